"""The long-run simulations behind North Sea herring's reference points of 2016, run in EqSim."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.results.yield_and_risk import FEWEST_TARGETS, of_curve
from mse.study.config.compose import as_override
from mse.validation import Config
from mse.workflows.reproduce import replay
from mse.workflows.reproduce.check import Chart, Check

SOURCE, FOLDER = "north-sea-herring-2016", "north_sea_herring_eqsim_2016"
EXPERIMENT, PUBLISHED_IN = "north_sea_herring_2016", "the repository ices-eg/wg_HAWG on GitHub"
REPLICATES = 2000
NAMES = {"constant_f": "Constant F", "trigger": "With a trigger", "no_error": "No error in F"}
# Each run's set of curves, and how its config differs.
RUNS = {
    "constant_f": ("constant_f", []),
    "trigger": ("trigger", ["harvest_rule.hockey_stick.trigger=1500000"]),
    "no_error": ("constant_f", ["management.implementation_sd=0"]),
}
VARIABLES = {"ssb": "SSB (t)", "catch": "catch (t)", "recruits": "recruits (thousands)"}
POINTS = {
    "f_p05": ("F at 5% risk", 0.01),
    "f_p50": ("F at 50% risk", 0.01),
    "f_msy": ("F of the highest median catch", 0.03),
    "f_lower": ("lowest F with 95% of that catch", 0.03),
    "f_upper": ("highest F with 95% of that catch", 0.03),
}
COLLAPSING = 0.5  # above this target, and with no trigger, many replicates are dying out
# Just below that, with error in F, a median of 2,000 replicates has a Monte Carlo error of 0.4%,
# in the authors' run and in ours. So at those targets we run each curve ten times.
NOISY, MORE_REPLICATES = 0.42, 20_000
MORE = (
    f"Targets from {NOISY} to {COLLAPSING} have {MORE_REPLICATES:,} replicates. With the authors' "
    f"{REPLICATES:,}, our SSB at 0.49 is 0.0% to 1.1% above theirs, according to the seed."
)
STOCK: Config = {
    "name": "North Sea herring",
    "ages": [0, 8],
    "f_ages": [2, 6],
    "spawning_time": 0.67,
    "recruitment_lag": 1,
    "reference_points": {"basis": "stated", "f": 0.33, "ssb": 1_500_000, "limit": 800_000},
}
FIRST_F = 0.25


def write_stock(data: Path, folder: Path) -> str:
    """The files give no numbers at age. A steady stock stands in, and 150 years wash it out."""
    columns = {"m": "natural_mortality", "selectivity": "accepted_f"}
    columns |= {name: name for name in ("maturity", "weight_stock", "weight_catch")}
    biology = replay.read(data, "biology", "year", "age", *columns)
    years = pd.RangeIndex(1999, 2004, name="year")
    tables = {
        name: biology.pivot(index="year", columns="age", values=column).reindex(years).bfill()
        for column, name in columns.items()
    }
    tables["accepted_f"] *= FIRST_F
    z = (tables["natural_mortality"] + tables["accepted_f"]).to_numpy()
    pairs = replay.read(data, "stock_recruit_pairs", "rec", "ssb")
    numbers = pairs["rec"].mean() * np.exp(z - z.cumsum(axis=1))
    numbers[:, -1] /= -np.expm1(-z[:, -1])
    tables["accepted_numbers"] = pd.DataFrame(numbers, years, tables["maturity"].columns)
    curve = {"curve": "hockey_stick", "alpha": float(pairs["rec"].mean()), "beta": 800_000}
    settings = STOCK | {"accepted": curve | {"recruitment_sd": 0, "start_cv": 0}}
    return replay.write_stock(folder, settings, {k: x.reset_index() for k, x in tables.items()})


def curves(data: Path, run: str) -> pd.DataFrame:
    """EqSim's a S / (1 + b S) and a S exp(-b S), in our form."""
    table = replay.read(data, "recruitment_draws", "run", "a", "b", "cv", "model")
    table = table[table["run"] == run]
    forms = table["model"].map({"Bevholt": "beverton_holt", "Ricker": "ricker"})
    if table.empty or forms.isna().any():
        raise InputError(f"{data}/recruitment_draws.csv needs Bevholt or Ricker curves for {run}.")
    beta = 1 / table["b"].clip(lower=1e-30)
    alpha = table["a"] * beta.where(forms == "beverton_holt", 1.0)
    return pd.DataFrame({"curve": forms, "alpha": alpha, "beta": beta, "sd": table["cv"]})


def published(data: Path, run: str) -> pd.DataFrame:
    """Medians and risk, by target F."""
    quantiles = replay.read(data, "published_quantiles", "run", "Ftarget", "variable", "p50")
    risk = replay.read(data, "published_risk", "run", "Ftarget", "risk")
    quantiles, risk = (x[x["run"] == run].round({"Ftarget": 9}) for x in (quantiles, risk))
    table = quantiles.pivot(index="Ftarget", columns="variable", values="p50")
    return table.add_suffix("_median").join(risk.set_index("Ftarget")["risk"])


def simulate(
    data: Path, run: str, targets: Sequence[float], replicates: int = REPLICATES
) -> pd.DataFrame:
    """Ours of the same."""
    drawn, changes = RUNS[run]
    with replay.workspace() as folder:
        model = {
            "stock": write_stock(data, folder / "north_sea_herring"),
            "supplied": replay.write_tables(folder, {"recruitment_curves": curves(data, drawn)}),
        }
        words = as_override("operating_model.own_stock", model), *changes
        scan = as_override("harvest_rule.hockey_stick.f_max", list(targets))
        results = replay.run(EXPERIMENT, folder, *words, scan, replicates=replicates)
        return results.yield_and_risk().set_index("target_f")


def compare(run: str, ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[Check]:
    """Both tables have the same target Fs."""
    name, targets = NAMES[run], theirs.index.to_numpy(float)
    is_dying = (targets > COLLAPSING) & (run != "trigger")
    for variable, words in VARIABLES.items():
        column = f"{variable}_median"
        both = {"published": theirs[column].to_numpy(), "obtained": ours[column].to_numpy()}
        table = pd.DataFrame(both, [f"at F = {f:.3f}" for f in targets])
        steady, dying, allowed = table[~is_dying], table[is_dying], 0.01 * table["published"]
        note = MORE * (run == "constant_f")
        yield replay.furthest(f"{name}, median {words}", steady, allowed[~is_dying], note)
        if len(dying):
            gaps = (dying["obtained"] - dying["published"]).abs()
            note = (
                f"Above an F of {COLLAPSING}, the median lies among stocks that are dying out, and "
                "it moves by several percent with the random draws, which are not the authors'. "
                f"Ours is over 1% away at {(gaps > allowed[is_dying]).sum()} of these {len(dying)} "
                f"targets. The largest gap is {(gaps / dying['published']).max():.1%}, and none is "
                f"over {gaps.max() / table['published'].max():.2%} of the highest median at any F."
            )
            quantity = f"{name}, median {words} in a collapse"
            yield replay.furthest(quantity, dying, allowed[is_dying], note)
    their_points, our_points = (
        of_curve(targets, x["catch_median"].to_numpy(), x["risk"].to_numpy())
        for x in (theirs, ours)
    )
    note = "Both values are read off their curves in the same way."
    for key, (words, tolerance) in POINTS.items():
        if not np.isnan(their_points[key]):
            yield Check(f"{name}, {words}", their_points[key], our_points[key], tolerance, note)


def scans(data: Path | None) -> Iterator[Check | Chart]:
    if (folder := replay.find(data, FOLDER, "recruitment_draws.csv")) is None:
        quantities = "Median SSB, catch and recruits", POINTS["f_p05"][0], POINTS["f_msy"][0]
        yield from replay.lacking(quantities, FOLDER, PUBLISHED_IN)
        return
    theirs = {run: published(folder, run) for run in RUNS}
    ours = {run: simulate(folder, run, x.index.tolist()) for run, x in theirs.items()}
    noisy = [f for f in theirs["constant_f"].index if NOISY < f <= COLLAPSING]
    if len(noisy) >= FEWEST_TARGETS:
        ours["constant_f"].update(simulate(folder, "constant_f", noisy, MORE_REPLICATES))
    for run in RUNS:
        yield from compare(run, ours[run], theirs[run])
    note = "The last 50 of 200 years, with the authors' curves. Ours have other random draws."
    for column, title, label in (
        ("catch_median", "Yield against F", "Median catch (t)"),
        ("ssb_median", "SSB against F", "Median SSB (t)"),
        ("risk", "Risk against F", "Share of years below 800,000 t"),
    ):
        our_lines, their_points = (
            {NAMES[run]: (x.index, x[column]) for run, x in tables.items()}
            for tables in (ours, theirs)
        )
        yield Chart(title, "Target F (per year)", label, our_lines, their_points, note)


PARTS = [scans]
