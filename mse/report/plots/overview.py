"""Every rule on every leading metric at once."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import Rectangle
from matplotlib.ticker import FixedLocator

from mse.report.canvas import (
    INK,
    name_rows,
    plain,
    size_in_ems,
    width_of,
    wrapped,
)
from mse.report.numbers import format_value
from mse.report.panel import TickLabels
from mse.report.plots.marks import (
    Source,
    look,
    segments,
    view_of,
)
from mse.report.view import Scope, View, check_names
from mse.results.comparison import CLEAR, ROUNDING
from mse.validation import Config

BETTER, WORSE = "#4393C3", "#F08C3C"
DEEPEST = 0.6  # the strongest tint, on which black figures can still be read
CENTRED: Config = {"ha": "center", "va": "center"}
MOST_LINES = 300  # of grey rules, past which they only merge into one grey


def quilt(
    source: Source,
    ax: Axes,
    metrics: Sequence[str] | None = None,
    model: Scope | None = None,
    period: str | None = None,
) -> Axes:
    """Draw a table of scores, with a row for each rule and a column for each metric.

    Blue is the better end of a column and orange the worse, and the best score is bold. A column
    whose scores lie within Monte Carlo noise of one another is left white.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        metrics: The names of the metrics. The default is the leading ones.
        model: The label of an operating model. By default the models are pooled by their weights.
        period: The name of the period. The default is the study's main one.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.quilt(load("runs/mine"), plt.gca(), ["yield", "risk", "aav"])
        ```
    """
    view, model = view_of(source, model, pooled=True)
    value, error = leading_scores(view, metrics, model, period)
    rules = view.rules_in(model)
    if not ax.yaxis_inverted():
        name_rows(ax, [plain(view.name(rule)) for rule in rules])
    value, error = value.reindex(rules), error.reindex(rules)
    draw_quilt(view, ax, value, ranked(view, value, error, model, period))
    return ax


def leading_scores(
    view: View, metrics: Sequence[str] | None, model: Scope, period: str | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Values and errors of all the rules, on those metrics that any rule has."""
    check_names("metrics", metrics, view.run["metrics"])
    value, error = view.scores(model, period)
    scored = [name for name in metrics or view.metrics if value[name].notna().any()]
    return value[scored], error[scored]


def ranked(
    view: View, value: pd.DataFrame, error: pd.DataFrame, model: Scope, period: str | None = None
) -> set[str]:
    """The metrics on which some two rules differ by more than Monte Carlo noise."""
    span = value.max() - value.min()
    differ = span > ROUNDING * value.abs().max()
    found = set(value.columns[differ & ~(span < CLEAR * np.sqrt(2) * error.max())])
    if unsure := set(value.columns[differ]) - found:
        # Rules meet the same futures, so a gap may be clear although each score is not.
        gaps = view.gaps(model, period)
        found |= unsure & set(gaps.loc[gaps["clear"], "metric"])
    return found


def draw_quilt(
    view: View,
    ax: Axes,
    value: pd.DataFrame,
    clear: set[str],
    verdicts: Sequence[str] = (),
    columns: int = 0,
) -> None:
    """`verdicts` make a first column of words. There is room for at least so many `columns`."""
    start = int(bool(verdicts))
    columns = max(columns, start + value.shape[1], 1)
    room = size_in_ems(ax)[0] / columns - 0.6
    headings = ["Pass marks"] * start + [view.heading(metric) for metric in value.columns]
    _head_columns(ax, headings, room)
    for row, verdict in enumerate(verdicts):
        colour = "#1B6B4A" if verdict.startswith("Passes") else "#A33216"
        ax.text(0, row, wrapped(verdict, room / 0.9), size=_size(ax) * 0.9, color=colour, **CENTRED)
    for column, metric in enumerate(value.columns, start):
        merit = value[metric] * view.sign(metric)
        is_ranked = bool(view.sign(metric)) and metric in clear
        merit = (
            ((merit - merit.min()) / (merit.max() - merit.min()) * 2 - 1)
            if is_ranked
            else merit * 0
        )
        for row, (score, rank) in enumerate(zip(value[metric], merit.fillna(0), strict=True)):
            tint = to_rgba(BETTER if rank > 0 else WORSE, DEEPEST * abs(rank))
            ax.add_artist(
                Rectangle(
                    (column - 0.5, row - 0.5), 1, 1, fc=tint, ec="#DDDDDD", lw=0.5, clip_on=False
                )
            )
            weight = "bold" if rank > 1 - ROUNDING else "normal"
            ax.text(column, row, format_value(score, view.unit(metric)), weight=weight, **CENTRED)
    ax.set_xlim(-0.5, columns - 0.5)
    _bare(ax)


def parallel(
    source: Source,
    ax: Axes,
    metrics: Sequence[str] | None = None,
    model: Scope | None = None,
    period: str | None = None,
) -> Axes:
    """Draw parallel coordinates: an axis for each metric, and a line for each rule.

    Each axis runs from the worst score at the bottom to the best at the top. One whose scores lie
    within Monte Carlo noise of one another is not stretched, lest noise look like a gap.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        metrics: The names of the metrics. The default is the leading ones.
        model: The label of an operating model. By default the models are pooled by their weights.
        period: The name of the period. The default is the study's main one.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.parallel(load("runs/mine"), plt.gca()).legend()
        ```
    """
    view, model = view_of(source, model, pooled=True)
    value, error = leading_scores(view, metrics, model, period)
    clear = ranked(view, value, error, model, period)
    heights, places = pd.DataFrame(index=value.index), np.arange(value.shape[1])
    for place, metric in enumerate(value.columns):
        scores, sign = value[metric], view.sign(metric) or 1
        low, high = scores.min(), scores.max()
        span = high - low if metric in clear else max(high - low, 4 * CLEAR * error[metric].max())
        span = span if high - low > ROUNDING * max(abs(high), abs(low)) else np.inf
        heights[metric] = 0.5 + sign * (scores - (low + high) / 2) / span
        worst, best = (format_value(x, view.unit(metric)) for x in (low, high)[::sign])
        if np.isinf(span):
            best = worst = f"All {best}"
        ends = [(best, heights[metric].max(), 1), (worst, heights[metric].min(), -1)]
        for words, height, side in ends[: 1 + (best != worst)]:
            box = (
                {"boxstyle": "square,pad=0.1", "fc": "white", "lw": 0}
                if 1e-6 < height < 1 - 1e-6
                else None
            )
            ax.text(place, height + side * 0.075, words, bbox=box, **CENTRED)
    ax.plot(*segments(0, 1, places, upright=True), color=INK, linewidth=0.6)
    rest = heights[~heights.index.isin(view.rules)].to_numpy()
    if len(rest):
        rest = rest[np.unique(np.linspace(0, len(rest) - 1, MOST_LINES).round().astype(int))]
        lines = np.column_stack([rest, np.full(len(rest), np.nan)]).ravel()
        ax.plot(np.tile([*places, np.nan], len(rest)), lines, color="#D4D4D4", lw=0.3, zorder=1)
    for rule in view.rules_in(model):
        ax.plot(places, heights.loc[rule].to_numpy(), **look(view, rule), mec="white", mew=0.5)
    ax.set_xlim(-0.5, max(len(places), 1) - 0.5)
    ax.set_ylim(-0.14, 1.14)
    headings = axis_names(view, value.columns)
    _head_columns(ax, headings, size_in_ems(ax)[0] / max(len(places), 1) - 0.6)
    _bare(ax)
    ax.yaxis.set_major_locator(FixedLocator([0, 1]))
    ax.yaxis.set_major_formatter(TickLabels(["Worst", "Best"]))
    return ax


def axis_names(view: View, metrics: Iterable[str]) -> list[str]:
    """A metric with no better direction has no best end."""
    return [view.heading(x) + ", higher at the top" * (not view.sign(x)) for x in metrics]


def fitted(headings: Sequence[str], room: float) -> tuple[list[str], float]:
    """Headings wrapped to `room` ems, and the share of the font's size at which no word breaks."""
    longest = max((width_of(word) for heading in headings for word in heading.split()), default=1)
    shrink = float(np.clip(room / (longest + 0.01), 0.7, 1))
    return [wrapped(heading, room / shrink) for heading in headings], shrink


def _head_columns(ax: Axes, headings: Sequence[str], room: float) -> None:
    texts, shrink = fitted(headings, room)
    above, place = 1 + 0.4 / size_in_ems(ax)[1], ax.get_xaxis_transform()
    for column, text in enumerate(texts):
        size = _size(ax) * shrink
        ax.text(column, above, text, size=size, ha="center", va="bottom", transform=place)


def _size(ax: Axes) -> float:
    return ax.xaxis.label.get_fontproperties().get_size_in_points()


def _bare(ax: Axes) -> None:
    ax.xaxis.set_visible(False)
    ax.spines[:].set_visible(False)
