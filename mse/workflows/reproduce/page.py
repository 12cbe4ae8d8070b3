"""The page, table and figures that set published results beside ours."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import INK, Drawing, label_axes, palette, panels, scale
from mse.report.files import PAGE, replacing, slugs
from mse.report.html import Part, Plot, build_page
from mse.report.settings import ReportSettings
from mse.report.view import MARKERS
from mse.results.tables import write_csv
from mse.workflows.reproduce.check import Chart, Check
from mse.workflows.reproduce.sources import SOURCES

RESULTS = "results.csv"
COLUMNS = ["quantity", "published", "obtained", "tolerance", "status", "note"]
STATUSES = ["pass", "fail", "needs data", "tuned"]
SIZE = ReportSettings(width=5.0)
Found = Mapping[str, Sequence[Check | Chart]]  # by source


def results_table(found: Found) -> pd.DataFrame:
    rows = [
        [source, *(getattr(item, column) for column in COLUMNS)]
        for source, items in found.items()
        for item in items
        if isinstance(item, Check)
    ]
    return pd.DataFrame(rows, columns=["source", *COLUMNS]).astype({"obtained": float})


def tally(found: Found) -> pd.DataFrame:
    """How many results of each source have each status."""
    table = results_table(found)
    counts = pd.crosstab(table["source"], table["status"])
    columns = STATUSES + ["compared"] * ("compared" in counts)
    return counts.reindex(index=list(found), columns=columns, fill_value=0).rename_axis(
        columns=None
    )


def write_page(found: Found, output: Path) -> Path:
    table = results_table(found)
    parts = {
        source: Part(SOURCES[source].title, _plots(source, items), text=[SOURCES[source].citation])
        for source, items in found.items()
    }
    with replacing(output) as draft:
        write_csv(table, draft / RESULTS)
        build_page(
            draft,
            "reproduce.html",
            parts,
            SIZE,
            title="Published results, recomputed",
            results={x: table[table["source"] == x].to_dict("records") for x in found},
            tally=tally(found),
            number=_number,
        )
    return output / PAGE


def _number(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:z,.0f}" if abs(value) >= 10_000 else f"{value:z.5g}"


def _plots(source: str, items: Sequence[Check | Chart]) -> list[Plot]:
    return [
        Plot(f"{source}-{place:02d}-{slugs([chart.title])[chart.title]}", partial(draw, chart))
        for place, chart in enumerate((x for x in items if isinstance(x, Chart)), 1)
    ]


def draw(chart: Chart) -> Drawing:
    labels = list(dict.fromkeys([*chart.ours, *chart.published]))
    colours = palette(len(labels))
    line = {"linestyle": "-"} if chart.joined else {"linestyle": "", "marker": ".", "ms": 2.5}
    looks: dict[tuple[str, str], dict[str, Any]] = {}
    keys: list[Artist] = []
    for place, label in enumerate(labels):
        colour = colours[place]
        point = {"marker": MARKERS[place % 5], "ms": 3.5, "mfc": "white", "mew": 0.8}
        if label in chart.ours:
            single = {"marker": "x"} if np.size(chart.ours[label][0]) == 1 else {}
            looks["ours", label] = line | single | {"color": colour}
        if label in chart.published:
            colour = INK if label not in chart.ours and len(chart.published) == 1 else colour
            looks["published", label] = point | {"linestyle": "", "color": colour, "zorder": 3}
        both = looks.get(("published", label), {}) | looks.get(("ours", label), {})
        keys.append(Line2D([], [], **both, label=label))

    if len(labels) == 1 and len(looks) == 2:
        keys = [Line2D([], [], **x, label=origin.capitalize()) for (origin, _), x in looks.items()]
    tables = {
        (origin, label): pd.DataFrame(dict(zip("xy", getattr(chart, origin)[label], strict=True)))
        for origin, label in looks
    }
    data = pd.concat(tables, names=["origin", "series"]).reset_index(level=[0, 1])
    (across, x_label), (up, y_label) = (
        _axis(data["x"], chart.x_label),
        _axis(data["y"], chart.y_label),
    )

    figure, (ax,) = panels(SIZE, 1, 1, keys=keys, x_lines=1 + (len(x_label) > 60))
    for key, table in tables.items():
        ax.plot(table["x"] * across, table["y"] * up, **looks[key])
    if 0 <= data["y"].min() < data["y"].max() / 2:
        ax.set_ylim(bottom=-0.02 * data["y"].max() * up)
    label_axes(ax, x_label, y_label, years=across == 1 and bool((data["x"] % 1 == 0).all()))
    return Drawing(figure, data, chart.title, chart.note)


def _axis(values: pd.Series, label: str) -> tuple[float, str]:
    """What to multiply by so that tick labels stay short, and the label that says so."""
    if not (largest := values.abs().max()) >= 10_000:
        return 1.0, label
    factor, word = scale("", largest)
    return factor, f"{label}, in {word}s"
