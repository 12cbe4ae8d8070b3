"""The small tables and the record that say what a study was."""

import platform
from collections import defaultdict
from pathlib import Path

import pandas as pd

from mse.cache import version
from mse.conditioning.scenario import Scenario
from mse.errors import WARNING
from mse.report.numbers import listing
from mse.results.finished import file_hash
from mse.results.folder import FORMAT_VERSION
from mse.results.tables import write_csv
from mse.study.batches import Batch
from mse.study.config.study import Study
from mse.study.config.targets import UserFunction
from mse.study.fingerprint import named_paths, own_files
from mse.study.recording.thinning import Thinning
from mse.validation import Config
from mse.version import __version__

LIBRARIES = ("jax", "jaxlib", "optax", "numpy", "scipy", "pandas", "hydra-core", "matplotlib")

MOST_NAMED = 4


def write_context(folder: Path, study: Study, batches: list[Batch], shapes: pd.DataFrame) -> None:
    scenarios = {batch.model: batch.scenario for batch in batches}
    history = {model: scenario.history for model, scenario in scenarios.items()}
    references = {model: _with_units(scenario) for model, scenario in scenarios.items()}
    for name, tables in {"history": history, "reference_points": references}.items():
        table = pd.concat(tables, names=["operating_model"]).reset_index(level=0)
        write_csv(table, folder / f"{name}.csv")
    procedures = [
        {"procedure": one.label, "harvest_rule": one.rule.name, "estimator": one.estimator.label}
        | one.management.model_dump()
        | {f"rule.{name}": value for name, value in one.rule.arguments.items()}
        for one in study.procedures
    ]
    write_csv(shapes, folder / "rule_shapes.csv")
    write_csv(pd.json_normalize(procedures), folder / "procedures.csv")


def _with_units(scenario: Scenario) -> pd.DataFrame:
    """One name may be tonnes in one model and eggs in another, so the unit goes by the model."""
    units = {name: one.data.description.ssb_unit for name, one in scenario.managed.items()}
    table = scenario.references
    whole = table.get("component_of", table["stock"]).fillna(table["stock"])
    return table.assign(ssb_unit=whole.map(units))


def describe_run(
    study: Study, overrides: list[str], batches: list[Batch], thinning: Thinning
) -> Config:
    """The part of run.json that is known before simulating."""
    config = study.config
    stocks = {
        name: managed.data for batch in batches for name, managed in batch.scenario.managed.items()
    }
    notes = _model_notes(batches)
    notes += [note for batch in batches for one in batch.built.values() for note in one.notes]
    whole = len(thinning.procedures) * thinning.replicates == (
        len(study.procedures) * config.replicates
    )
    components = study.components
    files, needs = sorted(own_files(study)), _needs(study)
    return {
        "format_version": FORMAT_VERSION,
        "config": config.model_dump(),
        "overrides": overrides,
        "seed": config.seed,
        "versions": {"forage-mse": __version__, "python": platform.python_version()}
        | {name: version(name) for name in LIBRARIES},
        "precision": "float64",
        "inputs": _inputs(batches) | {str(file): file_hash(file) for file in files},
        "repeatable": not needs,
        "repeat_needs": needs,
        "first_year": {batch.model: batch.scenario.first_year for batch in batches},
        "focal_stock": {batch.model: batch.focal for batch in batches},
        "periods": study.periods,
        "descriptions": {component.name: component.description for component in components},
        "stocks": {
            name: {"name": stock.description.name, "citation": stock.description.citation}
            | {"ssb_unit": stock.description.ssb_unit}
            | {"simulated": stock.simulated}
            for name, stock in stocks.items()
        }
        | {
            key: {"name": component.name, "citation": ""}
            for stock in stocks.values()
            for key, component in getattr(stock.description, "components", {}).items()
            if component.name
        },
        "metrics": {
            metric.component.label: {"description": metric.component.description}
            | dict(metric.style)
            for metric in study.metrics
        },
        "first_fits": _first_fits(batches),
        "notes": list(dict.fromkeys(notes)),
        "thinning": None if whole else vars(thinning),
    }


def _needs(study: Study) -> list[str]:
    """What a repeat needs, besides run.json and this package."""
    needs = []
    for one in study.own:
        assert isinstance(one.function, UserFunction)
        where = "passed from Python" if one.function.is_given else f"at {one.function.target}"
        needs.append(f"the code of '{one.name}', {where}, with all that it reads")
    return [*dict.fromkeys(needs), *(f"the input {path}" for path in named_paths(study))]


def _inputs(batches: list[Batch]) -> dict[str, str]:
    """Each stock file's hash. Models that give one stock name other files are named too."""
    inputs: dict[str, str] = {}
    for batch in batches:
        for name, managed in batch.scenario.managed.items():
            for file, hashed in managed.data.hashes.items():
                if inputs.setdefault(f"{name}/{file}", hashed) != hashed:
                    inputs[f"{batch.model}/{name}/{file}"] = hashed
    return inputs


def _model_notes(batches: list[Batch]) -> list[str]:
    """A warning names its models, unless it holds for all: scenarios of a stock share its name."""
    models: dict[str, dict[str, None]] = defaultdict(dict)
    for batch in batches:
        for note in batch.scenario.notes:
            models[note][batch.model] = None
    count = len({batch.model for batch in batches})
    return [
        f"{note} This holds in {listing(list(named), MOST_NAMED)}."
        if note.startswith(WARNING) and len(named) < count
        else note
        for note, named in models.items()
    ]


def _first_fits(batches: list[Batch]) -> list[Config]:
    """Each estimator's fit to the real data, under the first model that has those data."""
    fits: dict[int, Config] = {}
    for batch in batches:
        for name, built in batch.built.items():
            if built.first_fit and id(built) not in fits:
                fits[id(built)] = {
                    "operating_model": batch.model,
                    "stock": name,
                    "estimator": batch.estimators[name],
                    "fit": built.first_fit,
                    "published": batch.scenario.managed[name].data.published,
                    "seen_by_replicates": False,
                }
            if built.first_fit and batch.scenario.managed[name].monitoring.past is None:
                fits[id(built)]["seen_by_replicates"] = True
    return list(fits.values())
