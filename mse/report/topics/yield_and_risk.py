"""Long-run yield and risk against F, with FMSY, its range and Fp.05."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mse.report.canvas import INK, Drawing, label_axes, labelled, panels, scale
from mse.report.numbers import first_of, format_value
from mse.report.plots.marks import AT_LIMIT
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.view import COLOURS, View
from mse.results.yield_and_risk import is_scan, reference_points

MOST_CURVES = 4
SHOWN_TO = 1.3  # times the highest of the reference points


def _curves(view: View) -> pd.DataFrame | None:
    if not is_scan([study.run["config"] for study in view.results.studies]):
        return None
    table = view.results.yield_and_risk()
    return table if len(table) else None


def _name(view: View, curve: str) -> str:
    rule, bracket, settings = curve.partition("(")
    entry = view.run["config"]["harvest_rule"].get(rule, {})
    return f"{entry.get('title') or rule} {bracket}{settings}".strip()


def _f(value: float) -> str:
    return "not found" if np.isnan(value) else f"{value:.3f}"


def points(view: View) -> Iterator[Table]:
    if (table := _curves(view)) is None:
        return
    for model in view.models:
        scanned = table[table["operating_model"] == model]
        rows = [
            [
                _name(view, row["curve"]),
                *(_f(row[key]) for key in ("f_msy", "f_lower", "f_upper")),
                format_value(row["msy"], "t"),
                *(_f(row[key]) for key in ("f_p05", "f_p50")),
            ]
            for row in reference_points(scanned).to_dict("records")
        ]
        if not rows:
            continue
        headings = ["Rule", "FMSY", "Range, from", "Range, to", "Median catch at FMSY (t)"]
        yield Table(
            f"Reference points from the scan over F, {view.when(scanned['period'].iloc[0], model)}",
            [*headings, "Fp.05", "F at 50% risk"],
            rows,
            "FMSY is the target F with the highest median catch, and its range gives at least 95% "
            "of that. Fp.05 is the target at which SSB is below the limit in 5% of years. ICES "
            "takes FMSY from a constant F, and lowers it to the Fp.05 of the rule with a trigger "
            "if that is less. A point is not found if it lies outside the Fs that were run, as "
            "Fp.05 does where even the lowest has more risk than that.",
            model=model,
        )


def by_f(view: View) -> Iterator[Table]:
    if (table := _curves(view)) is None:
        return
    for model in view.models:
        unit = view.ssb_unit(model)
        rows = [
            [
                _name(view, row["curve"]),
                f"{row['target_f']:.4g}",
                *(format_value(row[f"catch_{x}"], "t") for x in ("median", "q05", "q95")),
                format_value(row["ssb_median"], "t"),
                format_value(row["risk"], "share"),
            ]
            for row in table[table["operating_model"] == model].to_dict("records")
        ]
        headings = ["Rule", "Target F", "Median catch (t)", "5% point", "95% point"]
        headings += [labelled("Median SSB", unit), "Years below the limit"]
        note = "Each figure pools the years of the period and all the replicates."
        yield Table("Yield and risk at each F", headings, rows, note, model=model)


def figure(view: View, model: str) -> Drawing | None:
    if (table := _curves(view)) is None or not (table["operating_model"] == model).any():
        return None
    table = table[table["operating_model"] == model]
    every = reference_points(table)
    found = every.head(MOST_CURVES)
    # Far past a collapse there is nothing to see.
    furthest = SHOWN_TO * found[["f_upper", "f_p05"]].to_numpy(float).max()
    table = table[table["curve"].isin(found["curve"]) & ~(table["target_f"] > furthest)]

    keys: list[Artist] = [
        Line2D([], [], color=colour, label=_name(view, curve))
        for curve, colour in zip(found["curve"], COLOURS, strict=False)
    ]
    guide: list[Artist] = [
        Patch(color=INK, alpha=0.15, linewidth=0, label="90% of years"),
        Line2D([], [], color=INK, marker="o", ls="", label="FMSY"),
        Line2D([], [], color=INK, marker="|", markersize=8, ls="", label="Its range"),
        Line2D([], [], color=INK, marker="D", markersize=4, ls="", label="Fp.05"),
        Line2D([], [], **AT_LIMIT, label="Limit, and 5% risk"),
    ]
    drawn, axes = panels(
        view, 3, 3, titles=["Yield", "Spawning biomass", "Risk"], keys=keys, guide=guide
    )
    catch, catch_unit = scale("t", table["catch_q95"].max())
    ssb, ssb_unit = scale(view.ssb_unit(model), table["ssb_q95"].max())
    for point, colour in zip(found.to_dict("records"), COLOURS, strict=False):
        one = table[table["curve"] == point["curve"]]
        f = one["target_f"]
        for ax, name, up in zip(axes, ("catch", "ssb"), (catch, ssb), strict=False):
            low, high = one[f"{name}_q05"] * up, one[f"{name}_q95"] * up
            ax.fill_between(f, low, high, color=colour, alpha=0.15, linewidth=0)
            ax.plot(f, one[f"{name}_median"] * up, color=colour)
        axes[0].plot(point["f_msy"], point["msy"] * catch, "o", color=colour)
        ends = np.array([point["f_lower"], point["f_upper"]])
        axes[0].plot(ends, np.interp(ends, f, one["catch_median"]) * catch, "|", color=colour, ms=8)
        axes[2].plot(f, 100 * one["risk"], color=colour)
        axes[2].plot(point["f_p05"], 5, "D", color=colour, markersize=4)
    axes[1].axhline(view.references(model)["limit"] * ssb, **AT_LIMIT)
    axes[2].axhline(5, **AT_LIMIT)
    labels = labelled("Catch", catch_unit), labelled("SSB", ssb_unit), "Years below the limit (%)"
    for ax, label in zip(axes, labels, strict=True):
        ax.set_ylim(bottom=0)
        label_axes(ax, "Target F (per year)", label)
    return Drawing(
        drawn,
        table,
        "Yield and risk against F",
        f"Lines are medians over all replicates, {view.when(table['period'].iloc[0], model)}."
        + first_of(len(found), len(every), "rules"),
    )


SECTION = Section(
    "Yield and risk against F",
    figures={"yield_and_risk": figure},
    tables={"f_reference_points": points, "yield_and_risk": by_f},
    leads=True,
)
