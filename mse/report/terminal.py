"""The few lines printed when a study ends."""

import pandas as pd

from mse.report.cautions import not_compared, noted_warnings, warnings
from mse.report.numbers import format_value
from mse.report.standing import IN_TERMINAL, standings
from mse.report.view import View
from mse.results.folder import Results

HEADINGS = {
    "yield": "yield",
    "ssb_over_ssb_msy": "SSB/SSBMSY",
    "risk": "below limit",
    "overfishing": "overfishing",
    "closure": "closed",
    "aav": "AAV",
    "assessment_bias": "SSB bias",
}
MOST_ROWS = 32


def scores(view: View) -> tuple[pd.DataFrame, str]:
    """The main metrics as text, by model and rule, and what to call them."""
    results, run = view.results, view.results.run
    rules = view.all_rules if len(results.runs) <= MOST_ROWS else view.rules
    models = view.all_models[: MOST_ROWS // len(rules)]
    usual = [name for name in HEADINGS if name in run["metrics"]]
    shown = [*usual, *view.predator_metrics[:2]] if usual else view.metrics
    table = pd.concat({model: _rows(view, model, rules, shown) for model in models})
    table = table.loc[:, (table != "n/a").any()].rename_axis([None, None])

    pooled = {run["metrics"][name].get("across", "mean") for name in shown}
    return table, "Means" if pooled == {"mean"} else "Scores"


def summary(results: Results) -> str:
    return f"{findings(results)}\n{closing(results)}"


def findings(results: Results) -> str:
    """What can be said before the report is drawn."""
    view, run = View(results), results.run
    table, what = scores(view)
    models, rules = (table.index.unique(level) for level in (0, 1))
    lines = [f"\n{what} over {run['config']['replicates']:,} replicates ({view.when()}):", ""]
    header, *rows = table.droplevel(0).to_string().splitlines()
    lines.append(header)
    for place, model in enumerate(models):
        lines += [f"{model}:"] * (len(view.all_models) > 1)
        lines += rows[place * len(rules) : (place + 1) * len(rules)]
    if more := len(results.runs) - len(table):
        lines.append(f"... and {more:,} more rows in metrics.csv")
    lines.append("")
    if run["refits"]:
        lines.append(f"{run['refits_converged']:,} of {run['refits']:,} refits converged.")
    return "\n".join([*lines, *caution_lines(view)])


def closing(results: Results) -> str:
    run, page = results.run, results.path / "report.html"
    took = f"Took {run['seconds']['total']:.0f} s on {len(run['devices'])} x {run['device']}."
    return f"{took}\nReport: {page}" if page.exists() else f"{took}\nResults: {results.path}"


def caution_lines(view: View) -> list[str]:
    view = view.by_label()
    warned = [*warnings(view), *noted_warnings(view)]
    return [f"Warning: {x}" for x in warned] + [f"Note: {x}" for x in not_compared(view)]


def _rows(view: View, model: str, rules: list[str], metrics: list[str]) -> pd.DataFrame:
    values, table = view.scores(model)[0].reindex(rules), pd.DataFrame(index=rules)
    for name in metrics:
        heading = HEADINGS.get(name, name) + " (t)" * (view.unit(name) == "t")
        table[heading] = [format_value(value, view.unit(name)) for value in values[name]]
    if view.results.marks:
        marks = view.marks[view.marks["operating_model"] == model]
        table["passes"] = [IN_TERMINAL[place] for place in standings(marks, rules)]
    return table
