"""The factors in which operating models differ, such as natural mortality and steepness."""

from collections import Counter
from collections.abc import Mapping

import pandas as pd

from mse.report.titles import Entry, value_in_words

BASE = "Base"  # the level of a model that does not name the factor
STRUCTURE, OTHER = "Model structure", "Operating model"


def factor_levels(
    entries: Mapping[str, Entry], given: Mapping[str, Mapping[str, str]]
) -> pd.DataFrame:
    """Each model's level of each factor that differs: a row a model, and a column a factor.

    The factors are those that the models' configs name, the settings of their grids, and those
    `given`, by factor and then by model, which replace any that they name or restate.
    """
    # A case that names its own factors is told apart by those.
    grid = {
        key: entry.setting(key)
        for entry in entries.values()
        for key in entry.varied
        if key != "case" or not entry.factors
    }
    rows = {}
    for label, entry in entries.items():
        rows[label] = dict(entry.factors)
        for key, words in grid.items():
            if entry.settings.get(key) is not None:
                rows[label][words[:1].upper() + words[1:]] = value_in_words(entry.settings[key])
    table = pd.DataFrame(list(rows.values()), list(rows), dtype="str")
    table, own = table.fillna(BASE), list(table.columns)
    for factor, levels in given.items():
        named = pd.Series(levels, table.index, dtype="str").fillna(BASE)
        restated = [x for x in own if x in table and table[x].groupby(named).nunique().max() == 1]
        table = table.drop(columns=restated).assign(**{factor: named})
    return table.loc[:, table.nunique() > 1].rename_axis("operating_model")


def with_unnamed(
    levels: pd.DataFrame, entries: Mapping[str, Entry], names: Mapping[str, str]
) -> pd.DataFrame:
    """Add factors for what else tells models apart, so that it is not put down to a named one."""
    table, firsts = levels.copy(), dict[object, str]()
    is_told_apart = len(levels.columns) and not levels.duplicated().any()
    functions = [entries[model].settings.get("_target_") for model in table.index]
    if not is_told_apart:
        table[STRUCTURE] = [
            firsts.setdefault(function, names[model])
            for model, function in zip(table.index, functions, strict=True)
        ]
        repeats = table.duplicated()
        alone = table.nunique().max() == 1
        table[OTHER] = [names[x] if repeats[x] or alone else BASE for x in table.index]
    return table.loc[:, table.nunique() > 1]


def level_weights(
    levels: pd.DataFrame, factor: str, weights: pd.Series
) -> tuple[pd.DataFrame, bool]:
    """The weight of each model (a column) in the mean for each level of a factor (a row).

    Like is compared with like: only models that differ in nothing else are used, and each such set
    counts by its models' total weight. This suits a full grid and one change at a time alike. If no
    two models differ in this factor alone, each level gets the weighted mean of its models, and the
    second result is False.
    """
    others, own = levels.drop(columns=factor), levels[factor]
    sets: dict[tuple[str, ...], list[str]] = {}
    for model, row in zip(levels.index, others.to_numpy(), strict=True):
        sets.setdefault(tuple(row), []).append(model)
    covered = Counter(frozenset(own[models]) for models in sets.values())
    widest = max(covered, key=lambda x: (len(x), covered[x]))
    is_matched = len(widest) > 1
    shares = pd.Series(0.0, levels.index)
    if is_matched:
        chosen = [models for models in sets.values() if frozenset(own[models]) == widest]
        any_weight = any(weights[models].sum() > 0 for models in chosen)
        for models in chosen:
            total = weights[models].sum() if any_weight else 1.0
            shares[models] = total / own[models].map(own[models].value_counts())
    else:
        has_weight = weights[levels.index].groupby(own).transform("sum") > 0
        shares = weights[levels.index].where(has_weight, 1.0)
    table = pd.DataFrame({level: shares.where(own == level, 0.0) for level in own.unique()}).T
    table = table[table.sum(axis=1) > 0]
    return table.div(table.sum(axis=1), axis=0), is_matched
