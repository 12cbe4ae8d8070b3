"""The spread of outcomes over simulated futures, within one operating model or pooled over several.

A quantile here is the least value at or below which that share of the weight lies, which is NumPy's
`inverted_cdf`. A model's weight is shared equally among its replicates that have a value.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np
import pandas as pd
from jaxtyping import Float

from mse.errors import InputError
from mse.results.comparison import MOST_CELLS, ROUNDING, Scores, Select, chosen
from mse.results.tables import KEYS

MANY_REPLICATES = 500  # past this, yearly distributions are large enough to be read in parts
YEARLY_VARIABLES = ("ssb", "f", "catch", "estimate_over_ssb")
YEARLY_KEYS = [*KEYS, "variable", "year"]


def weighted_quantiles(
    values: Float[np.ndarray, " value"],
    weights: Float[np.ndarray, " value"],
    probabilities: Sequence[float],
) -> Float[np.ndarray, " probability"]:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    places = np.searchsorted(running, (np.asarray(probabilities) - ROUNDING) * running[-1])
    return np.asarray(values[order[places]])


def pooled_quantiles(
    samples: Sequence[Float[np.ndarray, " replicate"]],
    weights: Sequence[float],
    probabilities: Sequence[float],
) -> Float[np.ndarray, " probability"]:
    """One sample for each model. If any has no value, the rest would mislead, and all are NaN."""
    present = [sample[~np.isnan(sample)] for sample in samples]
    counts = np.array([len(sample) for sample in present])
    if not (len(counts) and counts.all()):
        return np.full(len(probabilities), np.nan)
    each = np.repeat(np.asarray(weights) / counts, counts)
    return weighted_quantiles(np.concatenate(present), each, probabilities)


def outcome_quantiles(
    scores: Scores,
    select: Select,
    probabilities: Sequence[float],
    metrics: Sequence[str] | None,
    procedures: Sequence[str] | None,
    where: Mapping[str, str],
    weights: pd.Series,
) -> pd.DataFrame:
    """See `Results.outcome_quantiles`. `where` names the stock and the period."""
    _check(probabilities)
    chosen("period", [where["period"]], scores.periods)
    chosen("stock", [where["stock"]], scores.metrics["stock"].unique())
    rules = chosen("procedure", procedures, scores.runs["procedure"].unique())
    names = chosen("metric", metrics, scores.styles)
    names = [name for name in names if scores.styles[name].get("across") != "worst_year"]
    # As in the tables, a metric is pooled over the weighted models that score it.
    table = scores.metrics
    table = table[(table["stock"] == where["stock"]) & (table["period"] == where["period"])]
    scored = set(map(tuple, table[["operating_model", "metric"]].drop_duplicates().to_numpy()))
    models = {x: [m for m in weights.index[weights > 0] if (m, x) in scored] for x in names}
    read = list(dict.fromkeys(model for some in models.values() for model in some))

    cells = int(scores.runs["replicates"].max()) * max(len(read) * len(names), 1)
    step, found = max(MOST_CELLS // cells, 1), {}
    for some in (rules[first : first + step] for first in range(0, len(rules), step)):
        samples = {}
        for model in read:
            rows = select("summaries", model, some, names, where=where)
            values = rows.reindex(columns=names).to_numpy(float)
            for rule, places in rows.groupby("procedure", sort=False).indices.items():
                samples[model, rule] = values[places]
        nothing = np.zeros((0, len(names)))
        for rule in some:
            for column, name in enumerate(names):
                each = [samples.get((x, rule), nothing)[:, column] for x in models[name]]
                found[name, rule] = pooled_quantiles(
                    each, [weights[x] for x in models[name]], probabilities
                )
    listed = [(name, rule, *found[name, rule]) for name in names if models[name] for rule in rules]
    return pd.DataFrame(listed, columns=["metric", "procedure", *probabilities])


def yearly_quantiles(
    runs: pd.DataFrame,
    select: Select,
    probabilities: Sequence[float],
    model: str | None,
    procedures: Sequence[str] | None,
) -> pd.DataFrame:
    """See `Results.quantiles`."""
    _check(probabilities)
    if model is not None:
        runs = runs[runs["operating_model"] == model]
    if procedures is not None:
        runs = runs[runs["procedure"].isin(procedures)]
    if not (runs["replicates"] > MANY_REPLICATES).any() or runs["procedure"].nunique() > 64:
        return _of_counts(select("distributions", model, procedures), probabilities)
    parts = [
        _of_counts(counts, probabilities)
        for one, rule in runs[KEYS[:2]].to_numpy()
        for counts in _by_variable(select, one, rule)
    ]
    return pd.concat(parts, ignore_index=True)


def _by_variable(select: Select, model: str, rule: str) -> Iterator[pd.DataFrame]:
    for variable in YEARLY_VARIABLES:
        yield select("distributions", model, [rule], where={"variable": variable})


def _of_counts(counts: pd.DataFrame, probabilities: Sequence[float]) -> pd.DataFrame:
    """`counts` has each year's bins together, and in order."""
    group = counts.groupby(YEARLY_KEYS, sort=False).ngroup().to_numpy()
    starts = np.flatnonzero(np.diff(group, prepend=-1))
    running = np.append(0, counts["count"].to_numpy().cumsum())
    before, total = running[starts], np.diff(running[np.append(starts, len(counts))])
    table = counts.loc[starts, YEARLY_KEYS].reset_index(drop=True)
    for p in probabilities:
        rank = before + np.maximum(np.ceil(p * total - ROUNDING), 1)
        table[p] = counts["value"].to_numpy(float)[np.searchsorted(running, rank) - 1]
    return table


def pooled_yearly_quantiles(
    select: Select,
    probabilities: Sequence[float],
    procedure: str,
    stock: str,
    weights: Mapping[str, float],
) -> pd.DataFrame:
    """One procedure's yearly quantiles over several models, in the years that they all have."""
    bins: dict[tuple[str, int], list[tuple[np.ndarray, np.ndarray]]] = {}
    for model, weight in weights.items():
        rows = select("distributions", model, [procedure], where={"stock": stock})
        value, count = rows["value"].to_numpy(), rows["count"].to_numpy()
        places = rows.groupby(["variable", "year"], sort=False).indices
        for key, at in cast(dict[tuple[str, int], np.ndarray], places).items():
            bins.setdefault(key, []).append((value[at], count[at] * (weight / count[at].sum())))
    listed = []
    for key, parts in bins.items():
        if len(parts) == len(weights):
            values, shares = (np.concatenate(part) for part in zip(*parts, strict=True))
            found = weighted_quantiles(values, shares, probabilities).tolist()
            listed.append((procedure, stock, *key, *found))
    return pd.DataFrame(listed, columns=[*YEARLY_KEYS[1:], *probabilities])


def _check(probabilities: Sequence[float]) -> None:
    if not all(0 <= p <= 1 for p in probabilities):
        raise InputError(f"Each probability must be from 0 to 1, and these are {probabilities}.")
