"""Redraw docs/figures/changing_biology.png: `python docs/draw_variation.py`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mse import devices
from mse.conditioning.accepted import age_structured
from mse.report.view import COLOURS
from mse.stocks.variation import VariationSettings
from operating_models.age_structured import AgeStructured
from operating_models.randomness import Random

PAST, YEARS, FUTURES = 22, 25, 2
METHODS = {"resample": "Resampled runs of five years", "noise": "Fitted noise"}
# The trait, and the position of the age that is shown.
ROWS = {"Weight at age 5 (kg)": ("stock_weight", 4), "Maturity at age 3": ("maturity", 2)}


def draw() -> Figure:
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots(len(ROWS), len(METHODS), sharex=True, sharey="row")
    for column, (method, title) in zip(axes.T, METHODS.items(), strict=True):
        settings = VariationSettings.model_validate({"method": method})
        scenario = age_structured(YEARS, stock="herring_gom", variation=settings)
        variation, first = scenario.model_as(AgeStructured).variation, scenario.first_year
        assert variation is not None
        stock = vars(scenario.managed["herring_gom"].data)
        past = {"stock_weight": stock["biology"].stock_weight, "maturity": stock["maturity"]}
        for replicate, colour in zip(range(FUTURES), COLOURS, strict=False):
            conditions, future = variation.start(), [variation.usual]
            for step in range(YEARS):
                random = Random.for_replicate(1, replicate, first + step)
                conditions, traits = variation.draw(conditions, step, random)
                future.append(traits)
            for ax, (name, age) in zip(column, ROWS.values(), strict=True):
                values = [traits[name][age] for traits in future]
                ax.plot(first - 1 + np.arange(YEARS + 1), values, color=colour, linewidth=1)
        for ax, (label, (name, age)) in zip(column, ROWS.items(), strict=True):
            ax.plot(np.arange(first - PAST, first), past[name][-PAST:, age], "k", linewidth=1)
            ax.axvspan(first - 10, first - 1, color="0.92", linewidth=0)
            ax.set_ylabel(label if method == "resample" else "", fontsize=8)
            ax.tick_params(labelsize=8)
            ax.spines[["top", "right"]].set_visible(False)
        column[0].set_title(title, loc="left", fontsize=9)
    return figure


if __name__ == "__main__":
    devices.select("cpu")
    draw().savefig(Path(__file__).parent / "figures" / "changing_biology.png", dpi=150)
