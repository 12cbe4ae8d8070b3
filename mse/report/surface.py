"""A predator's biomass over its own F and its prey's."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.errors import InputError
from mse.report.canvas import INK, Drawing, label_axes, panels, plain, print_style
from mse.report.saving import save
from mse.report.settings import ReportSettings

LEVELS = [0, 0.1, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 5]
# Reds below the target and blues above it.
COLOURS = [
    *("#b2182b", "#d6604d", "#f4a582", "#fddbc7", "#fef0e8"),
    *("#d1e5f0", "#92c5de", "#4393c3", "#2166ac", "#053061"),
]


def save_surface(
    surface: pd.DataFrame,
    folder: Path,
    names: tuple[str, str],
    last_f: tuple[float, float],
    year: int,
) -> Path:
    """`names` and `last_f` are the prey's and then the predator's."""
    if min(surface.prey_f.nunique(), surface.predator_f.nunique()) < 2:
        raise InputError("A surface needs two values or more of each F.")
    prey, predator = (name.replace("_", " ").capitalize() for name in names)
    title, settings = f"{predator} in {year}", ReportSettings(width=5)
    lines = {"status": ("At their target", "-"), "over_limit": ("At their threshold", "--")}
    lines = {column: line for column, line in lines.items() if column in surface}
    keys: list[Artist] = [Line2D([], [], color=INK, label=x, ls=ls) for x, ls in lines.values()]
    keys.append(Line2D([], [], color=INK, marker="o", ls="", label="Last historical year"))

    with print_style(settings):
        figure, (ax,) = panels(settings, 1, 1, height=1.3, titles=[title], keys=keys, x_lines=1)
        grids = surface.pivot_table(index="predator_f", columns="prey_f")
        x, y = grids["status"].columns, grids.index
        filled = ax.contourf(x, y, grids["status"], LEVELS, colors=COLOURS, extend="max")
        figure.colorbar(filled, ticks=LEVELS, format="%g", label=plain("Biomass over target"))
        for column, (_, style) in lines.items():
            if np.min(grids[column]) < 1 < np.max(grids[column]):
                ax.contour(x, y, grids[column], [1.0], colors=INK, linestyles=style)
        ax.plot(*last_f, "o", color=INK, scalex=False, scaley=False)
        label_axes(ax, f"{prey} F (per year)", f"{predator} F (per year)")
        try:
            folder.mkdir(parents=True, exist_ok=True)
            save(Drawing(figure, surface, title, ""), folder, "surface")
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return folder / "surface.png"
