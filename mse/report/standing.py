"""Each rule's standing against the pass marks, from which the page and the terminal both speak."""

import numpy as np
import pandas as pd

from mse.report.view import View

# From the worst standing to the best.
ON_PAGE = ("Fails", "Fails, within noise", "Unknown", "Passes, within noise", "Passes")
IN_TERMINAL = ("no", "no, within noise", "unknown", "yes, within noise", "yes")
UNKNOWN = ON_PAGE.index("Unknown")


def standings(marks: pd.DataFrame, rules: list[str]) -> pd.Series:
    """Each rule's worst standing in these rows of `Results.pass_marks`, as a place in ON_PAGE."""
    status, clear = marks["status"], marks["clear"].astype(bool)
    places = np.select([status == "fail", status == "pass"], [1 - clear, 3 + clear], UNKNOWN)
    worst = pd.Series(places, marks["procedure"]).groupby(level=0).min().reindex(rules)
    return worst.fillna(UNKNOWN).astype(int)


def overall_standings(view: View) -> pd.Series:
    """Each rule's standing over the reference set. One that missed a model cannot pass."""
    marks = view.marks[view.marks["operating_model"].isin(view.reference_set)]
    worst = standings(marks, view.all_rules)
    return worst.where(view.passes[view.all_rules] | (worst < UNKNOWN), UNKNOWN)
