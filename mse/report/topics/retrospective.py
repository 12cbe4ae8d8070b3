"""Mohn's rho through the projection, in a study that tracks it."""

import pandas as pd
from matplotlib.lines import Line2D

from mse.report.canvas import INK, Drawing, label_axes, panels, rule_keys
from mse.report.numbers import first_of
from mse.report.section import Section
from mse.report.view import View

MOST_MODELS = 12
MOST_FUTURES = 1000
PERCENTILES = {"p5": 0.05, "median": 0.5, "p95": 0.95}


def rho_by_year(view: View) -> Drawing | None:
    if not view.run["config"].get("management", {}).get("rho_peels"):
        return None
    tables = {}
    for model in view.all_models[:MOST_MODELS]:
        columns = ["replicate", "year", "mohn_rho"]
        rows = view.results.select("trajectories", model, view.rules, columns, MOST_FUTURES)
        if "mohn_rho" in rows and len(rows := view.of(rows, model).dropna(subset="mohn_rho")):
            rho = rows.groupby(["procedure", "year"], observed=True)["mohn_rho"]
            tables[model] = pd.DataFrame({k: rho.quantile(x) for k, x in PERCENTILES.items()})
    if not tables:
        return None
    table = pd.concat(tables, names=["operating_model"]).reset_index()
    rules = [rule for rule in view.rules if (table["procedure"] == rule).any()]
    figure, axes = panels(
        view,
        len(tables),
        2,
        titles=[view.model_name(model) for model in tables],
        keys=rule_keys(view, rules, line=True),
        guide=[Line2D([], [], color=INK, linestyle="--", linewidth=0.8, label="No pattern")],
        x_lines=1,
    )
    low, high = min(table["p5"].min(), -0.1), max(table["p95"].max(), 0.1)
    for ax, model in zip(axes, tables, strict=False):
        for rule in rules:
            rows = table[(table["operating_model"] == model) & (table["procedure"] == rule)]
            colour = view.colour(rule)
            ax.fill_between(rows["year"], rows["p5"], rows["p95"], color=colour, alpha=0.2, lw=0)
            ax.plot(rows["year"], rows["median"], color=colour, marker=view.marker(rule), ms=3)
        ax.axhline(0, color=INK, linestyle="--", linewidth=0.8)
        ax.set_ylim(1.08 * low, 1.08 * high)
        label_axes(ax, "Year", "Mohn's rho of SSB", years=True)
    caption = (
        "The median, and the range of 90% of the futures. Above zero, new data revise earlier "
        "estimates of SSB downwards, and below it upwards."
    ) + first_of(min(len(view.all_models), MOST_MODELS), len(view.all_models), "operating models")
    return Drawing(figure, table, "Mohn's rho in each year's assessment", caption)


SECTION = Section("Retrospective patterns", study_figures={"mohn_rho": rho_by_year})
