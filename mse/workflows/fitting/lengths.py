"""How well a fit matches its samples of lengths, and the selectivity by length that it finds."""

import numpy as np
import pandas as pd

from mse.estimators.optimum import Solution
from mse.stocks.lengths import Lengths
from mse.workflows.fitting import estimates


def tables(solution: Solution, lengths: Lengths, years: np.ndarray) -> dict[str, pd.DataFrame]:
    """`length_fits` and `length_selectivity`, or those of them that the fit has."""
    found, observed, reading = {}, solution.problem.observed, solution.reading
    if observed.lengths is not None:
        shares, edges = estimates.measured(observed, reading), lengths.settings.sample_edges
        found["length_fits"] = estimates.share_fits(lengths.series, years, shares, "length", edges)
    if reading.length_selectivity is not None:
        curves = np.asarray(reading.length_selectivity)[: len(years)]
        is_new = np.r_[np.ones((1, curves.shape[1]), bool), np.diff(curves, axis=0).any(axis=2)]
        series, year = np.nonzero((is_new & (curves < 1).any(axis=(0, 2))).T)
        parts = [
            pd.DataFrame(
                {"series": lengths.series[column], "first_year": years[row]}
                | {"length": lengths.settings.middles, "selectivity": curves[row, column]}
            )
            for column, row in zip(series, year, strict=True)
        ]
        if parts:
            found["length_selectivity"] = pd.concat(parts, ignore_index=True)
    return found
