"""The factors in which operating models differ, such as natural mortality and steepness."""

from collections.abc import Mapping

import pandas as pd

from mse.report.titles import Entry, value_in_words

BASE = "Base"  # the level of a model that does not name the factor


def factor_levels(
    entries: Mapping[str, Entry], given: Mapping[str, Mapping[str, str]]
) -> pd.DataFrame:
    """Each model's level of each factor that differs: a row a model, and a column a factor.

    The factors are those that the models' configs name, the settings of their grids, and those
    `given`, by factor and then by model, which replace any of the same name.
    """
    rows = {}
    for label, entry in entries.items():
        rows[label] = dict(entry.factors)
        # A case that names its own factors is told apart by those.
        for key, value in entry.varied.items():
            if key != "case" or not entry.factors:
                words = entry.setting(key)
                rows[label][words[:1].upper() + words[1:]] = value_in_words(value)
    table = pd.DataFrame(list(rows.values()), list(rows), dtype="str")
    for factor, levels in given.items():
        table[factor] = pd.Series(levels, dtype="str")
    table = table.fillna(BASE)
    return table.loc[:, table.nunique() > 1].rename_axis("operating_model")
