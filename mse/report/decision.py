"""The numbers behind the page's decision table, packed so that thousands of rules open quickly."""

import base64

import numpy as np
import pandas as pd

from mse.report.numbers import settled
from mse.report.standing import ON_PAGE, UNKNOWN, standings
from mse.report.view import View

MOST_CELLS = 1_200_000
LARGEST_SINGLE = 2**24  # past this, single precision skips whole numbers
SUMMARIES = {
    "Weighted mean of the models": ("mean", "mean_error"),
    "Worst case of the models": ("worst", "worst_error"),
    "Largest regret of the models": ("max_regret", None),
}


def decision_data(view: View) -> dict[str, object]:
    """A block of scores for each model or summary, and each period. See page.js."""
    models = view.settings.models or view.all_models
    summaries = list(SUMMARIES) if len(view.all_models) > 1 else []
    periods, metrics, note = _affordable(view, models, len(summaries))
    dominance = view.dominance.set_index(["period", "procedure"])["unbeaten"]
    rules = pd.Index(view.all_rules)
    choices = []
    for model in models:
        stocks = [view.stock(model), *view.other_stocks(model)]
        blocks = [
            _block(view, rules, metrics, {x: view.scores(model, period, x) for x in stocks})
            for period in periods
        ]
        status = _status(view.marks[view.marks["operating_model"] == model], rules)
        drawn = model in view.detailed
        choices.append(
            {"name": view.name(model), "blocks": blocks, "status": status, "drawn": drawn}
        )
    stocks = list(dict.fromkeys([*map(view.stock, models), *view.across["stock"].unique()]))
    for name in summaries:
        value, error = SUMMARIES[name]
        blocks = []
        for period in periods:
            scores = {
                x: (view.pooled(value, x, period), view.pooled(error, x, period) if error else None)
                for x in stocks
            }
            blocks.append(_block(view, rules, metrics, scores, summary=True, regret=error is None))
        status = _status(view.marks, rules, view.passes)
        choices.append({"name": name, "blocks": blocks, "status": status, "summary": True})
    return {
        "rules": [view.name(rule) for rule in rules],
        "colours": {view.all_rules.index(rule): view.colour(rule) for rule in view.rules},
        "choices": choices,
        "models": models,
        "periods": periods,
        "period": periods.index(view.period),
        "standings": ON_PAGE,
        "marks": bool(view.results.marks),
        "unbeaten": ["".join(np.where(dominance[x][rules], "1", "0")) for x in periods],
        "note": note,
    }


def _affordable(view: View, models: list[str], summaries: int) -> tuple[list[str], list[str], str]:
    """The periods and metrics that fit in the page, and what to say of the rest."""
    everything = list(dict.fromkeys([*view.metrics, *view.run["metrics"]]))
    metrics = view.settings.metrics or everything
    table = view.results.metrics
    counts = table.loc[table["operating_model"].isin(models), "metric"].value_counts()
    cells = counts.reindex(everything, fill_value=0) / len(view.run["periods"])
    cells *= 1 + summaries / len(models)
    if cells[metrics].sum() * len(view.periods) <= MOST_CELLS:
        return view.periods, metrics, ""
    periods, metrics = view.periods, list(view.metrics)
    for stock in view.other_stocks(models[0]):
        metrics += [x for x in view.outcomes(models[0], stock)[:2] if x not in metrics]
    if cells[metrics].sum() * len(periods) > MOST_CELLS:
        periods = [view.period]
    note = (
        "To keep the page small, this table leaves out some metrics or periods. metrics.csv has "
        "them all, and the report's metrics and periods settings choose others."
    )
    return periods, metrics, note


def _block(
    view: View,
    rules: pd.Index,
    metrics: list[str],
    scores: dict[str, tuple[pd.DataFrame, pd.DataFrame | None]],
    summary: bool = False,
    regret: bool = False,
) -> dict[str, object]:
    """Values and then errors, each [column, rule], for the rules that have any."""
    rows = rules[rules.isin(pd.concat([value.index.to_series() for value, _ in scores.values()]))]
    columns, values, errors = [], [], []
    focal = set(view.results.focal_stocks.values())
    mixed = len(focal) > 1
    for place, (stock, (value, error)) in enumerate(scores.items()):
        known = set(value.columns[value.notna().any()])
        present = [x for x in metrics if x in known]
        values.append(value.reindex(index=rows, columns=present).to_numpy(float).T)
        errors.append(
            values[-1] * np.nan
            if error is None
            else error.reindex(index=rows, columns=present).to_numpy(float).T
        )
        columns += [
            {
                "title": f"{view.species(stock)}: " * (place > 0 or mixed) + view.heading(metric),
                "about": view.run["metrics"][metric]["description"],
                "unit": view.unit(metric),
                "sign": -1 if regret else view.sign(metric),
                "key": (place == 0 or (summary and stock in focal)) and metric in view.metrics,
            }
            for metric in present
        ]
    units = [str(column["unit"]) for column in columns]
    numbers = np.array(
        [
            settled(row, unit, errors=part is errors)
            for part in (values, errors)
            for row, unit in zip(np.concatenate(part), units, strict=True)
        ]
    )
    double = bool((np.abs(numbers) > LARGEST_SINGLE).any())
    packed = numbers.astype("<f8" if double else "<f4").tobytes()
    return {
        "columns": columns,
        "rows": None if len(rows) == len(rules) else rules.get_indexer(rows).tolist(),
        "double": double,
        "numbers": base64.b64encode(packed).decode(),
    }


def _status(marks: pd.DataFrame, rules: pd.Index, passes: pd.Series | None = None) -> str:
    """A digit a rule. One that missed a model cannot pass."""
    worst = standings(marks, list(rules))
    if passes is not None:
        worst = worst.where(passes[rules] | (worst < UNKNOWN), UNKNOWN)
    return "".join(map(str, worst))
