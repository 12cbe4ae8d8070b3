"""Panels, labels and legends at print size.

Margins are worked out from the font size and the lines of text. A layout engine would draw each
figure several times over, and drawing is most of what a report costs.
"""

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator
from matplotlib.typing import ColorType

from mse.report.panel import Panel, TickLabels
from mse.report.saving import Drawing as Drawing
from mse.report.saving import measure
from mse.report.settings import ReportSettings
from mse.report.view import COLOURS, GREY, View
from mse.validation import Config

INK = "#333333"
STRIPE = "#F2F2F2"
LINE = 1.3  # in ems
CLOSE = 1.8  # between panels that share a vertical axis, in ems
MAGNITUDES = ("", "thousand", "million", "billion", "trillion", "quadrillion")


def print_style(settings: ReportSettings) -> AbstractContextManager[None]:
    """Draw and save within this, so that a user's matplotlibrc cannot change a figure."""
    size = settings.font_size
    changes: Config = {
        "font.size": size,
        "text.hinting": "none",  # so that text is as wide in a PNG as in a PDF
        "axes.titlesize": size,
        "axes.titlelocation": "left",
        "axes.titley": 1.0,
        "axes.titlepad": size / 2,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.linewidth": 0.6,
        "axes.edgecolor": INK,
        "xtick.major.size": 2.5,
        "ytick.major.size": 2.5,
        "xtick.major.width": 0.6,
        "ytick.major.width": 0.6,
        "lines.linewidth": 1.3,
        "lines.markersize": 5,
        "legend.frameon": False,
    }
    return matplotlib.style.context(["default", changes])


def palette(count: int, in_order: bool = False) -> list[ColorType]:
    """Distinct colours, or shades of one scale for what is `in_order` or too many for those."""
    if in_order or count > len(COLOURS):
        return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))
    return list(COLOURS[:count])


def plain(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def width_of(text: str) -> float:
    """Of its longest line, in ems."""
    return max(measure(line, 10.0)[0] for line in text.replace(r"\$", "$").split("\n")) / 10


def wrapped(text: str, ems: float) -> str:
    """On the fewest lines that fit. A word is broken only if it is too long for a line alone."""
    text = " ".join(text.split())
    if (whole := width_of(text)) <= ems:
        return plain(text)
    # A unit in brackets reads best whole.
    start, bracket, unit = text.rpartition(" (")
    if bracket and max(width_of(start), width_of(bracket + unit)) <= ems:
        return plain(f"{start}\n({unit}")
    whole_words = max(map(width_of, text.split())) <= ems
    for letters in range(int(len(text) * ems / whole * 1.2) + 1, 3, -1):
        lines = textwrap.fill(text, letters, break_long_words=not whole_words)
        if width_of(lines) <= ems:
            return plain(lines)
    return plain(textwrap.fill(text, 3))


def scale(unit: str, largest: float) -> tuple[float, str]:
    """What to multiply values by so that tick labels stay short, and the unit that results."""
    if unit == "share":
        return 100.0, "%"
    unit = "" if unit == "ratio" else unit
    # Thousands of billions of eggs are trillions.
    first, _, rest = unit.partition(" ")
    start, unit = (MAGNITUDES.index(first), rest) if first in MAGNITUDES[1:] else (0, unit)
    steps = 0
    while largest >= 2000 * 1000**steps and start + steps + 1 < len(MAGNITUDES):
        steps += 1
    unit = f"{MAGNITUDES[start + steps]} {unit}".strip()
    return 1000.0**-steps, "kt" if unit == "thousand t" else unit


def labelled(title: str, unit: str) -> str:
    if unit and title.endswith(")"):
        return f"{title[:-1]}; {unit})"
    return f"{title} ({unit})" if unit else title


def label_axes(ax: Axes, x: str | None, y: str | None, years: bool = False) -> None:
    """Label both axes, wrapped to their length, and space their ticks."""
    across, up = size_in_ems(ax)
    for axis, text, room, bins in ((ax.xaxis, x, across, across / 3.6), (ax.yaxis, y, up, up / 2)):
        if text is None:
            continue
        axis.set_label_text(wrapped(text, room + (1.2 if axis is ax.xaxis else 2)))
        whole = years and axis is ax.xaxis
        count = int(np.clip(bins, 3 if whole else 4, 7))
        axis.set_major_locator(
            MaxNLocator(
                count, steps=[1, 2, 2.5, 5, 10], integer=whole, min_n_ticks=1 if whole else 2
            )
        )
        axis.set_major_formatter(TickLabels())
    if y is not None:
        low, high = sorted(ax.get_ylim())
        ticks = [TickLabels()(x) for x in ax.yaxis.get_majorticklocs() if low <= x <= high]
        ax.yaxis.set_label_coords(-(max(map(width_of, ticks), default=0) + 1.1) / across, 0.5)


def label_years(view: View, ax: Axes, y: str) -> None:
    """As `label_axes`, for a study's years along the bottom."""
    label_axes(ax, "Year of the projection" if view.year_zero else "Year", y, years=True)
    ax.xaxis.set_major_formatter(TickLabels(zero=view.year_zero))


def size_in_ems(ax: Axes) -> tuple[float, float]:
    em = ax.xaxis.label.get_fontproperties().get_size_in_points() * ax.figure.dpi / 72
    return ax.bbox.width / em, ax.bbox.height / em


def name_rows(ax: Axes, names: Sequence[str], labelled: bool = True) -> None:
    """Make the vertical axis a list, from the top down."""
    ax.yaxis.set_major_locator(FixedLocator(range(len(names))) if labelled else NullLocator())
    ax.yaxis.set_major_formatter(TickLabels(names))
    ax.set_ylim(len(names) - 0.5, -0.5)


def share_scale(ax: Axes) -> None:
    """Leave the numbers and the label of the vertical axis to the panel on the left."""
    ax.set_ylabel("")
    ax.yaxis.set_major_formatter(TickLabels([]))


def rule_keys(view: View, rules: Sequence[str], line: bool = False, rest: int = 0) -> list[Artist]:
    """Legend entries for rules, and for the `rest` that are grey."""
    keys: list[Artist] = [
        Line2D(
            [],
            [],
            color=view.colour(rule),
            marker=view.marker(rule),
            linestyle="-" if line else "",
            label=view.name(rule),
        )
        for rule in rules
    ]
    if rest:
        keys.append(Line2D([], [], color=GREY, marker=".", ls="", label=f"{rest:,} other rules"))
    return keys


def panels(
    view: View | ReportSettings,
    count: int,
    columns: int,
    *,
    height: float = 1.0,
    titles: Sequence[str] = (),
    keys: Sequence[Artist] = (),
    guide: Sequence[Artist] = (),
    row_names: Sequence[str] = (),
    row_height: float = 0.0,
    x_lines: int = 2,
    top_lines: float = 0,
    margin: float | None = None,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, with a legend of `keys` underneath, and of `guide` under that.

    `height` is in units of the report's panel height. `titles` has one for each panel, or one for
    each row, which then spans it. `row_names` are categories down the side of each row of panels.
    Each gets at least `row_height` ems. `x_lines` is the room under a panel for its label, or -1
    for no axis there, and `top_lines` any room above it besides the title's. With a `margin`, in
    ems, only the first column has that room for a vertical axis, and the rest stand close.
    """
    settings = view.settings if isinstance(view, View) else view
    em = settings.font_size / 72
    width, tall = settings.width / em, settings.panel_height * height / em
    columns = min(columns, count)
    rows = -(-count // columns)
    names = [wrapped(name, width * 0.3) for name in row_names]
    side, gap = (0.0, 6.4) if margin is None else (margin - CLOSE, CLOSE)
    if names:
        side, gap = max(max(map(width_of, names)) - 0.5, min(side, width * 0.3), 0), CLOSE
        tall = len(names) * (max(_lines(names) * LINE, row_height) + 0.5) + 0.5
    wide = (width - side - 1.4) / columns - gap
    spanning = len(titles) < count
    titles = [wrapped(title, width - side - gap - 2 if spanning else wide + 1) for title in titles]
    step = 1 if spanning else columns
    above = [
        (_lines(titles[row * step : (row + 1) * step]) + top_lines) * LINE + 0.9
        for row in range(rows)
    ]
    below = 1.9 + x_lines * LINE
    legends = [_Legend.of(some, width) for some in (guide, keys) if some]
    foot = max(sum(x.height for x in legends) + (0 if x_lines else LINE), 0.2) + 0.3

    total = sum(above) + rows * (tall + below) + foot
    figure = Figure(figsize=(width * em, total * em), dpi=settings.dpi)
    axes: list[Axes] = []
    for place in range(count):
        row, column = divmod(place, columns)
        left = side + gap + column * (wide + gap)
        bottom = total - sum(above[: row + 1]) - row * (tall + below) - tall
        ax = Panel(figure, (left / width, bottom / total, wide / width, tall / total))
        figure.add_axes(ax)
        ax.xaxis.set_label_coords(0.5, -2.0 / tall)
        if titles and not (spanning and column) and titles[row if spanning else place]:
            ax.set_title(titles[row if spanning else place])
        if names:
            name_rows(ax, names, not column)
        axes.append(ax)
    bottom = 0.2
    for legend in legends:
        figure.legend(
            legend.keys,
            legend.labels,
            loc="lower center",
            bbox_to_anchor=(0.5, bottom / total),
            ncols=legend.columns,
            borderaxespad=0,
            borderpad=0.2,
            columnspacing=1.5,
        )
        bottom += legend.height
    return figure, axes


@dataclass(frozen=True)
class _Legend:
    keys: Sequence[Artist]
    labels: list[str]
    columns: int
    height: float  # in ems

    @staticmethod
    def of(keys: Sequence[Artist], width: float) -> "_Legend":
        """In the fewest columns that give the fewest rows."""
        labels = [wrapped(str(key.get_label()), width - 6) for key in keys]
        widths = [width_of(label) + 4.3 for label in labels]
        for rows in range(1, len(labels) + 1):
            columns = -(-len(labels) // rows)
            if sum(part.max() for part in np.array_split(widths, columns)) <= width:
                break
        return _Legend(keys, labels, columns, rows * (_lines(labels) * 1.15 + 0.4) + 0.2)


def _lines(texts: Sequence[str]) -> int:
    return max((text.count("\n") + 1 for text in texts if text), default=0)
