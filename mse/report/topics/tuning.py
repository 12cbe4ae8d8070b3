"""What `mse tune` found, and its frontier of the objective against risk."""

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.lines import Line2D

from mse.report.canvas import INK, Drawing, label_axes, labelled, panels, rule_keys, scale
from mse.report.numbers import format_bound, format_with_error
from mse.report.section import Section
from mse.report.tuned_rules import Wording, in_words
from mse.report.view import View
from mse.results.folder import read_record
from mse.results.tables import read_csv
from mse.validation import Config


class _Titled(Wording):
    def __init__(self, view: View) -> None:
        self.view = view

    def rule(self, label: str) -> str:
        return self.view.name(label)

    def model(self, label: str) -> str:
        return f"“{self.view.model_name(label)}”"

    def term(self, term: Config) -> str:
        stock = f" of {self.view.stock_name(term['stock'])}" if term["stock"] else ""
        return f"{self.view.title(term['metric'])}{stock} ({self.view.when(term['period'])})"

    def bound(self, metric: str, bound: float) -> str:
        return format_bound(bound, self.view.unit(metric))

    def reading(self, metric: str, value: float, error: float) -> str:
        unit = self.view.unit(metric)
        return format_with_error(value, error, unit) + f" {unit}" * (
            unit not in ("", "share", "ratio")
        )


def text(view: View) -> list[str]:
    if not (record := _record(view)):
        return []
    paragraphs = in_words(record, _Titled(view)).split("\n")
    return [line.strip() for line in paragraphs if line]


def frontier(view: View) -> Drawing | None:
    record = _record(view)
    if not record or not (file := view.results.studies[0].path / "frontier.csv").is_file():
        return None
    table = read_csv(file)
    example = next(iter(record["rules"].values()))
    objective, limit = example["objective"], example["limits"][0]
    across, x_unit = scale(view.unit(limit["metric"]), table["risk"].abs().max())
    up, y_unit = scale(view.unit(objective["metric"]), table["objective"].abs().max())
    rules = [rule for rule in view.rules if rule in set(table["harvest_rule"])]
    keys: list[Artist] = [
        *rule_keys(view, rules, line=True),
        Line2D([], [], color=INK, marker="o", markersize=9, mfc="none", ls="", label="Chosen"),
        Line2D([], [], color=INK, linewidth=0.9, linestyle=":", label="Limit"),
    ]
    figure, (ax,) = panels(view, 1, 1, height=1.2, keys=keys)
    for rule in rules:
        rows = table[table["harvest_rule"] == rule]
        x, y = rows["risk"] * across, rows["objective"] * up
        ax.plot(x, y, color=view.colour(rule), marker=view.marker(rule), markersize=3)
        chosen = _is_chosen(rows, record["rules"][rule]["parameters"])
        ax.plot(x[chosen], y[chosen], "o", color=INK, markersize=9, markerfacecolor="none")
    bound = limit.get("at_most", limit.get("at_least"))
    ax.axvline(bound * across, color=INK, linewidth=0.9, linestyle=":")
    x_title, y_title = (
        f"{view.title(term['metric'])}, {view.when(term['period'])}" for term in (limit, objective)
    )
    label_axes(ax, labelled(x_title, x_unit), labelled(y_title, y_unit))
    return Drawing(
        figure,
        table,
        "The best that each level of risk allows",
        "Each point is a setting that no other trial beat on both axes, on the search's own "
        "replicates. Risk is that of the model where it is worst. The chosen setting keeps a "
        "margin inside the limit.",
    )


def _is_chosen(rows: pd.DataFrame, parameters: dict[str, float]) -> pd.Series:
    gaps = rows[[f"rule.{name}" for name in parameters]] - list(parameters.values())
    return (gaps.abs() <= [1e-9 * abs(x) for x in parameters.values()]).all(axis=1)


def _record(view: View) -> Config | None:
    """None unless tuning made these very results: a later study may have replaced them."""
    study, *more = view.results.studies
    if more or not (study.path / "tuned.json").is_file():
        return None
    record = read_record(study.path / "tuned.json")
    return record if record.get("fingerprint") == study.run.get("fingerprint") else None


SECTION = Section("Tuning", text=text, study_figures={"tuning_frontier": frontier}, leads=True)
