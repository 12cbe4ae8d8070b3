"""How far a tuned shortcut misleads about the highest precautionary F, against the full loop."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import Drawing, label_axes, labelled, panels, scale
from mse.report.numbers import format_value, format_with_error
from mse.report.plots.marks import AT_LIMIT
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.topics.information import RESAMPLES, resampling, risk_mark
from mse.report.view import COLOURS, MARKERS, View
from mse.results.comparison import CLEAR

ANALYSIS = "shortcut_against_full"
UNFITTED = "mse.estimators.truth.shortcut", "mse.estimators.truth.perfect"
# The first value is the study's own, and the rest are those of resamples of its replicates.
Resampled = Float[np.ndarray, " resample"]


@dataclass(frozen=True)
class Curve:
    """One estimator's outcomes along F."""

    name: str
    f: Float[np.ndarray, " f"]
    risk: Float[np.ndarray, "f resample"]
    catch: Float[np.ndarray, "f resample"]
    level: float

    @property
    def highest(self) -> Resampled:
        """The F at which risk first passes the level. It is NaN if the Fs run do not show it."""
        fails = self.risk > self.level
        after = fails.argmax(axis=0)
        if not after[0]:
            return np.full(len(after), np.nan)
        slopes = np.diff(self.risk, axis=0) / np.diff(self.f)[:, None]
        # Leaving out the resamples that pass it beyond those Fs would understate the error. They
        # go on from the nearest, at the study's own slope.
        columns, start = np.arange(len(after)), np.where(fails.any(axis=0), after, len(self.f) - 1)
        slope = np.where(after > 0, slopes[after - 1, columns], slopes[after[0] - 1, 0])
        f = self.f[start] + (self.level - self.risk[start, columns]) / slope
        return np.asarray(np.maximum(f, self.f[0] / 10))

    @property
    def beyond(self) -> str:
        """Where that F lies, if not among those run."""
        return f"below {self.f[0]:g}" if self.risk[0, 0] > self.level else f"above {self.f[-1]:g}"

    def at(self, values: Float[np.ndarray, "f resample"], f: Resampled) -> Resampled:
        return np.array([np.interp(x, self.f, y) for x, y in zip(f, values.T, strict=True)])


def curves(view: View, model: str) -> list[Curve]:
    """The full loop's comes first. There are none if the study is of another kind."""
    if (mark := risk_mark(view, ANALYSIS)) is None:
        return []
    rows = view.of(view.results.select("summaries", model), model)
    risk, catch = (
        rows[rows["period"] == period].pivot(index="procedure", columns="replicate", values=x)
        for x, period in ((mark["metric"], mark["period"]), ("yield", view.period))
    )
    procedures, weights = view.results.procedures.set_index("procedure"), resampling(risk.shape[1])
    found: dict[bool, list[Curve]] = {False: [], True: []}
    for label, group in procedures[procedures.index.isin(risk.index)].groupby(
        "estimator", sort=False
    ):
        f = group["rule.f"].sort_values()
        risks, catches = (table.loc[f.index].to_numpy() @ weights for table in (risk, catch))
        name = view.estimator_name(str(label))
        curve = Curve(name, f.to_numpy(), risks, catches, mark["at_most"])
        entry = view.run["config"]["estimator"][str(label).partition("(")[0]]
        found[entry["_target_"] in UNFITTED].append(curve)
    return found[False] + found[True] if len(found[False]) == 1 else []


def _error(values: Resampled) -> float:
    return float(pd.Series(values[1:]).std())


def _shown(values: Resampled, unit: str) -> str:
    return format_with_error(values[0], _error(values), unit)


def _highest(curve: Curve) -> str:
    f = curve.highest
    return f"{f[0]:.3f} ± {_error(f):.3f}" if np.isfinite(f[0]) else curve.beyond


def answer(view: View) -> Iterator[str]:
    for model in view.all_models:
        if not (found := curves(view, model)):
            return
        full, *others = found
        where = f"In “{view.model_name(model)}”, with" if len(view.all_models) > 1 else "With"
        sentences = [
            f"{where} the full loop, the highest F that keeps the risk within "
            f"{format_value(full.level, 'share')} is {_highest(full)}."
        ]
        for other in others:
            gap, words = other.highest / full.highest - 1, ""
            if np.isfinite(gap[0]):
                words = f", which is {_shown(gap * np.sign(gap[0]), 'share')} too "
                words += "high" if gap[0] > 0 else "low"
                words += ", and within noise" * bool(abs(gap[0]) <= CLEAR * _error(gap))
            sentences.append(f"“{other.name}” puts it at {_highest(other)}{words}.")
            if np.isfinite(other.highest[0]):
                risk = _shown(full.at(full.risk, other.highest), "share")
                sentences.append(f"At that F the full loop's risk is {risk}.")
        if not all(np.isfinite(curve.highest[0]) for curve in found):
            sentences.append(
                "The Fs that were run do not take in every answer. List up to seven that do, as in "
                "harvest_rule.constant_f.f=[0.05,0.1,0.15,0.2]. If no F is low enough, the stock "
                "needs more years to rebuild, or cannot meet the pass mark at all."
            )
        yield " ".join(sentences)


def table(view: View) -> Iterator[Table]:
    rows = []
    for model in view.all_models:
        for curve in (found := curves(view, model)):
            full, f = found[0], curve.highest
            gap = "" if curve is full else _shown(f / full.highest - 1, "share")
            risk, unit = _shown(full.at(full.risk, f), "share"), view.unit("yield")
            if curve is full and np.isfinite(f[0]):
                risk = format_value(full.level, "share")
            catches = (_shown(one.at(one.catch, f), unit) for one in (curve, full))
            rows.append([view.model_name(model), curve.name, _highest(curve), gap, risk, *catches])
    if rows:
        yield Table(
            "The highest precautionary F",
            [
                *("Operating model", "Estimator", "Highest F", "Against the full loop"),
                *("Risk there, in the full loop", "Yield it promises", "Yield in the full loop"),
            ],
            rows,
            "Values are interpolated between the Fs that were run. ± is one Monte Carlo error, "
            f"from {RESAMPLES} resamples of the replicates, which are paired across estimators. "
            "The study's notes give the errors that each shortcut was tuned to.",
            labels=2,
        )


def figure(view: View, model: str) -> Drawing | None:
    if not (found := curves(view, model)[: len(COLOURS)]):
        return None
    styles = list(zip(found, COLOURS, MARKERS, strict=False))
    keys: list[Artist] = [Line2D([], [], color=c, marker=m, label=x.name) for x, c, m in styles]
    guide: list[Artist] = [Line2D([], [], **AT_LIMIT, label="Pass mark")]
    drawn, (left, right) = panels(view, 2, 2, titles=["Risk", "Yield"], keys=keys, guide=guide)
    up, unit = scale(view.unit("yield"), max(curve.catch.max() for curve in found))
    tables = []
    for curve, colour, marker in styles:
        data = {"estimator": curve.name, "f": curve.f, "highest_f": curve.highest[0]}
        for ax, name, values, factor in (
            (left, "risk", curve.risk, 100),
            (right, "yield", curve.catch, up),
        ):
            mean, error = values[:, 0], values[:, 1:].std(axis=1)
            ax.plot(curve.f, mean * factor, color=colour, marker=marker, markersize=3, linewidth=1)
            low, high = np.maximum(mean - CLEAR * error, 0), mean + CLEAR * error
            ax.fill_between(curve.f, low * factor, high * factor, color=colour, alpha=0.15, lw=0)
            ax.axvline(curve.highest[0], color=colour, linewidth=0.7, linestyle=":")
            data |= {name: mean, f"{name}_mc_error": error}
        tables.append(pd.DataFrame(data))
    left.axhline(100 * found[0].level, **AT_LIMIT)
    left.set_ylim(bottom=0)
    mark = risk_mark(view, ANALYSIS)
    assert mark is not None
    label_axes(left, "F that the rule aims at", labelled(view.title(mark["metric"]), "%"))
    label_axes(right, "F that the rule aims at", labelled(view.title("yield"), unit))
    return Drawing(
        drawn,
        pd.concat(tables),
        "Risk and yield against F, with a full assessment and with a shortcut"
        + view.heading_of(model),
        "Dotted lines mark each estimator's highest precautionary F. Bands are two Monte Carlo "
        "errors each way, and not the spread of outcomes.",
    )


SECTION = Section(
    "Does a shortcut mislead?",
    text=answer,
    figures={ANALYSIS: figure},
    tables={ANALYSIS: table},
    leads=True,
)
