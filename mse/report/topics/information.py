"""What better information is worth: each design's best yield at one level of risk.

A design is an operating model, an estimator and management settings. Its rules trace a curve.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import Drawing, label_axes, labelled, panels, scale
from mse.report.numbers import first_of, format_value, format_with_error
from mse.report.plots.marks import AT_LIMIT
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.titles import SETTINGS, spelled
from mse.report.view import COLOURS, MARKERS, View
from mse.results.comparison import CLEAR
from mse.validation import Config

RESAMPLES = 200
INTERVALS = {"interval": "assessed", "survey_interval": "surveyed"}
SOUND = "At the limit", "Peaks inside the limit"


@dataclass(frozen=True)
class Design:
    settings: dict[str, str]
    risk: Float[np.ndarray, "rule replicate"]
    benefit: Float[np.ndarray, "rule replicate"]

    @property
    def family(self) -> str:
        return self.settings["estimator"].partition("(")[0].strip()

    def coverage(self, level: float) -> str:
        """Whether the rules that were run take in the best one for this level of risk."""
        risk, benefit = self.risk.mean(axis=1), self.benefit.mean(axis=1)
        if risk.min() > level:
            return "Run safer rules"
        if risk[benefit.argmax()] > level:
            return SOUND[0]
        return SOUND[1] if risk[benefit.argmax()] < risk.max() else "Run bolder rules"

    def best(
        self, level: float, weights: Float[np.ndarray, "replicate resample"]
    ) -> Float[np.ndarray, " resample"]:
        """The best yield under each column of `weights`."""
        curves = zip((self.risk @ weights).T, (self.benefit @ weights).T, strict=True)
        return np.array([best_at(level, *curve) for curve in curves])


def best_at(level: float, risk: np.ndarray, benefit: np.ndarray) -> float:
    """The most that rules, or a straight line between neighbours in risk, give within `level`."""
    order = np.lexsort((benefit, risk))
    risk, benefit = risk[order], np.maximum.accumulate(benefit[order])
    return float(np.interp(level, risk, benefit, left=np.nan))


def resampling(replicates: int) -> Float[np.ndarray, "replicate resample"]:
    """Weights for the replicates as they are, and then for each resample of them.

    Every procedure is resampled alike, since they met the same futures.
    """
    counts = np.random.default_rng(0).multinomial(
        replicates, [1 / replicates] * replicates, RESAMPLES
    )
    return np.asarray(np.vstack([np.ones(replicates), counts]).T / replicates)


def designs(view: View) -> list[Design]:
    """Leaving out any whose settings made no difference, such as a survey that nothing reads."""
    if (mark := risk_mark(view)) is None:
        return []
    procedures = view.results.procedures.set_index("procedure")
    settings = procedures.loc[:, ~procedures.columns.str.startswith("rule.")].map(_text)
    found: list[Design] = []
    for model in view.all_models:
        rows = view.of(view.results.select("summaries", model), model)
        risk, benefit = (
            rows[rows["period"] == period].pivot(index="procedure", columns="replicate", values=x)
            for x, period in ((mark["metric"], mark["period"]), ("yield", view.period))
        )
        scored = settings[settings.index.isin(risk.index)]
        for _, group in scored.groupby(list(scored), sort=False):
            named = {"operating_model": view.model_name(model)} | dict(group.iloc[0])
            named["estimator"] = view.estimator_name(named["estimator"])
            new = Design(named, *(table.loc[group.index].to_numpy() for table in (risk, benefit)))
            alike = [x.benefit for x in found if x.benefit.shape == new.benefit.shape]
            if not any(np.allclose(x, new.benefit, rtol=1e-9) for x in alike):
                found.append(new)
    return sorted(found, key=lambda x: [y.family for y in found].index(x.family))


def worth(view: View) -> Iterator[Table]:
    mark, found = risk_mark(view), designs(view)
    if mark is None or not found:
        return
    level, weights = mark["at_most"], resampling(found[0].risk.shape[1])
    rows = []
    for design in found:
        usual = _usual(design, found)
        best = design.best(level, weights)
        gain = pd.Series(best / usual.best(level, weights) - 1)
        change = format_with_error(gain[0], gain[1:].std(), "share")
        change += " (noise)" * bool(abs(gain[0]) <= CLEAR * gain[1:].std())
        if any(x.coverage(level) not in SOUND for x in (design, usual)):
            change = "n/a"
        value = format_with_error(best[0], pd.Series(best[1:]).std(), view.unit("yield"))
        names = [design.family, _name(design, usual), design.coverage(level)]
        rows.append([*names, value, "" if design is usual else change])
    limit = format_value(level, view.unit(mark["metric"]))
    yield Table(
        f"The best “{view.title('yield')}” with “{view.title(mark['metric'])}” at {limit} or less",
        ["Estimator", "Change", "Best rule", view.heading("yield"), "Gain"],
        rows,
        "Values are interpolated between the rules that were run. Gains are over the estimator's "
        f"first row. Errors are standard deviations over {RESAMPLES} resamples of the replicates.",
        labels=3,
    )


def curves(view: View) -> Drawing | None:
    mark, found = risk_mark(view), designs(view)
    if mark is None or not found:
        return None
    rows = [
        {"estimator": x.family, "change": _name(x, _usual(x, found)), "risk": a, "benefit": b}
        for x in found
        for a, b in sorted(zip(x.risk.mean(axis=1), x.benefit.mean(axis=1), strict=True))
    ]
    table = pd.DataFrame(rows)
    changes = list(table["change"].unique())[: len(COLOURS)]
    families = list(table["estimator"].unique())
    keys: list[Artist] = [
        Line2D([], [], color=colour, marker=marker, label=name)
        for name, colour, marker in zip(changes, COLOURS, MARKERS, strict=False)
    ]
    figure, axes = panels(
        view,
        len(families),
        2,
        titles=families,
        keys=keys,
        guide=[Line2D([], [], **AT_LIMIT, label="Pass mark")],
    )
    across, x_unit = scale(view.unit(mark["metric"]), table["risk"].max())
    up, y_unit = scale(view.unit("yield"), table["benefit"].max())
    for ax, family in zip(axes, families, strict=True):
        for change, colour, marker in zip(changes, COLOURS, MARKERS, strict=False):
            one = table[(table["estimator"] == family) & (table["change"] == change)]
            x, y = one["risk"] * across, one["benefit"] * up
            ax.plot(x, y, color=colour, marker=marker, markersize=2.5, linewidth=0.8)
        ax.axvline(mark["at_most"] * across, **AT_LIMIT)
        ax.update_datalim(table[["risk", "benefit"]].to_numpy() * [across, up])  # one scale for all
        ax.autoscale_view()
        x_title, y_title = view.title(mark["metric"]), view.title("yield")
        label_axes(ax, labelled(x_title, x_unit), labelled(y_title, y_unit))
    return Drawing(
        figure,
        table,
        "Yield against risk",
        "Each line joins one design's rules. A higher line gives more at the same risk."
        + first_of(len(changes), table["change"].nunique(), "changes"),
    )


def risk_mark(view: View, analysis: str = "yield_at_equal_risk") -> Config | None:
    """The first pass mark of a study with this `analysis`, unless the report has changed it."""
    if view.run["config"].get("analysis") != analysis:
        return None
    # Resampling pairs the designs by replicate, which needs one set of futures.
    one_set = view.results.runs[["seed", "replicates"]].nunique().max() == 1
    name, own = next(iter(view.whole.marks.items()))  # its config has been checked to have one
    mark = view.results.marks.get(name, {})
    is_alike = mark.get("metric") == own["metric"] and mark.get("at_most") is not None
    return mark if one_set and is_alike else None


def _usual(design: Design, found: list[Design]) -> Design:
    return next(x for x in found if x.family == design.family)


def _name(design: Design, usual: Design) -> str:
    changes = [_change(key, x) for key, x in design.settings.items() if x != usual.settings[key]]
    name = ", ".join(changes) or "As now"
    return name[0].upper() + name[1:]


def _change(key: str, value: str) -> str:
    if key in INTERVALS:
        return f"{INTERVALS[key]} every " + ("year" if value == "1" else f"{value} years")
    is_titled = key in ("operating_model", "estimator", "harvest_rule")
    return value if is_titled else f"{SETTINGS.get(key) or spelled(key)} {value}"


def _text(value: str | float | None) -> str:
    return "null" if pd.isna(value) else f"{value:g}" if isinstance(value, float) else str(value)


SECTION = Section(
    "What information is worth",
    study_figures={"yield_at_equal_risk": curves},
    tables={"yield_at_equal_risk": worth},
    leads=True,
)
