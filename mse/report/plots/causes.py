"""Mortality by its cause."""

import pandas as pd
from matplotlib.axes import Axes

from mse.errors import InputError
from mse.report.canvas import label_years, plain
from mse.report.plots.marks import Source, one_model, stack
from mse.report.view import MORTALITY, View, check_names

OTHER_CAUSES, FISHING = "Other natural causes", "Fishing"
# Tol's muted colours, which keep causes apart from the rules.
PREDATOR_COLOURS = ("#88CCEE", "#332288", "#DDCC77", "#117733", "#CC6677", "#44AA99")


def mortality(source: Source, ax: Axes, rule: str | None = None, model: str | None = None) -> Axes:
    """Draw the focal stock's mean mortality (per year) under one rule, stacked by cause.

    The scale is the same for every rule. It needs an operating model with predation, and raises
    an `InputError` for any other.

    Args:
        source: The results, as `mse.load` returns them, or a `View` of them.
        ax: The axes to draw on.
        rule: The label of the procedure. The default is the first.
        model: The label of the operating model. The default is the first.

    Returns:
        The same axes.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots

        plots.mortality(load("runs/mine"), plt.gca())
        ```
    """
    view, model = one_model(source, model)
    table = mortality_table(view, model)
    if table.empty:
        raise InputError(f"These results do not split the mortality in {model} by cause.")
    rule = rule or table["procedure"].iloc[0]
    check_names("rules", [rule], table["procedure"].unique())
    colours = cause_colours(table)
    stack(ax, table[table["procedure"] == rule], {x: (plain(x), colours[x]) for x in colours})
    ax.set_ylim(0, table[list(colours)].sum(axis=1).max() * 1.05)
    label_years(view, ax, "Mortality (per year)")
    return ax


def mortality_table(view: View, model: str) -> pd.DataFrame:
    """Means over the first futures, with a column a cause. The smaller predators are pooled."""
    futures = view.futures(model)
    columns = [name for name in futures.columns if name.startswith(MORTALITY)]
    means = futures.groupby(["procedure", "year"], sort=False)[columns].mean()
    means = means.dropna(axis=1, how="all").rename(columns=lambda x: x.removeprefix(MORTALITY))
    if means.empty:
        return pd.DataFrame(columns=["procedure", "year"])
    killed = means.drop(columns=["other", "fishing"], errors="ignore").mean()
    predators, most = list(killed.sort_values(ascending=False).index), len(PREDATOR_COLOURS)
    shown = predators if len(predators) <= most else predators[: most - 1]
    parts = {OTHER_CAUSES: means.get("other")}
    if rest := predators[len(shown) :]:
        parts[f"{len(rest)} other predators"] = means[rest].sum(axis=1)
    for name in reversed(shown):
        parts[view.species(name)] = means[name]
    parts[FISHING] = means.get("fishing")
    return pd.DataFrame({name: x for name, x in parts.items() if x is not None}).reset_index()


def cause_colours(table: pd.DataFrame) -> dict[str, str]:
    """For the causes of a `mortality_table`, from the bottom of the stack."""
    fixed, free = {OTHER_CAUSES: "#DDDDDD", FISHING: "#444444"}, iter(PREDATOR_COLOURS)
    colours = {name: fixed.get(name) or next(free) for name in table.columns[:1:-1]}
    return dict(reversed(colours.items()))
