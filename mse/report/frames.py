"""Parts of a data frame by their labels, which pandas' own types do not know to be text."""

import pandas as pd


def groups(table: pd.DataFrame, column: str, sort: bool = False) -> dict[str, pd.DataFrame]:
    """The rows for each label in `column`, in the order in which the labels first appear."""
    return {str(label): rows for label, rows in table.groupby(column, sort=sort)}
