"""`mse fit STOCK [KEY=VALUE...]`: one assessment, written to a folder that appears whole."""

import json
import math
import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from importlib import metadata
from pathlib import Path

import jax
import pydantic

from mse import devices
from mse.conditioning.saved_fit import FORMAT_VERSION, RECORD
from mse.conditioning.seasons import what_estimators_ignore
from mse.edition import Edition, tracing
from mse.errors import InputError, Unfinished
from mse.results import staging
from mse.results.finished import file_hash
from mse.results.output import Kind, dated_folder, guard, output_folder
from mse.results.tables import write_csv
from mse.stocks.readers.folder import read_fishery
from mse.study.config.components import Component
from mse.study.config.compose import as_single
from mse.validation import Config
from mse.version import __version__
from mse.workflows.fitting import page
from mse.workflows.fitting.assessment import Fit
from mse.workflows.fitting.saving import save_model
from mse.workflows.fitting.settings import compose_fit, read_settings

LIBRARIES = "jax", "jaxlib", "numpy", "scipy", "optax", "numpyro"
FIT = Kind("a fit", lambda x: _recorded_files(x) is not None, "exists and does not hold a fit")


def fit(words: Sequence[str]) -> str:
    """Fit the stock that `words` name, and return a summary for the terminal."""
    return run_fit(words)[1]


def run_fit(words: Sequence[str]) -> tuple[Path, str]:
    """The same, with the folder that was written."""
    return fit_config(as_single(compose_fit(words)), list(words))


def fit_config(values: Config, words: list[str]) -> tuple[Path, str]:
    """Make the fit that `compose_fit` made of `words`."""
    began, name = time.perf_counter(), values["stock"]
    devices.select("cpu")
    stock = read_fishery(name)
    settings, estimators = read_settings(values)
    path = output_folder(settings.output, dated_folder(f"fit_{staging.slug(stock.key)}"))

    edition = Edition() if any(one.is_own for one in estimators) else None
    with staging.locked(staging.lock_file(path), staging.BRIEFLY), _on_cpu(), tracing(edition):
        outdated = _recorded_files(path) if guard(path, FIT, settings.overwrite) else None
        result = Fit(stock, estimators, settings)
        with staging.drafting(path, "fit", outdated) as draft:
            record = _write(result, name, estimators, list(words), draft, began)
    if result.failures:
        reasons = "; ".join(f"{part}: {error}" for part, error in result.failures.items())
        mistake = all(isinstance(error, InputError) for error in result.failures.values())
        raise (InputError if mistake else Unfinished)(
            f"The fit is saved in {path}, but not all of the rest could be finished ({reasons})."
        ) from next(iter(result.failures.values()))
    return path, page.terminal(record, result.tables, path)


def _on_cpu() -> AbstractContextManager[object]:
    """Naming the default device, where it is the CPU already, would only trace everything anew."""
    return nullcontext() if jax.default_backend() == "cpu" else jax.default_device(devices.host())


def _recorded_files(path: Path) -> list[Path] | None:
    """The files of the fit at `path`, or None if it holds no fit."""
    try:
        return [path / name for name in json.loads((path / RECORD).read_bytes())["files"]]
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write(
    result: Fit,
    source: str,
    estimators: list[Component],
    words: list[str],
    folder: Path,
    began: float,
) -> Config:
    stock, first = result.stock, estimators[0]
    # A method's own tables keep their names, unless a shared one has it.
    method_tables = {
        staging.slug(f"{first.name}_{name}" if name in page.SHARED_TABLES else name): table
        for name, table in result.method_tables.items()
    }
    for name, table in (result.tables | method_tables).items():
        write_csv(table, folder / f"{name}.csv")
    record = {"format_version": FORMAT_VERSION} | result.record
    record |= {
        "stock": {"key": stock.key, "name": stock.description.name}
        | {"citation": stock.description.citation, "ssb_unit": stock.description.ssb_unit}
        | {"simulated": stock.simulated, "published": stock.published},
        "estimator": {"name": first.name, "label": first.label, "settings": first.arguments},
        "config": result.settings.model_dump(),
        "words": words,
        "warnings": result.warnings,
        "notes": [*stock.description.notes, *result.built.notes, *what_estimators_ignore(stock)],
        "inputs": stock.hashes,
        "versions": {"forage-mse": __version__} | {x: metadata.version(x) for x in LIBRARIES},
    }
    if result.inference_data is not None:
        with result.optional_part("file of draws"):
            result.inference_data.to_netcdf(str(folder / "posterior.nc"))
    record["operating_model"] = None
    with result.optional_part("operating model"):
        # Without the draws that were asked for, a study would run on the best fit unawares.
        if result.posterior or not result.settings.posterior:
            record["operating_model"] = save_model(
                source, result.solution, result.posterior, folder
            )
    record = {key: _plain(value) for key, value in record.items()}
    if result.settings.report:
        with result.optional_part("report"):
            page.write_page(record, result.tables, method_tables, folder)
    record |= {"warnings": result.warnings, "unfinished": list(result.failures)}
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    record["files"] = {path.relative_to(folder).as_posix(): file_hash(path) for path in files}
    record["seconds"] = result.seconds | {"total": time.perf_counter() - began}
    text = json.dumps(record, indent=2, ensure_ascii=False)
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")
    return record


def _plain(value: object) -> object:
    """As strict JSON holds it, where a number that is not finite is null."""
    if isinstance(value, pydantic.BaseModel):
        value = value.model_dump()
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
