"""Panels, labels and legends at print size.

Margins are worked out from the font size and the lines of text. A layout engine would draw each
figure several times over, and drawing is most of what a report costs.
"""

import base64
import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.typing import ColorType
from PIL import Image

from mse.report.settings import ReportSettings
from mse.report.view import COLOURS, GREY, View
from mse.results.tables import write_csv
from mse.validation import Config

INK = "#333333"
LETTER = 0.6  # the width of an average letter, in ems, with a little to spare
LINE = 1.3  # in ems
MAGNITUDES = ("", "thousand", "million", "billion", "trillion", "quadrillion")


@dataclass(frozen=True)
class Drawing:
    figure: Figure
    data: pd.DataFrame  # what is drawn, saved as CSV beside it
    title: str
    caption: str


def print_style(settings: ReportSettings) -> AbstractContextManager[None]:
    """Draw and save within this, so that a user's matplotlibrc cannot change a figure."""
    size = settings.font_size
    changes: Config = {
        "font.size": size,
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


def save(drawing: Drawing, folder: Path, stem: str) -> str:
    """Write it as PNG and PDF with its data as CSV, and return the PNG in Base64."""
    figure, png = drawing.figure, folder / f"{stem}.png"
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.save(png, dpi=(figure.dpi, figure.dpi), compress_level=3)
    figure.savefig(folder / f"{stem}.pdf", metadata={"CreationDate": None})
    write_csv(drawing.data, folder / f"{stem}.csv")
    return base64.b64encode(png.read_bytes()).decode()


def palette(count: int, in_order: bool = False) -> list[ColorType]:
    """Distinct colours, or shades of one scale for what is `in_order` or too many for those."""
    if in_order or count > len(COLOURS):
        return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.9, count)))
    return list(COLOURS[:count])


def plain(text: str) -> str:
    """Text that Matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def wrapped(text: str, ems: float) -> str:
    return plain(textwrap.fill(text, max(int(ems / LETTER), 8)))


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
    return 1000.0**-steps, f"{MAGNITUDES[start + steps]} {unit}".strip()


def labelled(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def label_axes(ax: Axes, x: str | None, y: str | None, years: bool = False) -> None:
    """Label both axes, wrapped to their length, and space their ticks."""
    em = ax.xaxis.label.get_fontproperties().get_size_in_points() * ax.figure.dpi / 72
    across, up = ax.bbox.width / em, ax.bbox.height / em
    for axis, text, room, bins in ((ax.xaxis, x, across, across / 4), (ax.yaxis, y, up, up / 2)):
        if text is None:
            continue
        axis.set_label_text(wrapped(text, room + 3))
        whole = years and axis is ax.xaxis
        steps = [1, 2, 2.5, 5, 10] if whole else [1, 2, 5, 10]
        count = int(np.clip(bins, 3, 7))
        axis.set_major_locator(
            MaxNLocator(count, steps=steps, integer=whole, min_n_ticks=1 if whole else 2)
        )
        axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    if y is not None:
        low, high = sorted(ax.get_ylim())
        ticks = [_tick(value) for value in ax.yaxis.get_majorticklocs() if low <= value <= high]
        digits = max((len(tick) - tick.count(".") / 2 for tick in ticks), default=0)
        ax.yaxis.set_label_coords(-(0.64 * digits + 1.1) / across, 0.5)


def _tick(value: float) -> str:
    return f"{value:z.6g}".replace("-", "\N{MINUS SIGN}")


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
    row_names: Sequence[str] = (),
    row_height: float = 0.0,
    x_lines: int = 2,
) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, with a legend of `keys` underneath.

    `height` is in units of the report's panel height. `titles` has one for each panel, or one for
    each row, which then spans it. `row_names` are categories down the side of each row of panels.
    Each gets at least `row_height` ems. `x_lines` is the room under a panel for its label.
    """
    settings = view.settings if isinstance(view, View) else view
    em = settings.font_size / 72
    width, tall = settings.width / em, settings.panel_height * height / em
    columns = min(columns, count)
    rows = -(-count // columns)
    names = [wrapped(name, width * 0.3) for name in row_names]
    side, gap = 0.0, 6.2
    if names:
        side = max(len(line) for name in names for line in name.split("\n")) * LETTER + 0.5
        gap, tall = 1.8, len(names) * (max(_lines(names) * LINE, row_height) + 0.7) + 0.5
    wide = (width - side - 1.4) / columns - gap
    spanning = len(titles) < count
    titles = [wrapped(title, width - side - gap - 2 if spanning else wide + 1) for title in titles]
    above, below = _lines(titles) * LINE + 0.9, 1.9 + x_lines * LINE

    labels = [wrapped(str(key.get_label()), width - 6) for key in keys]
    across = _legend_columns(labels, width - 1)
    legend = -(-len(keys) // across) * (_lines(labels) * LINE + 0.4) + 0.6 * bool(keys)
    legend += 0 if x_lines else LINE  # the last row has a label in any case
    legend = max(legend, 0.5)

    total = rows * (above + tall + below) + legend
    figure = Figure(figsize=(width * em, total * em), dpi=settings.dpi)
    axes = []
    for place in range(count):
        row, column = divmod(place, columns)
        left = side + gap + column * (wide + gap)
        bottom = total - row * (above + tall + below) - above - tall
        ax = figure.add_axes((left / width, bottom / total, wide / width, tall / total))
        ax.xaxis.set_label_coords(0.5, -2.0 / tall)
        if titles and not (spanning and column):
            ax.set_title(titles[row if spanning else place])
        if names:
            shown = [] if column else names
            ax.set_yticks(range(len(shown)), shown)
            ax.set_ylim(len(names) - 0.5, -0.5)
        axes.append(ax)
    if keys:
        figure.legend(
            keys, labels, loc="lower center", ncols=across, borderaxespad=0.1, columnspacing=1.5
        )
    return figure, axes


def _legend_columns(labels: Sequence[str], room: float) -> int:
    """The fewest that give the fewest rows."""
    widths = [max(map(len, label.split("\n"))) * LETTER + 4.3 for label in labels]
    for rows in range(1, len(labels)):
        columns = -(-len(labels) // rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= room:
            return columns
    return 1


def _lines(texts: Sequence[str]) -> int:
    return max((text.count("\n") + 1 for text in texts), default=0)
