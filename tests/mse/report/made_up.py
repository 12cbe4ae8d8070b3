"""Results folders with real configs and labels, and made-up numbers. Nothing is simulated."""

import contextlib
import copy
import io
import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from mse.cli import main
from mse.results.finished import file_hash
from mse.results.settings import overlay
from mse.results.tables import KEYS, write_csv
from mse.study.config.compose import compose
from mse.study.config.study import describe_study

HOSTILE = ["<b>&", "=1+1", "$x_1$", "../a", "Gaspé", "</script><script>alert(1)", "_a|b", "NA"]
REFERENCES = {"f_msy": 0.25, "ssb_msy": 150e3, "msy": 50e3, "ssb0": 450e3, "limit": 75e3}
FIRST_YEAR = 2012
MOST_DRAWN = 32


@cache
def _composed(words):
    return compose(["estimator=shortcut", "replicates=20", "years=10", *words])


def config(*words, **changes):
    """Groups in `changes` replace the config's, and other settings are laid over it."""
    groups = {k: changes.pop(k) for k in ("harvest_rule", "operating_model") if k in changes}
    return copy.deepcopy(overlay(_composed(words), changes) | groups)


def constant_f(f, **more):
    """Untitled, as `herring` is, so that a report calls it by the name that a test gives it."""
    return _composed(())["harvest_rule"]["constant_f"] | {"f": f, "title": None} | more


def herring(**changes):
    return overlay(_composed(())["operating_model"]["herring_gom"], {"title": None} | changes)


def write(folder, values, stocks=("herring",), columns=None, record=None, ssb_unit="t"):
    """`columns` are more for the first stock's trajectories, and `record` more for run.json."""
    study = describe_study(values)
    folder.mkdir(parents=True)
    models = [model.label for model in study.models]
    rules = [procedure.label for procedure in study.procedures]
    f = np.array(
        [x.rule.arguments.get("f", 0.03 + 0.07 * (i % 7)) for i, x in enumerate(study.procedures)]
    )
    parts = [
        _tables(study, rules, f, model, stock, 0.9**i * 0.5**j, {} if j else columns or {})
        for i, model in enumerate(models)
        for j, stock in enumerate(stocks)
    ]
    tables = {name: pd.concat(x[name] for x in parts) for name in parts[0]}
    tables["reference_points.csv"]["ssb_unit"] = ssb_unit
    tables["procedures.csv"] = pd.json_normalize(
        [
            {"procedure": x.label, "harvest_rule": x.rule.name, "estimator": x.estimator.label}
            | x.management.model_dump()
            | {f"rule.{key}": value for key, value in x.rule.arguments.items()}
            for x in study.procedures
        ]
    )
    for name, table in tables.items():
        if name.endswith(".csv"):
            write_csv(table, folder / name)
        else:
            table.to_parquet(folder / name, index=False, row_group_size=65_536)
    run = {
        "format_version": 1,
        "config": study.config.model_dump(),
        "overrides": [],
        "seed": study.config.seed,
        "versions": {"forage-mse": "0.1.0"},
        "inputs": {},
        "first_year": dict.fromkeys(models, FIRST_YEAR),
        "focal_stock": dict.fromkeys(models, stocks[0]),
        "periods": study.periods,
        "metrics": {
            x.component.label: {"description": x.component.description} | dict(x.style)
            for x in study.metrics
        },
        "device": "cpu",
        "devices": ["cpu"],
        "precision": "float64",
        "refits": int(tables["refits.csv"]["refits"].sum()),
        "refits_converged": int(tables["refits.csv"]["converged"].sum()),
        "seconds": {"compile": 0, "simulate": 0, "total": 0},
        "files": {name: file_hash(folder / name) for name in tables},
    }
    (folder / "run.json").write_text(json.dumps(run | (record or {})))
    return folder


def write_sweep(folder, configs, missing=0):
    """The last `missing` jobs have no results."""
    jobs = [{"folder": f"{i:03}", "overrides": [f"job={i}"]} for i in range(len(configs))]
    for job, values in zip(jobs[: len(jobs) - missing], configs, strict=False):
        write(folder / job["folder"], values)
    (folder / "sweep.json").write_text(json.dumps({"format_version": 1, "jobs": jobs}))
    return folder


def _tables(study, rules, f, model, stock, productivity, columns):
    replicates, years = study.config.replicates, FIRST_YEAR + np.arange(study.config.years)
    noise = np.random.default_rng(study.config.seed).normal(size=(replicates, 2, len(years)))
    ssb = 450e3 * productivity * np.exp(-4 * f[:, None, None] + 0.3 * noise[:, 0])
    paths = {"ssb": ssb, "f": f[:, None, None] + 0 * ssb, "catch": f[:, None, None] * ssb}
    paths["ssb_estimate"] = ssb * np.exp(0.1 * noise[:, 1])
    low, small, fished = ssb < 75e3, ssb < 150e3, paths["f"] > 0.25
    yearly = {
        "yield": paths["catch"],
        "ssb_over_ssb_msy": ssb / 150e3,
        "risk": low,
        "overfishing": fished,
        "closure": 0 * ssb,
        "aav": 0.1 + 0.1 * np.sin(500 * paths["f"]) ** 2,
        "assessment_bias": paths["ssb_estimate"] / ssb - 1,
    }

    def table(procedures, axes, **values):
        index = pd.MultiIndex.from_product(
            [[model], procedures, [stock], *axes.values()], names=[*KEYS, *axes]
        )
        return index.to_frame(index=False).assign(**{k: np.ravel(v) for k, v in values.items()})

    periods = [slice(first - 1, last) for first, last in study.periods.values()]
    summaries, pooled = {}, []
    for metric in study.metrics:
        if metric.style.across == "worst_year":
            value = np.stack([low.mean(axis=1)[:, x].max(axis=1) for x in periods], -1)
            spread = np.sqrt(value * (1 - value))
        else:
            series = yearly.get(metric.component.label, ssb / 450e3)
            each = np.stack([series[..., x].mean(axis=-1) for x in periods], -1)
            summaries[metric.component.label] = each
            value, spread = each.mean(axis=1), each.std(axis=1)
        pooled.append([value, spread / np.sqrt(replicates - 1 or np.nan)])
    value, error = np.transpose(pooled, (1, 2, 0, 3))

    kept = np.unique(np.linspace(0, len(rules) - 1, MOST_DRAWN).round().astype(int))
    drawn, futures = [rules[i] for i in kept], {"replicate": range(replicates), "year": years}
    spread = {name: paths[name] for name in ("ssb", "f", "catch")}
    spread["estimate_over_ssb"] = paths["ssb_estimate"] / ssb
    ordered = np.sort(np.stack([x[kept] for x in spread.values()], 1).swapaxes(2, 3))
    own = {"operating_model": model, "stock": stock}
    status = np.linspace(0.1, 3, 30)
    names = [metric.component.label for metric in study.metrics]
    return {
        "metrics.csv": table(
            rules, {"metric": names, "period": list(study.periods)}, value=value, mc_error=error
        ),
        "summaries.parquet": table(
            rules, {"replicate": range(replicates), "period": list(study.periods)}, **summaries
        ),
        "trajectories.parquet": table(
            drawn, futures, **{name: x[kept] for name, x in paths.items()}
        ).assign(**columns),
        "distributions.parquet": table(
            drawn,
            {"variable": list(spread), "year": years, "count": [1] * replicates},
            value=ordered,
        ),
        "yearly.parquet": table(
            rules,
            {"year": years},
            below_limit=low.sum(axis=1),
            below_ssb_msy=small.sum(axis=1),
            above_f_msy=fished.sum(axis=1),
            below_ssb_msy_above_f_msy=(small & fished).sum(axis=1),
        ).assign(replicates=replicates),
        "rule_shapes.csv": table(
            drawn,
            {"ssb_over_ssb_msy": status},
            f=np.outer(f[kept], status**0),
            catch=np.outer(f[kept], status * 150e3),
        ),
        "refits.csv": table(rules, {"status": ["above SSBMSY"]}).assign(
            refits=200, converged=199, at_bound=50, reference_kept=2
        ),
        "history.csv": pd.DataFrame(
            own | {"year": np.arange(2000, FIRST_YEAR), "ssb": 2e5, "f": 0.2, "catch": 4e4}
        ),
        "reference_points.csv": pd.DataFrame([own | {"basis": "msy"} | REFERENCES]),
    }


def report(words):
    """The page that `mse report` draws."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(["report", *words]) == 0
    return Path(printed.getvalue().rpartition("Report: ")[2].strip())
