"""Production models against closed forms, and their draws against the published jackknife."""

import re

import jax
import numpy as np
import pytest
import scipy.optimize

from mse import InputError
from mse.loop.projection import Fishing, Horizon, project
from mse.workflows.reproduce.bundled import scenario
from operating_models.production import Pool, Predation
from operating_models.randomness import Random

YEARS = Horizon(2018, 24)
futures = jax.jit(jax.vmap(project, (None, None, None, None, 0)))


def run(name, fishing, *settings, replicates=2000):
    model = scenario(name, YEARS.years, *settings).model
    columns = futures(model, YEARS, {"menhaden": fishing}, 1, np.arange(replicates))
    return jax.device_get(columns["menhaden"])


@pytest.mark.parametrize(
    ("shape", "f_msy", "b_msy"), [("schaefer", 0.2, 500.0), ("fox", 0.4, 1000 / np.e)]
)
def test_fishing_at_f_msy_leads_to_b_msy_and_msy(shape, f_msy, b_msy):
    @jax.jit
    def settle(pool):
        points = pool.reference_points()
        pool = jax.lax.fori_loop(0, 300, lambda _, x: x.advance(points.f_msy), pool)
        return points.f_msy, points.ssb_msy, points.msy, pool.size, pool.catch(points.f_msy)

    expected = f_msy, b_msy, f_msy * b_msy, b_msy, f_msy * b_msy
    assert settle(Pool(900.0, 0.4, 1000.0, shape=shape)) == pytest.approx(expected)


@pytest.mark.parametrize(("bass", "unfished"), [(134_796.0, 786_000), (260_685.0, 590_000)])
def test_with_a_predator_the_unfished_biomass_is_below_k(bass, unfished):
    r, k, d, a = 2.27, 1_071_224.0, 11.0, 1_143_513.0
    root = scipy.optimize.brentq(lambda b: r * (1 - b / k) - d * bass * b / (a**2 + b**2), 1, k)
    ours = jax.jit(Pool.reference_points)(Pool(5e5, r, k, Predation(d, a, bass))).ssb0
    assert ours == pytest.approx(root) and root == pytest.approx(unfished, abs=1000)


def test_the_yearly_step_is_that_of_the_report():
    years = run("menhaden_bass_recovered", Fishing(catch=175_000.0), "process_sd=0.0")
    biomass, r, k = years["biomass"], years["r"], 2 * years["limit"]
    following = biomass + r * biomass * (1 - biomass / k) - years["eaten"] - 175_000
    np.testing.assert_allclose(biomass[:, 1:], following[:, :-1], rtol=1e-10)
    mean = (biomass + following) / 2
    np.testing.assert_allclose(years["f"], 175_000 / mean, rtol=1e-10)
    np.testing.assert_allclose(years["mortality_striped_bass"], years["eaten"] / mean, rtol=1e-10)
    bass = years["predator_biomass"]
    assert bass.mean(axis=0)[[0, 5, 10, 23]] == pytest.approx(
        [134_796, 197_740, 260_685, 260_685], rel=0.005
    )
    assert bass[:, -1].std() / 260_685 == pytest.approx(0.06, rel=0.06)


def test_the_draws_have_the_published_spread_and_correlations():
    draws = scenario("menhaden_bass", 1).model.draws
    one = jax.jit(jax.vmap(lambda i: draws(Random.for_replicate(1, i, 2018))))
    drawn = jax.device_get(one(np.arange(20_000)))
    assert np.quantile(drawn["r"], [0.05, 0.5, 0.95]) == pytest.approx(
        [2.27, 2.29, 2.33], abs=0.015
    )
    sigmas = {"k": 15_713, "d": 0.30, "a": 17_155, "biomass": 8903}
    assert {x: drawn[x].std() for x in sigmas} == pytest.approx(sigmas, rel=0.03)
    ours = np.corrcoef([drawn[x] for x in ("r", "k", "d", "a")])[np.tril_indices(4, -1)]
    assert ours == pytest.approx([-0.50, 0.11, 0.39, -0.59, 0.44, 0.55], abs=0.03)


def test_a_quota_that_the_stock_cannot_give_leaves_it_above_zero():
    years = run("menhaden_bass_recovered", Fishing(catch=1e9), "process_sd=1.0")
    assert np.median(years["biomass"][:, -1]) < 1
    for column in years.keys() - {"recruits"}:
        assert np.isfinite(years[column]).all() and (years[column] >= 0).all(), column
    assert years["f"].max() == pytest.approx(3, rel=1e-12)


def test_r_takes_a_random_walk_from_a_biomass_in_the_published_range():
    years = run("menhaden_varying_r", Fishing(f=0.1))
    steps = np.diff(np.log(years["r"][:, :6]), prepend=np.log(0.615))
    assert steps.mean() == pytest.approx(0, abs=0.003) and steps.std() == pytest.approx(
        0.1, rel=0.03
    )
    assert abs(np.corrcoef(steps[:, :-1].ravel(), steps[:, 1:].ravel())[0, 1]) < 0.03
    assert years["r"].max() <= 2.1
    assert 1_740_000 < scenario("menhaden_varying_r", 1).history.biomass.iloc[-1] < 2_150_000


def test_real_landings_lead_to_the_published_biomass(shared):
    real = scenario("menhaden_bass", 1, f"bam_output='{shared / 'public/menhaden-bam'}'")
    assert real.model.history[-1] == pytest.approx(676_885, rel=0.01)
    assert real.history.catch.max() == pytest.approx(429_716, rel=0.005)
    # The bundled catches are only period means.
    assert scenario("menhaden_bass", 1).model.history[-1] == pytest.approx(676_885, rel=0.02)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("k=400000.0", "cannot yield its catch of"),
        ("draws.correlations.k.r=0.95", "contradict one another"),
        ("draws.parameters.d.scale=3.0", "at zero or below"),
        ("draws.correlations.r.r=0.5", "must join two of"),
        ("predator.name=other", "names columns"),
        ("stock=menhaden", "predator needs a history"),
    ],
)
def test_impossible_settings_are_refused(setting, message):
    with pytest.raises(InputError, match=re.escape(message)):
        scenario("menhaden_bass", 1, setting)


@pytest.mark.parametrize("error", [0.5, 2.0])
@pytest.mark.parametrize("predation", [None, Predation(11.0, 1.1e6, 135e3)])
def test_an_error_in_the_stock_is_the_same_error_in_the_quota(error, predation):
    pool = Pool(6e5, 2.27, 1.07e6, predation)
    assert pool.misjudged(error).catch(0.25) == pytest.approx(error * pool.catch(0.25))
