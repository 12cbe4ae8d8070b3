"""The Amendment 8 herring MSE (Deroba et al. 2019): reference points, and its one archived run."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from mse.results.folder import Results
from mse.study.runner import run_overrides
from mse.workflows.reproduce.check import Chart, Check

SOURCE = "herring-mse-2019"

# SSB0, SSBMSY and MSY in tonnes, and FMSY.
REFERENCE_POINTS = {
    "low_slow": (845_176, 324_977, 66_061, 0.31),
    "low_fast": (845_176, 335_849, 60_969, 0.28),
    "high_slow": (1_347_080, 369_089, 129_171, 0.54),
    "high_fast": (1_347_080, 405_485, 120_360, 0.45),
}
ARCHIVED = (
    "Derived from the authors' one archived run, which is inferred to be low productivity, slow "
    "growth, no bias and F = 0.1 FMSY. Ours has other random draws."
)


@contextmanager
def _part_of_the_study(models: list[str], *settings: str) -> Iterator[Results]:
    """The experiment, with these settings of the hockey stick as its only rules."""
    unused = "amendment8_grid", "share_of_msy", "conditional_catch"
    with tempfile.TemporaryDirectory() as folder:
        yield run_overrides(
            "harvest_rule=amendment8",
            *(f"~harvest_rule.{name}" for name in unused),
            *(f"++harvest_rule.amendment8.{setting}" for setting in settings),
            experiment="amendment8",
            operating_model=[f"amendment8_{name}" for name in models],
            chunk=50,
            report=False,
            output=Path(folder) / "run",
        )


@cache
def archived_rule() -> tuple[pd.DataFrame, pd.Series, pd.DataFrame]:
    """Each model's reference points, and low-slow's metrics and last 50 years."""
    with _part_of_the_study(list(REFERENCE_POINTS), "lo=0", "up=0", "psi=0.1") as results:
        model = "operating_model == 'amendment8_low_slow'"
        years = results.trajectories.query(model)
        return (
            results.reference_points.set_index("operating_model"),
            results.metrics.query(model).set_index("metric")["value"],
            years[years["year"] > years["year"].max() - 50],
        )


def reference_points(data: Path | None) -> Iterator[Check]:
    for name, (ssb0, ssb_msy, msy, f_msy) in REFERENCE_POINTS.items():
        ours = archived_rule()[0].T[f"amendment8_{name}"]
        title = "{} productivity, {} growth".format(*name.split("_"))
        share = 0.001 if name == "low_slow" else 0.015
        note = "An input, from which the stock-recruit curve is derived."
        yield Check.within(1e-5, f"SSB0, {title} (t)", ssb0, ours["ssb0"], note).tuned()
        yield Check.within(share, f"SSBMSY, {title} (t)", ssb_msy, ours["ssb_msy"])
        yield Check.within(share, f"MSY, {title} (t)", msy, ours["msy"])
        yield Check(f"FMSY, {title}", f_msy, ours["f_msy"], 0.015)


def archived_run(data: Path | None) -> Iterator[Check]:
    _, metrics, years = archived_rule()
    yield Check("Archived run: SSB over SSB0", 0.844, metrics["ssb_over_ssb0"], 0.04, ARCHIVED)
    biomass = _median(years, "biomass")
    yield Check.within(0.04, "Archived run: total biomass (t)", 1_190_000, biomass, ARCHIVED)
    yield Check("Archived run: yield over MSY", 0.239, metrics["yield"], 0.015, ARCHIVED)
    note = (
        f"{ARCHIVED} The SD of ln F is not matched: {np.log(years['f']).std():.3f} against 0.278, "
        "which hints at a larger assessment error than the paper states."
    )
    yield Check("Archived run: IAV", 0.199, metrics["iav"], 0.02, note)


def predators(data: Path | None) -> Iterator[Check]:
    years = archived_rule()[2]
    note = (
        "Not published: computed from the published equations and the archived run's herring. Ours "
        "has other random draws, and the 2% tolerance is our own."
    )
    for quantity, value, column, unit in (
        ("tern pairs", 49_318, "tern_status", 16_000),
        ("tern productivity", 1.031, "tern_productivity", 1),
        ("tuna biomass (t)", 30_654, "tuna_status", 13_226),
        ("tuna weight over its equilibrium", 0.947, "tuna_condition", 1),
        ("dogfish biomass (t)", 111_228, "dogfish_status", 159_288),
    ):
        ours = unit * _median(years, column)
        yield Check.within(0.02, f"Archived run: {quantity}", value, ours, note)


def trade_offs(data: Path | None) -> Iterator[Chart]:
    grid = "psi=[0.2,0.4,0.6,0.8,1]", "lo=[0,0.5]", "up=[0.5,1,2]", "management.quota_years=[1,3,5]"
    with _part_of_the_study(["high_slow"], *grid) as results:
        table = results.metrics.pivot(index="procedure", columns="metric", values="value")
        blocks = results.procedures.set_index("procedure")["quota_years"]
    note = (
        "30 of the 1,360 shapes, with high productivity, slow growth and no bias. The paper's "
        "points are not tabulated. experiment=amendment8 runs them all."
    )
    for metric, title in (("ssb_over_ssb0", "SSB over SSB0"), ("iav", "IAV")):
        ours = {f"{n}-year quotas": (x["yield"], x[metric]) for n, x in table.groupby(blocks)}
        heading = f"Amendment 8: {title} against yield"
        yield Chart(heading, "Yield over MSY", title, ours, note=note, joined=False)


def _median(years: pd.DataFrame, column: str) -> float:
    return float(years.groupby("replicate")[column].median().median())


PARTS = [reference_points, archived_run, predators, trade_offs]
