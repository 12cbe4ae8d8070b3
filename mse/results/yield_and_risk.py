"""Long-run yield and risk against the target F, and the reference points that they give."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.errors import InputError
from mse.results.settings import label_settings
from mse.results.tables import KEYS
from mse.validation import Config

Series = Float[np.ndarray, " target"]

ANALYSIS, TABLE = "yield_and_risk", "long_run"
VARIABLES = "catch", "ssb", "f", "recruits"
QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
F_PARAMETERS = "f", "f_max"
FEWEST_TARGETS = 3
RANGE = 0.95  # of the most yield
NEAR_PEAK = 0.99
CURVE = ["operating_model", "stock", "curve"]
POINTS = ["f_msy", "msy", "f_lower", "f_upper", "f_p05", "f_p50"]


class Tables(Protocol):
    """What is read of `Results`."""

    @property
    def procedures(self) -> pd.DataFrame: ...
    @property
    def focal_stocks(self) -> dict[str, str]: ...
    def select(self, table: str) -> pd.DataFrame: ...
    def years_of(self, model: str, period: str) -> tuple[int, int] | None: ...


def target_f(arguments: Config) -> float | None:
    """A rule's highest F, if one of its `arguments` gives that per year."""
    if arguments.get("f_unit", "absolute") != "absolute":
        return None
    return next((arguments[key] for key in F_PARAMETERS if key in arguments), None)


def is_scan(configs: Sequence[Config]) -> bool:
    return all(config.get("analysis") == ANALYSIS for config in configs)


def curves(results: Tables, configs: Sequence[Config]) -> pd.DataFrame:
    """See `Results.yield_and_risk`. `configs` are those of the studies behind the results."""
    if not is_scan(configs):
        raise InputError(
            f"These results are not all of a scan over F. Run experiment={ANALYSIS}, or set "
            f"analysis={ANALYSIS} in a study with a list of Fs."
        )
    pooled = results.select(TABLE).astype(dict.fromkeys([*KEYS, "period", "variable"], str))
    pooled = pooled[pooled["stock"] == pooled["operating_model"].map(results.focal_stocks)]
    statistics = ["mean", *QUANTILES]
    table = pooled.pivot(index=[*KEYS, "period"], columns="variable", values=statistics)
    columns = {f"{x}_{name}": table[name, x] for x in VARIABLES for name in statistics}
    wide = pd.DataFrame(columns).reset_index()

    yearly, risks = results.select("yearly").astype(dict.fromkeys(KEYS, str)), []
    for (model, period), _ in wide.groupby(["operating_model", "period"]):
        first, last = results.years_of(str(model), str(period)) or (0, 0)
        rows = yearly[(yearly["operating_model"] == model) & yearly["year"].between(first, last)]
        totals = rows.groupby(KEYS)[["below_limit", "replicates"]].sum()
        risk = (totals["below_limit"] / totals["replicates"]).rename("risk")
        risks.append(risk.reset_index().assign(period=str(period)))
    table = _targets(results.procedures).merge(pd.concat(risks)).merge(wide)
    models = list(results.focal_stocks)
    table = table.sort_values("operating_model", key=lambda x: x.map(models.index), kind="stable")
    first_columns = [*CURVE, "target_f", "risk"]
    return table[[*first_columns, *table.columns.drop(first_columns)]].reset_index(drop=True)


def _targets(procedures: pd.DataFrame) -> pd.DataFrame:
    """Procedures that differ only in their target F make a curve, named for what sets it apart."""
    found: dict[str, tuple[Config, list[tuple[float, str]]]] = {}
    for _, row in procedures.iterrows():
        settings = {str(key).removeprefix("rule."): x for key, x in row.dropna().items()}
        if (target := target_f(settings)) is not None:
            rest = {k: x for k, x in settings.items() if k not in ("procedure", *F_PARAMETERS)}
            found.setdefault(repr(rest), (rest, []))[1].append((target, settings["procedure"]))
    scans = [(rest, points) for rest, points in found.values() if len(points) >= FEWEST_TARGETS]
    rows = []
    for rest, points in scans:
        alike = [other for other, _ in scans if other["harvest_rule"] == rest["harvest_rule"]]
        keys = dict.fromkeys(key for other in alike for key in other)
        apart = {k: rest.get(k) for k in keys if any(x.get(k) != rest.get(k) for x in alike)}
        name = rest["harvest_rule"] + label_settings(apart)
        rows += [(name, target, label) for target, label in sorted(points)]
    return pd.DataFrame(rows, columns=["curve", "target_f", "procedure"])


def reference_points(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each curve of a table from `curves`."""
    rows = [
        (*key, *of_curve(*one[["target_f", "catch_median", "risk"]].to_numpy(float).T).values())
        for key, one in table.groupby(CURVE, sort=False)
    ]
    return pd.DataFrame(rows, columns=[*CURVE, *POINTS])


def of_curve(f: Series, catch: Series, risk: Series) -> dict[str, float]:
    """Each of POINTS, or NaN for one that does not lie among the Fs, which must be in order."""
    top = int(np.argmax(catch))
    f_msy, msy = _peak(f, catch) if 0 < top < len(f) - 1 else (np.nan, np.nan)
    return {
        "f_msy": f_msy,
        "msy": msy,
        "f_lower": _crossing(f[top::-1], -catch[top::-1], -RANGE * msy),
        "f_upper": _crossing(f[top:], -catch[top:], -RANGE * msy),
        "f_p05": _crossing(f, risk, 0.05),
        "f_p50": _crossing(f, risk, 0.5),
    }


def _peak(f: Series, catch: Series) -> tuple[float, float]:
    """The top of a parabola through the points near it. A flat curve's best point is noise."""
    top = int(np.argmax(catch))
    near = np.flatnonzero(catch >= NEAR_PEAK * catch[top])
    span = slice(min(near[0], top - 1), max(near[-1], top + 1) + 1)
    bend, slope, level = np.polyfit(f[span] - f[top], catch[span] / catch[top], 2)
    shift = -slope / (2 * bend) if bend < 0 else np.inf
    # Where yield ends in a cliff, a parabola would rise far above any point.
    height = level + slope * shift / 2 if np.isfinite(shift) else np.inf
    if not (f[span][0] < f[top] + shift < f[span][-1] and height < 1 / NEAR_PEAK):
        return float(f[top]), float(catch[top])
    return float(f[top] + shift), float(height * catch[top])


def _crossing(f: Series, values: Series, level: float) -> float:
    """Where a straight line between neighbours first rises past `level`."""
    after = int(np.argmax(values > level))
    if after == 0:
        return np.nan
    return float(np.interp(level, values[after - 1 : after + 1], f[after - 1 : after + 1]))
