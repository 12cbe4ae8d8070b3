"""The spread of outcomes, in a size that does not grow with the replicates.

Each model's outcomes are kept at evenly spaced ranks, and the script pools those by the reader's
weights. Ranks in multiples of 20 hold one model's median, quartiles and 90% range exactly.
"""

from collections.abc import Iterator
from typing import cast

import numpy as np
import pandas as pd

from mse.report.live.packing import pack
from mse.report.live.scores import Scores
from mse.report.pairing import MOST_RULES
from mse.report.view import Places, View
from mse.results.comparison import MOST_CELLS as MOST_READ
from mse.results.spread import MANY_REPLICATES

RANKS = (200, 100, 40, 20)
MOST_OUTCOMES, MOST_YEARLY = 300_000, 1_000_000  # cells; the yearly ones take a quarter of the room
MOST_MODELS = 64
VARIABLES = ["ssb", "catch"]


def ranges(view: View, scores: Scores) -> dict[str, object]:
    """By `Scores.key` the outcomes, [model, rule, rank], and by stock the years."""
    few = len(view.all_rules) <= MOST_RULES
    rules = view.all_rules if few else view.rules
    stocks = list(dict.fromkeys(map(view.stock, view.all_models)))
    if len(view.all_models) > MOST_MODELS:
        rules, stocks = [], []
    return {
        "rules": [view.all_rules.index(rule) for rule in rules],
        **_outcomes(view, scores, rules, stocks),
        "years": {scores.stocks.index(x): _years(view, rules, x, len(stocks)) for x in stocks},
    }


def _outcomes(view: View, scores: Scores, rules: list[str], stocks: list[str]) -> dict[str, object]:
    metrics = [x for x in view.metrics if view.run["metrics"][x].get("across") != "worst_year"]
    shape = len(stocks), len(scores.periods), len(metrics), len(view.all_models), len(rules)
    ranks = _affordable(view, int(np.prod(shape)), MOST_OUTCOMES)
    kept = np.full((*shape, ranks), np.nan)
    for place, model in enumerate(view.all_models if rules and metrics else []):
        for table in _summaries(view, model, rules, metrics, scores.periods):
            values = table.reindex(columns=metrics).to_numpy(float)
            groups = table.groupby(["stock", "period", "procedure"], sort=False).indices
            for (stock, period, rule), rows in cast(Places, groups).items():
                if stock in stocks and period in scores.periods:
                    at = stocks.index(stock), scores.periods.index(period)
                    kept[*at, :, place, rules.index(rule)] = _at_ranks(values[rows].T, ranks)
    packed = {
        scores.key((stock, period, metric)): pack(kept[i, j, k])
        for i, stock in enumerate(stocks)
        for j, period in enumerate(scores.periods)
        for k, metric in enumerate(metrics)
    }
    return {"ranks": ranks, "outcomes": packed}


def _summaries(
    view: View, model: str, rules: list[str], metrics: list[str], periods: list[str]
) -> Iterator[pd.DataFrame]:
    select, replicates = view.results.select, int(view.results.runs["replicates"].max())
    if replicates * len(rules) * len(metrics) * len(view.run["periods"]) <= MOST_READ:
        yield select("summaries", model, rules, ["period", *metrics])
        return
    for rule in rules:
        for period in periods:
            yield select("summaries", model, [rule], ["period", *metrics], where={"period": period})


def _at_ranks(samples: np.ndarray, ranks: int) -> np.ndarray:
    """Each row's values at evenly spaced ranks. A row with fewer keeps them all, and then NaN."""
    places = _ranks((~np.isnan(samples)).sum(axis=1), ranks)
    found = np.take_along_axis(np.sort(samples, axis=1), np.maximum(places - 1, 0), axis=1)
    return np.where(places > 0, found, np.nan)


def _ranks(counts: np.ndarray, ranks: int) -> np.ndarray:
    """For each count, which of so many values to keep, counting from 1. Zero is none."""
    steps, counts = np.arange(1, ranks + 1), counts.astype(np.int64)[:, None]
    return np.where(counts > ranks, -(-steps * counts // ranks), steps * (steps <= counts))


def _affordable(view: View, samples: int, most: int) -> int:
    """How many ranks to keep. A lone model is never pooled, and needs the fewest."""
    choices = RANKS if len(view.all_models) > 1 else RANKS[-1:]
    ranks = next((x for x in choices if samples * x <= most), RANKS[-1])
    return min(ranks, int(view.results.runs["replicates"].max()))


def _years(view: View, rules: list[str], stock: str, stocks: int) -> dict[str, object]:
    """SSB and catch as [model, rule, year, rank], and the share of futures below the limit."""
    results, models, index = view.results, view.all_models, pd.Index(rules)
    first = min(view.run["first_year"][model] for model in models)
    longest = max(study.run["config"]["years"] for study in results.studies)
    years = max(view.run["first_year"][model] for model in models) + longest - first
    shape = len(VARIABLES), len(models), len(rules), years
    ranks = _affordable(view, stocks * int(np.prod(shape)), MOST_YEARLY)
    kept, risk = np.full((*shape, ranks), np.nan), np.full(shape[1:], np.nan)
    for place, model in enumerate(models):
        events = results.select("yearly", model, rules, where={"stock": stock})
        if "below_limit" in events:
            at = index.get_indexer(pd.Index(events["procedure"])), events["year"].to_numpy() - first
            risk[place, *at] = events["below_limit"] / events["replicates"]
        for bins in _distributions(view, model, rules, stock):
            # Each year's bins are together, and in order.
            group = bins.groupby(["procedure", "variable", "year"], sort=False).ngroup().to_numpy()
            starts = np.flatnonzero(np.diff(group, prepend=-1))
            running = np.append(0, bins["count"].to_numpy().cumsum())
            places = _ranks(np.diff(running[np.append(starts, len(bins))]), ranks)
            found = np.searchsorted(running, running[starts, None] + np.maximum(places, 1)) - 1
            heads = bins.iloc[starts]
            kept[
                pd.Index(VARIABLES).get_indexer(pd.Index(heads["variable"])),
                place,
                index.get_indexer(pd.Index(heads["procedure"])),
                heads["year"].to_numpy(int) - first,
            ] = np.where(places > 0, bins["value"].to_numpy(float)[found], np.nan)
    return {
        "first": first,
        "count": years,
        "ranks": ranks,
        "risk": pack(risk),
        **{name: pack(values) for name, values in zip(VARIABLES, kept, strict=True)},
        "models": [_past(view, model, stock) for model in models],
    }


def _distributions(view: View, model: str, rules: list[str], stock: str) -> Iterator[pd.DataFrame]:
    is_large = view.results.runs["replicates"].max() > MANY_REPLICATES
    for some in [[rule] for rule in rules] if is_large else [rules]:
        for variable in VARIABLES:
            where = {"stock": stock, "variable": variable}
            yield view.results.select("distributions", model, some, where=where)


def _past(view: View, model: str, stock: str) -> dict[str, object]:
    past = view.of(view.results.history, model, stock).tail(view.history_years)
    limit = view.references(model, stock)["limit"]
    return {
        "history": {
            x: pack(past.reindex(columns=[x]).to_numpy(float)) for x in ["year", *VARIABLES]
        },
        "limit": float(limit) if np.isfinite(limit) else None,
        "unit": view.ssb_unit(model, stock),
    }
