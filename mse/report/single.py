"""One figure by its name, as `Results.plot` draws it."""

import inspect
import io
from collections.abc import Callable, Mapping
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mse.errors import InputError, nearest
from mse.report import plots
from mse.report.canvas import print_style
from mse.report.registry import draw_figure, figure_names
from mse.report.settings import ReportSettings, with_changes
from mse.report.view import View
from mse.results.folder import Results

# A whole figure takes these by way of the report's settings.
PLURALS = {"rule": "rules", "metric": "metrics", "period": "periods"}
SCREEN_DPI = 130


def plot(results: Results, name: str, ax: Axes | None, options: Mapping[str, object]) -> Figure:
    """The report's figure, or else the panel of that name if `ax` or `options` call for one."""
    figures, panels = figure_names(), _panels()
    if name not in (known := [*figures, *panels]):
        raise InputError(f"There is no figure '{name}'. {nearest(name, set(known))}")
    own = list(inspect.signature(panels[name]).parameters)[2:] if name in panels else []
    takes = {*own, *ReportSettings.model_fields, *PLURALS, *["model"] * (name in figures)}
    if unknown := options.keys() - takes:
        key = min(unknown)
        raise InputError(f"The figure '{name}' takes no '{key}'. {nearest(key, takes)}")
    if ax is not None and name not in panels:
        raise InputError(
            f"'{name}' is a whole figure. Leave ax out, or choose from: {', '.join(panels)}."
        )

    is_whole = ax is None and name in figures and not options.keys() & {*own} - {"model", "models"}
    arguments = {key: x for key, x in options.items() if key in (["model"] if is_whole else own)}
    rest = {PLURALS.get(key, key): x for key, x in options.items() if key not in arguments}
    view = View(results, with_changes(ReportSettings(), rest))
    if is_whole:
        model = arguments.get("model")
        figure = draw_figure(view, name, None if model is None else str(model)).figure
    elif ax is not None:
        panels[name](view, ax, **arguments)
        root = ax.get_figure(root=True)
        assert root is not None
        return root
    else:
        size = view.settings.width, 1.6 * view.settings.panel_height
        with print_style(view.settings):
            figure = Figure(size, view.settings.dpi, layout="constrained")
            if panels[name](view, figure.add_subplot(), **arguments).get_legend_handles_labels()[0]:
                figure.legend(loc="outside right upper")
    # A notebook shows a figure unasked only if pyplot has been used.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def _panels() -> dict[str, Callable[..., Axes]]:
    functions = inspect.getmembers(plots, inspect.isfunction)
    return {
        x: f for x, f in functions if [*inspect.signature(f).parameters][:2] == ["source", "ax"]
    }


def _png(figure: Figure) -> bytes:
    figure.savefig(image := io.BytesIO(), format="png", dpi=SCREEN_DPI)
    return image.getvalue()
