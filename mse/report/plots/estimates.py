"""What the assessments made of the stock, and what the rules advise from it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from mse.report.canvas import label_axes, label_years, labelled, scale
from mse.report.frames import groups
from mse.report.plots.marks import AT_MSY, Source, level_line, look, one_model, rule_line
from mse.report.plots.series import REFERENCES, VARIABLES
from mse.report.plots.status import OVER_MSY
from mse.report.view import View, check_names


def assessment_bias(source: Source, ax: Axes, model: str | None = None) -> Axes:
    """Draw the error of estimated SSB by year, as a percentage of the true SSB.

    Each rule has a thick line for its median, and thin lines for its 90% range.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.assessment_bias(load("runs/mine"), plt.gca())
        ```
    """
    view, model = one_model(source, model)
    for rule, rows in groups(bias_table(view, model), "procedure").items():
        edges = rows[["p5", "p95"]].to_numpy() * 100
        ax.plot(rows["year"].to_numpy(), edges, color=view.colour(rule), linewidth=0.5)
        rule_line(view, ax, rule, rows["year"], rows["median"] * 100)
    level_line(ax, 0, AT_MSY)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -10), max(high, 10))
    label_years(view, ax, "Error in estimated spawning biomass (%)")
    return ax


def bias_table(view: View, model: str) -> pd.DataFrame:
    table = view.bands(model, "estimate_over_ssb").set_index(["procedure", "year"])
    return (table[["p5", "median", "p95"]] - 1).reset_index()


def estimate_against_truth(source: Source, ax: Axes, model: str | None = None) -> Axes:
    """Draw estimated against true SSB in the last year, for the first hundred replicates.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.estimate_against_truth(load("runs/mine"), plt.gca())
        ```
    """
    view, model = one_model(source, model)
    table = estimate_table(view, model)
    top = np.nanmax([table["ssb"].max(), table["ssb_estimate"].max(), 0]) * 1.05 or 1
    factor, unit = scale(view.ssb_unit(model), top)
    for rule, rows in groups(table, "procedure").items():
        points = rows["ssb"] * factor, rows["ssb_estimate"] * factor
        ax.plot(*points, **look(view, rule), ls="", markersize=2.5, alpha=0.6, markeredgewidth=0)
    ax.plot([0, top * factor], [0, top * factor], **AT_MSY)
    ax.set(xlim=(0, top * factor), ylim=(0, top * factor))
    what = "spawning biomass" if view.ssb_unit(model) == "t" else "spawning output"
    label_axes(ax, labelled(f"True {what}", unit), labelled(f"Estimated {what}", unit))
    return ax


def estimate_table(view: View, model: str) -> pd.DataFrame:
    table = view.futures(model).reindex(
        columns=["procedure", "replicate", "year", "ssb", "ssb_estimate"]
    )
    table = table.dropna()
    return table[table["year"].eq(table["year"].max())]


def rule_shape(source: Source, ax: Axes, variable: str = "f", model: str | None = None) -> Axes:
    """Draw the F or the catch that each rule advises, against SSB over SSBMSY.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        variable: `f` (per year) or `catch` (t).
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.rule_shape(load("runs/mine"), plt.gca(), "catch")
        ```
    """
    view, model = one_model(source, model)
    check_names("variable", [variable], ["f", "catch"])
    table = shape_table(view, model)
    factor, unit = scale(VARIABLES[variable][1], table[variable].max())
    for rule, rows in groups(table, "procedure").items():
        rule_line(view, ax, rule, rows["ssb_over_ssb_msy"], rows[variable] * factor)
    at_msy = view.references(model)[REFERENCES[variable]] * factor
    level_line(ax, at_msy, AT_MSY)
    # A constant catch asks for a huge F from a small stock, which would flatten the other rules.
    healthy = table.loc[table["ssb_over_ssb_msy"] >= 0.5, variable].max() * factor
    top = np.nanmax([healthy, at_msy, 0]) * 1.1 or 1
    ax.set_ylim(-0.03 * top, top)
    label_axes(
        ax,
        OVER_MSY,
        labelled("Advised fishing mortality" if variable == "f" else "Advised catch", unit),
    )
    return ax


def shape_table(view: View, model: str) -> pd.DataFrame:
    table = view.of(view.results.rule_shapes, model)
    return table[table["procedure"].isin(view.rules)]
