"""What is recorded does not depend on how the runs are cut into pieces."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

from mse.results.background import Background
from mse.study.bins import bin_of
from mse.study.recording import chunk_summary
from mse.study.recording.running_totals import Histogram
from tests.mse.workflows.sweeps.processes import SMALL, assert_same_numbers


def test_a_histogram_counts_every_value_near_where_it_is():
    values = np.exp(np.random.default_rng(1).normal(5, 0.05, (3, 400)))
    values[0, :7], values[1, 300:305] = 0, np.nan
    histogram = Histogram()
    for part in np.split(np.asarray(bin_of(values)), [1, 150], axis=1):
        histogram.add(part)
    years, centres, counts = histogram.result()
    assert max(Counter(zip(years, centres, strict=True)).values()) == 1
    for year, row in enumerate(values):
        counted = np.repeat(centres[years == year], counts[years == year])
        np.testing.assert_allclose(counted, np.sort(row[~np.isnan(row)]), rtol=0.002)


def test_thinned_tables_are_the_same_from_many_small_summaries(study, monkeypatch):
    words = *SMALL, "replicates=23", "harvest_rule.constant_f.f=[0.1,0.3]"
    whole, thinned = study(*words), study(*words, max_trajectory_rows=2 * 21 * 5)
    kept = whole.trajectories.query("replicate < 21").reset_index(drop=True)
    pd.testing.assert_frame_equal(thinned.trajectories, kept)
    assert (kept["ssb_msy"] == whole.reference_points["ssb_msy"].item()).all()
    monkeypatch.setattr(chunk_summary, "BYTES", 0)
    assert_same_numbers(study(*words, max_trajectory_rows=2 * 21 * 5).path, thinned)


def test_a_failure_in_the_background_is_raised():
    background = Background()
    background.do(lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        background.do(lambda: None)
