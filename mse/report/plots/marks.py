"""The marks that plots are made of.

The two kinds of interval never look alike. The spread of outcomes is in the rule's colour, thick
for the middle 50% of futures and thin for 90%. Monte Carlo error is a dark line with caps.
"""

from collections.abc import Sequence
from typing import Literal, TypedDict

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.typing import LineStyleType
from numpy.typing import ArrayLike

from mse.report.canvas import (
    INK,
    STRIPE,
    plain,
)
from mse.report.view import Scope, View, check_names
from mse.results.comparison import CLEAR
from mse.results.folder import Results

Source = Results | View
Bars = Literal["error", "outcomes"]


class LineStyle(TypedDict):
    color: str
    linewidth: float
    linestyle: LineStyleType


class Look(TypedDict):
    color: str
    marker: str
    label: str


AT_MSY: LineStyle = {"color": INK, "linewidth": 0.7, "linestyle": (0, (5, 3))}
AT_LIMIT: LineStyle = {"color": INK, "linewidth": 0.9, "linestyle": ":"}
FRONTIER: LineStyle = {"color": INK, "linewidth": 0.7, "linestyle": "-."}
ERROR_BAR = Path(
    [(-1, 0), (1, 0), (-1, -0.3), (-1, 0.3), (1, -0.3), (1, 0.3)], [Path.MOVETO, Path.LINETO] * 3
)
THICK, THIN = 3.4, 0.9  # of the 50% and the 90% range, in points


def view_of(source: Source, model: Scope | None, pooled: bool = False) -> tuple[View, Scope]:
    """With no model named, the first, or the models `pooled`."""
    view = source if isinstance(source, View) else View(source)
    check_names("models", [model] if isinstance(model, str) else [], view.all_models)
    return view, model or (view.overviews[0] if pooled else view.models[0])


def look(view: View, rule: str) -> Look:
    name = plain(view.name(rule))
    return {"color": view.colour(rule), "marker": view.marker(rule), "label": name}


def rule_line(view: View, ax: Axes, rule: str, x: pd.Series, y: pd.Series) -> None:
    # Markers tell the rules apart in black and white. Staggered, they show lines that coincide.
    every = max(len(x) // 4, 1)
    start = view.rules.index(rule) * every // len(view.rules)
    ax.plot(x.to_numpy(), y.to_numpy(), **look(view, rule), markevery=(start, every), ms=3.5)


def point(view: View, ax: Axes, rule: str, x: ArrayLike, y: ArrayLike, size: float = 6.5) -> None:
    ax.plot(x, y, **look(view, rule), ls="", ms=size, mec="white", mew=size / 10, zorder=4)


def stacked_size(view: View, rule: str) -> float:
    """Later rules are drawn on top, and smaller, so that rules with like scores all show."""
    return 9 - 3.5 * view.rules.index(rule) / max(len(view.rules) - 1, 2)


def segments(low: ArrayLike, high: ArrayLike, at: ArrayLike, upright: bool = False) -> np.ndarray:
    """The x and y of lines from `low` to `high`, as one path with gaps, which is quick to draw."""
    low, high, at = np.broadcast_arrays(*(np.atleast_1d(x).astype(float) for x in (low, high, at)))
    along, across = np.column_stack([low, high, low * np.nan]), np.repeat(at, 3)
    return np.array([across, along.ravel()] if upright else [along.ravel(), across])


def error_bars(
    ax: Axes, value: ArrayLike, error: ArrayLike, at: ArrayLike, upright: bool = False
) -> None:
    """Two Monte Carlo errors either side."""
    value, reach = np.asarray(value, float), CLEAR * np.asarray(error, float)
    ends = segments(value - reach, value + reach, at, upright)
    ax.plot(*ends, color=INK, lw=0.6, marker="_" if upright else "|", ms=4, mew=0.6, zorder=3)


def range_bars(
    ax: Axes,
    colour: str,
    ranges: pd.DataFrame,
    at: ArrayLike,
    upright: bool = False,
    size: float = 1,
) -> None:
    """The middle 50% and 90% of outcomes, for each row of `ranges`."""
    for low, high, width in (("p5", "p95", THIN), ("p25", "p75", THICK)):
        line = segments(ranges[low], ranges[high], at, upright)
        ax.plot(*line, color=colour, lw=width * size, alpha=0.6, solid_capstyle="butt")


def error_key() -> Artist:
    label = "Two Monte Carlo errors either side"
    return Line2D([], [], color=INK, lw=0.6, marker=ERROR_BAR, ms=14, ls="", mew=0.6, label=label)


def range_keys() -> list[Artist]:
    return [
        Line2D([], [], color="grey", lw=width, solid_capstyle="butt", label=f"{share}% of futures")
        for width, share in ((THICK, 50), (THIN, 90))
    ]


def pass_lines(
    view: View,
    ax: Axes,
    metric: str,
    factor: float,
    period: str | None = None,
    upright: bool = True,
) -> None:
    for bound in pass_bounds(view, metric, period):
        (ax.axvline if upright else ax.axhline)(bound * factor, **AT_LIMIT)


def pass_bounds(view: View, metric: str, period: str | None = None) -> list[float]:
    """The pass marks that are set on the managed stock's score for this metric and period."""
    marks = [
        mark
        for mark in view.results.marks.values()
        if (mark["metric"], mark["period"]) == (metric, period or view.period)
        and not mark.get("stock")
    ]
    return [x[key] for x in marks for key in ("at_least", "at_most") if x.get(key) is not None]


def pass_keys(view: View, metrics: Sequence[str]) -> list[Artist]:
    if not any(pass_bounds(view, metric) for metric in metrics):
        return []
    return [Line2D([], [], **AT_LIMIT, label="Pass mark for the score")]


def stripes(ax: Axes, spans: Sequence[tuple[float, float]]) -> None:
    """Shade across the panel, between each pair of heights."""
    for low, high in spans:
        place = ax.get_yaxis_transform()
        ax.add_artist(
            Rectangle((0, low), 1, high - low, color=STRIPE, lw=0, transform=place, zorder=0)
        )


def fill(
    ax: Axes, x: np.ndarray, under: np.ndarray, over: np.ndarray, colour: str, alpha: float
) -> None:
    """As `fill_between`, but quicker. The caller sets the axes' limits."""
    outline = np.column_stack([np.append(x, x[::-1]), np.append(over, under[::-1])])
    ax.add_artist(Polygon(outline, color=colour, alpha=alpha, linewidth=0))
    ax.update_datalim(outline)


def band(
    ax: Axes, rows: pd.DataFrame, factor: float, colour: str, alpha: float, low: str, high: str
) -> np.ndarray:
    """Shade between two columns, and return the years. A single year is drawn a year wide."""
    years = rows["year"].to_numpy(float)
    years = years + np.array([-0.5, 0.5]) if len(years) == 1 else years
    under, over = (np.resize(rows[name].to_numpy(), len(years)) * factor for name in (low, high))
    fill(ax, years, under, over, colour, alpha)
    return years


def stack(
    ax: Axes, rows: pd.DataFrame, looks: dict[str, tuple[str, str]], times: float = 1
) -> None:
    """Stack the columns that `looks` gives a label and a colour, in steps a year wide."""
    edges = np.append(rows["year"], rows["year"].iloc[-1] + 1) - 0.5
    heights = np.repeat(rows[list(looks)].to_numpy().T * times, 2, axis=1)
    labels, colours = zip(*looks.values(), strict=True)
    ax.stackplot(np.repeat(edges, 2)[1:-1], heights, colors=colours, labels=labels, linewidth=0)
    ax.set_xlim(edges[0], edges[-1])


def show_zero(ax: Axes, axis: str, values: pd.Series) -> None:
    """Give an axis of nothing but zeros a plain scale, not one that runs into the negative."""
    if not values.fillna(0).any():
        ax.set(**{f"{axis}lim": (-0.05, 1)})


def level_line(ax: Axes, value: float, look: LineStyle) -> None:
    if np.isfinite(value):
        ax.axhline(value, **look)


def one_model(source: Source, model: str | None) -> tuple[View, str]:
    view, _ = view_of(source, model)
    return view, model or view.models[0]
