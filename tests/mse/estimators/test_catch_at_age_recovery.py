"""The yearly refit on an invented stock with no noise, where the right answer is known.

The studies share one shape, so the loop compiles once. The data lag is 2.
"""

import numpy as np
import pandas as pd
import pytest

from tests.reference.catch_at_age import Assessment
from tests.reference.loop import Truth
from tests.reference.stock import Stock
from tests.reference.synthetic import write_stock

pytestmark = pytest.mark.slow

MODELS = ["herring_gom", "herring_gom_unreported_catch", "herring_gom_rising_m"]
NOISE = {"recruitment_sd": 0.002, "start_cv": 0, "observation.catch_error": 0.02}
NOISE |= {"observation.age_error": 0.01, "past_data": "real"}
SIZE = {"harvest_rule": "amendment8", "years": 14, "replicates": 2, "chunk": 2}


def quiet(folder, models):
    settings = NOISE | {"stock": f"'{folder}'"}
    words = [
        f"operating_model.{x}.{key}={value}" for x in models for key, value in settings.items()
    ]
    return *words, f"operating_model=[{','.join(models)}]", "management.lag=2"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_stock(tmp_path_factory.mktemp("stock"))


@pytest.fixture(scope="module")
def results(study, folder):
    variants = "recruitment_likelihood=[lognormal,published]", "max_evaluations=[600,1]"
    words = [f"estimator.catch_at_age.{variant}" for variant in variants]
    return study(*quiet(folder, MODELS), *words, **SIZE)


def select(table, model="herring_gom", likelihood="lognormal", evaluations=600):
    label = f"(recruitment_likelihood={likelihood}, max_evaluations={evaluations})"
    return table[(table.operating_model == model) & table.procedure.str.endswith(label)]


def assert_recovered(rows):
    assert len(rows) == 28 and rows.converged.all()
    # The first assessment ends in 2010, and cannot know the weights of 2011, which then stay.
    known = rows[rows.year > 2012]
    for name in ("ssb", "f_msy", "ssb_msy", "ssb0"):
        np.testing.assert_allclose(known[f"{name}_estimate"], known[name], rtol=0.01, err_msg=name)
    later = rows.year > 2013
    true = rows.groupby("replicate").ssb.shift(2)
    np.testing.assert_allclose(rows.terminal_ssb_estimate[later], true[later], rtol=0.005)
    np.testing.assert_allclose(known.f, 0.8 * known.f_msy, rtol=0.01)


def test_a_correct_model_recovers_the_truth(results):
    assert_recovered(select(results.trajectories))


@pytest.mark.parametrize(("recruitment_lag", "spr"), [(0, None), (2, 0.4)])
def test_it_does_so_with_other_recruitment_lags_and_bases(study, tmp_path, recruitment_lag, spr):
    folder = write_stock(tmp_path, recruitment_lag, spr)
    assert_recovered(study(*quiet(folder, MODELS[:1]), **SIZE).trajectories)


def test_unreported_catch_and_a_changed_m_mislead_it(results):
    unreported, rising_m = (select(results.trajectories, model) for model in MODELS[1:])
    for rows in (unreported, rising_m):
        assert rows.converged.all()
        assert abs(rows.ssb_estimate / rows.ssb - 1).max() > 0.05
    assert (unreported.f > 0.8 * unreported.f_msy * 1.1).all()
    last = rising_m.query("year == 2025")
    assert (abs(last.f_msy_estimate / last.moving_f_msy - 1) > 0.05).all()


def test_the_published_likelihood_is_biased_without_noise_and_so_is_its_numpy_twin(results, folder):
    stock = Stock(folder)
    truth = Truth(stock, lambda *_: 0.0, start_cv=0)
    assessment = Assessment(stock, stock.data, 2010, published=True)
    expected = assessment.fit(assessment.start(truth))["ssb"][-1]
    first = select(results.trajectories, likelihood="published").query("year == 2012")
    np.testing.assert_allclose(first.terminal_ssb_estimate, expected, rtol=1e-4)
    assert expected < 0.98 * truth.ssb[2010]


def test_pitfall_8_failed_fits_are_counted_and_their_replicates_stay_in(results):
    rows = select(results.trajectories, evaluations=1)
    assert len(rows) == 28
    # Only the first fit, which is made before the loop, starts at its optimum.
    assert list(rows.converged) == list(rows.year == 2012) == list(~rows.fallback)
    assert rows.quota.nunique() == 1
    assert rows.ssb_estimate[~rows.converged].isna().all()
    counts = select(results.refits, evaluations=1)
    assert (counts.refits.sum(), counts.converged.sum()) == (28, 2)
    assert results.run["refits_converged"] == results.trajectories.converged.sum()
    assert select(results.metrics, evaluations=1).query("metric == 'yield'").value.notna().all()


def test_pitfall_2_chunks_do_not_change_refits(study, folder):
    words = f"operating_model.herring_gom.stock='{folder}'", "management.lag=2"
    settings = [SIZE | {"replicates": 8, "chunk": chunk} for chunk in (8, 3, 1)]
    first, *others = (study(*words, **one).trajectories for one in settings)
    for other in others:
        pd.testing.assert_frame_equal(first, other, rtol=1e-6)
