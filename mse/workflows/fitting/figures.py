"""The figures of a fit, drawn from its tables alone."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from mse.report.canvas import INK, Drawing, label_axes, labelled, palette, panels, scale
from mse.report.frames import groups
from mse.report.settings import ReportSettings
from mse.report.view import COLOURS, GREY
from mse.validation import Config
from mse.workflows.fitting.estimates import LEVEL, REACH

SIZE = ReportSettings(panel_height=1.7, dpi=150)
BLUE, ORANGE = COLOURS[:2]
INTERVAL = f"{LEVEL:.0%} interval"
TITLES = {"ssb": "SSB", "f": "F", "recruits": "Recruits", "biomass": "Biomass"}
WALKS = {"m": "M", "catchability": "Catchability"}  # each of a named group or index
MOST_PANELS = 36
MOST_BLOCKS_NAMED = 5
# Half the 95% point of chi-squared with one degree of freedom.
PROFILE_CUT = 1.92

Tables = dict[str, pd.DataFrame]


def title_of(name: str) -> str:
    kind, _, which = name.partition("_")
    if kind in WALKS and which:
        return f"{WALKS[kind]}, {which}"
    return TITLES.get(name, name.replace("_", " "))


class Figures:
    """Each method gives one figure, and is called only if the table of its name exists."""

    def __init__(self, record: Config, tables: Tables) -> None:
        self.record, self.tables = record, tables
        self.units = {"ssb": record["stock"]["ssb_unit"], "biomass": "t", "recruits": "thousand"}
        table = tables["estimates"]
        extra = ("_se", "_low", "_high")
        filled = table.select_dtypes("number").dropna(axis=1, how="all").columns
        self.names = [name for name in filled if name != "year" and not name.endswith(extra)]

    def estimates(self) -> Drawing:
        table = self.tables["estimates"]
        keys = [_line(BLUE, "Estimate")]
        keys += (
            [_band(BLUE, INTERVAL)] if any(name.endswith("_se") for name in table.columns) else []
        )
        lines = self.record.get("thresholds", {})
        keys += [_line(INK, "At MSY, or its proxy", "--")] if lines else []
        figure, axes = _grid([title_of(name) for name in self.names], 2, keys)
        for ax, name in zip(axes, self.names, strict=False):
            factor, label = self._axis(name)
            ax.plot(table.year, table[name] * factor, color=BLUE, marker=".", ms=2)
            if f"{name}_low" in table:
                _fill(ax, table.year, table[[f"{name}_low", f"{name}_high"]] * factor, BLUE)
                ax.set_ylim(top=min(ax.get_ylim()[1], 3 * table[name].max() * factor))
            if f"{name}_msy" in lines:
                ax.axhline(lines[f"{name}_msy"] * factor, color=INK, ls="--", lw=0.8)
            _by_year(ax, label, table[name].min() >= 0)
        return Drawing(figure, table, "Estimates", "")

    def alternatives(self) -> Drawing:
        table = self.tables["alternatives"]
        caption = "Everything else on this page is of the first."
        return Drawing(self._lines(table, "estimator"), table, "Other settings or methods", caption)

    def fits(self) -> Drawing:
        table = self.tables["fits"]
        parts = groups(table, "series")
        keys = [_dot(INK, f"Observed, with its assumed {INTERVAL}"), _line(BLUE, "Predicted")]
        figure, axes = _grid(list(parts), 3, keys)
        for ax, rows in zip(axes, parts.values(), strict=False):
            factor, unit = scale("", rows.observed.max())
            observed, reach = rows.observed * factor, np.exp(REACH * rows.sd)
            ax.vlines(rows.year, observed / reach, observed * reach, color=GREY, lw=0.6)
            ax.plot(rows.year, observed, ".", color=INK, ms=3)
            ax.plot(rows.year, rows.predicted * factor, color=BLUE)
            ax.set_ylim(top=1.5 * factor * max(rows.observed.max(), rows.predicted.max()))
            _by_year(ax, labelled("Value", unit))
        return Drawing(figure, table, "Fits to catches and indices", _first_few(parts))

    def residuals(self) -> Drawing:
        table = self.tables["fits"]
        parts = groups(table, "series")
        figure, axes = _grid(list(parts), 3)
        for ax, rows in zip(axes, parts.values(), strict=False):
            ax.axhspan(-REACH, REACH, color=GREY, alpha=0.25, lw=0)
            ax.vlines(
                rows.year, 0, rows.residual, [BLUE if x > 0 else ORANGE for x in rows.residual]
            )
            _by_year(ax, "Residual (sd)", False)
        caption = (
            "The log of observed over predicted, divided by its assumed error. About "
            f"{LEVEL:.0%} should lie in the band. {_first_few(parts)}"
        )
        return Drawing(figure, table[["series", "year", "residual"]], "Residuals", caption)

    def age_fits(self) -> Drawing:
        return self._composition("age", "Age", 10)

    def one_step_residuals(self) -> Drawing:
        table = self.tables["one_step_residuals"]
        figure = _bubbles(table, "age", "Age", 7)
        caption = (
            "Each value against its prediction from all those before it, in standard deviations, "
            "by area. A column of one colour is a year effect, and a diagonal a cohort's."
        )
        return Drawing(figure, table, "One-step-ahead residuals", caption)

    def length_fits(self) -> Drawing:
        return self._composition("length", self._length("Length"), 4)

    def mean_ages(self) -> Drawing:
        return self._means("age", "Mean age", "")

    def mean_lengths(self) -> Drawing:
        caption = "Each fish counts as the lower edge of its bin."
        return self._means("length", self._length("Mean length"), caption)

    def lengths(self) -> Drawing:
        rows = self.tables["length_fits"]
        fish = rows[["observed", "predicted"]].mul(rows.sample_size, axis=0)
        table = fish.groupby([rows.series, rows.length], sort=False).sum()
        table = (table / table.groupby("series").transform("sum")).reset_index()
        parts = groups(table.sort_values("length"), "series")
        parts = {name: parts[name] for name in table.series.unique()}
        figure, axes = _grid(list(parts), 3, [_dot(INK, "Observed"), _line(BLUE, "Predicted")])
        for ax, rows in zip(axes, parts.values(), strict=False):
            ax.plot(rows.length, 100 * rows.observed, ".", color=INK, ms=3)
            ax.plot(rows.length, 100 * rows.predicted, color=BLUE)
            label_axes(ax, self._length("Length"), "Share of fish (%)")
        caption = "Each year counts by its sample size. The end bins hold all the fish beyond them."
        return Drawing(figure, table, "Lengths, over all years", caption)

    def length_selectivity(self) -> Drawing:
        table = self.tables["length_selectivity"]
        parts = groups(table, "series")
        figure, axes = _grid(list(parts), 3)
        for ax, rows in zip(axes, parts.values(), strict=False):
            blocks = groups(rows, "first_year")
            for (year, x), colour in zip(blocks.items(), palette(len(blocks), True), strict=True):
                ax.plot(x.length, x.selectivity, color=colour, label=f"From {year}")
            if 1 < len(blocks) <= MOST_BLOCKS_NAMED:
                ax.legend(frameon=False, fontsize="small")
            ax.set_ylim(0, 1.05)
            label_axes(ax, self._length("Length"), "Selectivity")
        return Drawing(figure, table, "Selectivity by length", "")

    def _length(self, name: str) -> str:
        return labelled(name, self.record["length_unit"])

    def _composition(self, kind: str, label: str, size: float) -> Drawing:
        table = self.tables[f"{kind}_fits"]
        figure = _bubbles(table, kind, label, size)
        caption = "Pearson residuals, by area, up to 8. A diagonal run is a cohort fitted badly."
        return Drawing(figure, table, f"Residuals of the {kind} compositions", caption)

    def _means(self, kind: str, label: str, caption: str) -> Drawing:
        shares = self.tables[f"{kind}_fits"]
        sums = shares[["observed", "predicted"]].mul(shares[kind], axis=0)
        table = sums.groupby([shares.series, shares.year], sort=False).sum().reset_index()
        parts = groups(table, "series")
        figure, axes = _grid(list(parts), 2, [_dot(INK, "Observed"), _line(BLUE, "Predicted")])
        for ax, rows in zip(axes, parts.values(), strict=False):
            ax.plot(rows.year, rows.observed, ".", color=INK, ms=3)
            ax.plot(rows.year, rows.predicted, color=BLUE)
            _by_year(ax, label, False)
        return Drawing(figure, table, f"Mean {kind}", caption)

    def peels(self) -> Drawing:
        table = self.tables["peels"].query("converged")
        table = table.assign(fit="To " + table.groupby("peel").year.transform("max").astype(str))
        rho = self.record["mohn_rho"]
        titles = {x: f"{title_of(x)}: rho {rho[x]:z.2f}" for x in rho if rho[x] is not None}
        recent = table[table.year > table.year.max() - table.peel.max() - 15]
        figure = self._lines(recent, "fit", titles, in_order=True)
        return Drawing(figure, table, "Retrospective peels", "Each fit ends at its dot.")

    def profiles(self) -> Drawing | None:
        table = self.tables["profiles"].query("converged")
        if table.empty:
            return None
        parts = groups(table.sort_values("value"), "quantity")
        parts = {name: parts[name] for name in table.quantity.unique()}
        terms = table.iloc[:, 4:].abs().max().nlargest(len(COLOURS) - 2).index
        colours = dict(zip(terms, [x for x in COLOURS if x != "#000000"], strict=False))
        keys = [_line("black", "Total"), *(_line(x, _part(name)) for name, x in colours.items())]
        figure, axes = _grid(list(parts), 3, keys)
        for ax, (name, rows) in zip(axes, parts.items(), strict=False):
            factor, unit = scale(self.units.get(name, ""), rows.value.max())
            if rows.value.max() < 0.01:
                power = int(np.floor(np.log10(rows.value.max())))
                factor, unit = 10.0**-power, f"\N{MULTIPLICATION SIGN} 1e{power}"
            for part, colour in colours.items():
                ax.plot(rows.value * factor, rows[part], color=colour, lw=0.7)
            ax.plot(rows.value * factor, rows.objective, ".-", color="black", ms=3)
            ax.axhline(PROFILE_CUT, color=GREY, lw=0.8, ls="--")
            label_axes(ax, labelled("Value", unit), "Change in objective")
        caption = (
            "Yearly quantities are those of the last year. The total crosses the dashed line at "
            "the ends of a 95% interval. Thin lines are the parts that change most: those that "
            "slope in opposite ways are in conflict."
        )
        return Drawing(figure, table, "Likelihood profiles", caption)

    def jitter(self) -> Drawing:
        table = self.tables["jitter"]
        name, good = next(x for x in self.names if x in table), table[table.converged]
        figure, (left, right) = _grid(["Objective, less the fit's", "Last year"], 2)
        factor, label = self._axis(name)
        left.plot(good.start + 1, good.objective, ".", color=BLUE)
        left.set_ylim(min(-1, left.get_ylim()[0]), max(1, left.get_ylim()[1]))
        right.plot(good.start + 1, good[name] * factor, ".", color=BLUE)
        right.set_ylim(0, 1.3 * right.get_ylim()[1])
        label_axes(left, "Start", "Change", years=True)
        label_axes(right, "Start", label, years=True)
        same = (good.objective.abs() < 0.01).sum()
        caption = (
            f"Of {len(table):,} scattered starts, {len(good):,} converged and {same:,} came within "
            "0.01 of the fit's objective."
        )
        return Drawing(figure, table, "Jitter", caption)

    def bootstrap(self) -> Drawing:
        table = self.tables["bootstrap"]
        caption = f"Refits with each series' residuals resampled, and new samples. {_of(table)}"
        return Drawing(self._spread(table, "Bootstrap"), table, "Bootstrap", caption)

    def self_test(self) -> Drawing:
        table = self.tables["self_test"]
        parts = groups(table, "quantity")
        figure, axes = _grid(list(parts), 2, [_line(BLUE, "Median"), _band(BLUE, INTERVAL)])
        for ax, rows in zip(axes, parts.values(), strict=False):
            truth = rows.estimate.where(rows.estimate != 0)
            errors = 100 * (rows[["low", "median", "high"]].div(truth, axis=0) - 1)
            ax.axhline(0, color=INK, lw=0.8)
            ax.plot(rows.year, errors["median"], color=BLUE)
            _fill(ax, rows.year, errors[["low", "high"]], BLUE)
            _by_year(ax, "Error (%)", False)
        caption = f"Refits to data simulated from the fit with its assumed errors. {_of(table)}"
        return Drawing(figure, table, "Simulation self-test", caption)

    def posterior(self) -> Drawing:
        table = self.tables["posterior"].dropna(subset="year").rename(columns={"name": "quantity"})
        best = self.tables["estimates"].melt("year", self.names, "quantity", "estimate")
        table = best.merge(table.astype({"year": int}), on=["quantity", "year"])
        return Drawing(self._spread(table, "Posterior"), table, "Posterior", "")

    def risk(self) -> Drawing | None:
        table = self.tables["risk"].query("option == 'catch' & ~interim").sort_values("value")
        if table.value.nunique() < 2:
            return None
        risks = {name: text for name, text in RISKS.items() if name in table}
        years = groups(table, "year", sort=True)
        colours = palette(len(years), True)
        keys = [_line(colour, year) for year, colour in zip(years, colours, strict=True)]
        figure, axes = _grid(list(risks.values()), 2, keys)
        factor, unit = scale("t", table.value.max())
        for ax, name in zip(axes, risks, strict=True):
            for rows, colour in zip(years.values(), colours, strict=True):
                ax.plot(rows.value * factor, 100 * rows[name], ".-", color=colour)
            ax.set_ylim(-3, 103)
            label_axes(ax, labelled("Yearly catch", unit), "Probability (%)")
        return Drawing(figure, table, "Risk by catch", "")

    def _axis(self, name: str) -> tuple[float, str]:
        factor, unit = scale(self.units.get(name, ""), self.tables["estimates"][name].max())
        return factor, labelled(title_of(name).partition(",")[0], unit)

    def _lines(
        self,
        table: pd.DataFrame,
        by: str,
        titles: dict[str, str] | None = None,
        in_order: bool = False,
    ) -> Figure:
        names = [name for name in self.names if name in table]
        parts = groups(table, by)
        colours = palette(len(parts), in_order)
        keys = [_line(colour, label) for label, colour in zip(parts, colours, strict=True)]
        figure, axes = _grid([(titles or {}).get(name, title_of(name)) for name in names], 2, keys)
        for ax, name in zip(axes, names, strict=False):
            factor, label = self._axis(name)
            for rows, colour in zip(parts.values(), colours, strict=True):
                ax.plot(rows.year, rows[name] * factor, ".-", color=colour, lw=1, markevery=[-1])
            _by_year(ax, label)
        return figure

    def _spread(self, table: pd.DataFrame, label: str) -> Figure:
        parts = groups(table, "quantity")
        keys = [_line(INK, "Best fit"), _line(BLUE, f"{label} median"), _band(BLUE, INTERVAL)]
        figure, axes = _grid(list(parts), 2, keys)
        for ax, (name, rows) in zip(axes, parts.items(), strict=False):
            factor, axis = self._axis(name)
            _fill(ax, rows.year, rows[["low", "high"]] * factor, BLUE)
            ax.plot(rows.year, rows["median"] * factor, color=BLUE)
            ax.plot(rows.year, rows.estimate * factor, color=INK, lw=0.8)
            _by_year(ax, axis)
        return figure


RISKS = {
    "p_f_above_f_msy": "F above FMSY",
    "p_ssb_below_limit": "SSB below the limit",
    "p_ssb_below_ssb_msy": "SSB below SSBMSY",
    "p_ssb_declines": "SSB lower a year later",
}


def _bubbles(table: pd.DataFrame, kind: str, label: str, size: float) -> Figure:
    parts = groups(table, "series")
    keys = [_dot(BLUE, "More fish than predicted"), _dot(ORANGE, "Fewer")]
    keys.append(
        Line2D([], [], color=GREY, marker="o", ls="", ms=(2 * size) ** 0.5, label="Residual of 2")
    )
    figure, axes = _grid(list(parts), 2, keys)
    for ax, rows in zip(axes, parts.values(), strict=False):
        area = size * rows.residual.abs().clip(upper=8)
        colours = np.where(rows.residual > 0, BLUE, ORANGE)
        ax.scatter(rows.year, rows[kind].fillna(0), area, colours, alpha=0.7, linewidths=0)
        _by_year(ax, label, False)
        ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)  # type: ignore[call-arg]
        if rows[kind].isna().all():
            ax.set_yticks([0], ["All"])
    return figure


def _grid(names: list[str], columns: int, keys: Sequence[Artist] = ()) -> tuple[Figure, list[Axes]]:
    titles = [TITLES.get(name, name) for name in names[:MOST_PANELS]]
    return panels(SIZE, len(titles), columns, titles=titles, keys=keys, x_lines=1)


def _first_few(parts: Tables) -> str:
    many = len(parts) > MOST_PANELS
    return f"Only the first {MOST_PANELS} series are drawn; fits.csv has all." if many else ""


def _of(table: pd.DataFrame) -> str:
    return f"{table.converged.iloc[0]:,} of {table.refits.iloc[0]:,} converged."


def _part(column: str) -> str:
    kind, _, series = column.partition(":")
    if kind in ("ages", "lengths"):
        return f"{series}, {kind}"
    return series if kind == "values" else "Recruitment, priors and bounds"


def _by_year(ax: Axes, label: str, from_zero: bool = True) -> None:
    if from_zero:
        ax.set_ylim(bottom=0)
    label_axes(ax, "Year", label, years=True)


def _fill(ax: Axes, x: pd.Series, ends: pd.DataFrame, colour: str) -> None:
    ax.fill_between(x, *ends.to_numpy().T, color=colour, alpha=0.2, lw=0)


def _line(colour: ColorType, label: str, style: Literal["-", "--"] = "-") -> Artist:
    return Line2D([], [], color=colour, linestyle=style, label=label)


def _dot(colour: str, label: str) -> Artist:
    return Line2D([], [], color=colour, marker=".", linestyle="", label=label)


def _band(colour: str, label: str) -> Artist:
    return Patch(color=colour, alpha=0.2, lw=0, label=label)
