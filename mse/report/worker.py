"""A process that draws figures for another. See workers.py."""

import gc
import os
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.lines import Line2D

from mse.report.canvas import Drawing, label_axes, panels, print_style
from mse.report.registry import all_planned, figure_names
from mse.report.saving import save
from mse.report.settings import ReportSettings
from mse.report.view import View
from mse.report.workers import TASK, claim, deliver


def warm_up() -> None:
    """Load the fonts, and all that is imported only when a figure is first saved."""
    figure_names()
    settings = ReportSettings(dpi=50)
    with print_style(settings), tempfile.TemporaryDirectory() as folder:
        figure, (ax,) = panels(settings, 1, 1, keys=[Line2D([], [], label="Key")])
        label_axes(ax, "Year", "Catch")
        save(Drawing(figure, pd.DataFrame({"a": ["b"]}), "", ""), Path(folder), "figure")
    gc.freeze()


def main() -> None:
    parent = os.getppid()
    warm_up()
    # The input ends with nothing in it if the parent stops before it has a report to draw.
    if not (named := sys.stdin.buffer.read()):
        return
    folder = Path(os.fsdecode(named))
    directory, results, settings = pickle.loads((folder / TASK).read_bytes())
    os.chdir(directory)
    view = View(results, settings)
    with print_style(settings):
        for plot in all_planned(view):
            if os.getppid() != parent:
                shutil.rmtree(folder, ignore_errors=True)
                return
            if claim(folder, plot.file):
                deliver(folder, plot.file, plot.save)


if __name__ == "__main__":
    main()
