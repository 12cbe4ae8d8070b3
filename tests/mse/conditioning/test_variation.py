"""Varying biology, regimes and survival errors, against the stock's own tables and plain NumPy."""

import shutil
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.conditioning.accepted import condition
from mse.conditioning.settings import AgeStructuredSettings
from mse.errors import InputError
from mse.stocks.history import accepted_history
from mse.stocks.readers.folder import read_stock
from mse.study.config.compose import compose
from mse.validation import validate
from operating_models.fishing import Demand
from operating_models.randomness import Random

YEARS, REPLICATES, CATCH = 12, 400, 40_000.0
STOCK = read_stock("herring_gom")
HISTORY, _ = accepted_history(STOCK)


def build(stock=STOCK, **settings):
    given = validate(AgeStructuredSettings, {"stock": stock.key} | settings)
    return condition(YEARS, stock, given)


@jax.jit
def live(model, catch):
    """The first stock's years, [replicate, year], under a constant catch."""

    def replicate(number):
        first = Random.for_replicate(1, number, jnp.asarray(2012))

        def year(state, step):
            demand = Demand(catch, 1.0, None)
            state, years = model.step(state, step, (demand,), first.in_year(2012 + step))
            return state, years[0]

        return jax.lax.scan(year, model.start(first), jnp.arange(YEARS))[1]

    return jax.vmap(replicate)(jnp.arange(REPLICATES))


@cache
def resampled():
    """One model with all of it, which most tests share."""
    scenario = build(
        variation={"years": [1990, 1999], "selectivity_years": 6, "block": 3},
        regimes={"multipliers": [1, 0.4], "duration": [4, 2]},
        survival_sd={2: 0.3, 5: 0.1},
        survival_correlation=0.6,
        m_multiplier=1.1,
        recruitment_sd=0,
    )
    return scenario, jax.device_get(live(scenario.model, CATCH))


def source_years(values, table):
    """The first year of the history whose row of the table each of `values` is."""
    rows = values.reshape(*values.shape[:2], 1, -1), np.asarray(table).reshape(len(table), -1)
    matches = np.isclose(*rows, rtol=1e-12).all(axis=-1)
    assert matches.any(axis=-1).all()
    return STOCK.years[matches.argmax(axis=-1)]


@pytest.mark.slow
def test_all_of_a_years_biology_comes_from_one_past_year_in_runs():
    biology = resampled()[1].start.biology
    years = source_years(biology.stock_weight, STOCK.biology.stock_weight)
    rows = years - STOCK.years[0]
    for name, factor in ("spawning_output", 1), ("catch_weight", 1), ("natural_mortality", 1.1):
        np.testing.assert_allclose(
            getattr(biology, name), factor * getattr(STOCK.biology, name)[rows]
        )
    runs = years.reshape(REPLICATES, -1, 3)
    assert (np.diff(runs) % 10 == 1).all()
    assert (np.diff(runs[..., 0]) % 10 == 3).mean() == pytest.approx(0.1, abs=0.03)
    np.testing.assert_allclose(
        np.bincount(years.ravel() - 1990) / years.size, [0.1] * 10, atol=0.02
    )


@pytest.mark.slow
def test_selectivity_is_drawn_apart_from_its_own_years():
    start = resampled()[1].start
    years = source_years(start.selectivity, HISTORY.selectivity)
    assert set(years.ravel()) == set(range(2006, 2012))
    of_biology = source_years(start.biology.stock_weight, STOCK.biology.stock_weight)
    assert abs(np.corrcoef(years[:, ::3].ravel(), of_biology[:, ::3].ravel())[0, 1]) < 0.08


@pytest.mark.slow
def test_fish_are_conserved_but_for_survival_errors_with_the_stated_spread():
    year = resampled()[1]
    start, f = year.start, year.f[..., None, None] * year.start.selectivity
    z = start.biology.natural_mortality + f.sum(axis=-2)
    caught = f * (start.numbers * (1 - np.exp(-z)) / z)[..., None, :]
    np.testing.assert_allclose((caught * start.biology.catch_weight).sum(axis=-1), year.catch)
    survivors = start.numbers * np.exp(-z)
    survivors[..., -2] += survivors[..., -1]
    errors = (year.end.numbers[..., 1:] / survivors[..., :-1]).reshape(-1, 7)
    np.testing.assert_allclose(errors.mean(axis=0), 1, atol=0.015)
    np.testing.assert_allclose(np.log(errors).std(axis=0), [0.3] * 3 + [0.1] * 4, rtol=0.04)
    apart = np.abs(np.subtract.outer(range(7), range(7)))
    np.testing.assert_allclose(np.corrcoef(np.log(errors).T), 0.6**apart, atol=0.05)
    by_year = np.log(errors[:, 0]).reshape(REPLICATES, YEARS)
    assert abs(np.corrcoef(by_year[:, 1:].ravel(), by_year[:, :-1].ravel())[0, 1]) < 0.05


@pytest.mark.slow
def test_regimes_multiply_the_curve_and_last_as_long_as_stated():
    year, accepted = resampled()[1], STOCK.accepted
    level = year.end.numbers[..., 0] / (accepted.alpha * year.ssb / (accepted.beta + year.ssb))
    is_low = np.isclose(level, 0.4)
    assert (is_low | np.isclose(level, 1)).all()
    before, after = is_low[:, :-1], is_low[:, 1:]
    assert after[~before].mean() == pytest.approx(1 / 4, abs=0.03)
    assert (~after[before]).mean() == pytest.approx(1 / 2, abs=0.04)


@pytest.mark.slow
def test_every_rule_meets_the_same_biology():
    scenario, fished = resampled()
    unfished = live(scenario.model, 0.0)
    for name in ("natural_mortality", "spawning_output"):
        ours, theirs = (getattr(x.start.biology, name) for x in (fished, unfished))
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_array_equal(fished.start.selectivity, unfished.start.selectivity)


@pytest.mark.slow
def test_the_limit_stays_and_the_moving_points_follow_each_years_biology():
    scenario, year = resampled()
    assert scenario.references.equals(build().references)
    start = jax.tree.map(lambda x: x[0], year.start)
    m, output = start.biology.natural_mortality, start.biology.spawning_output
    alive = np.exp(m - np.cumsum(m, axis=1) - STOCK.description.spawning_time * m)
    alive[:, -1] /= 1 - np.exp(-m[:, -1])
    ssb0 = start.recruitment.alpha * (alive * output).sum(axis=1) - start.recruitment.beta
    usable = ~year.reference.at_bound[0]
    assert usable.sum() > 3
    np.testing.assert_allclose(year.reference.ssb0[0, usable], ssb0[usable])


@pytest.mark.slow
def test_a_forecast_has_the_biology_of_the_year_before():
    year = resampled()[1]
    np.testing.assert_array_equal(year.expected.numbers, year.end.numbers)
    jax.tree.map(np.testing.assert_array_equal, year.expected.biology, year.start.biology)


def test_noise_has_the_means_spreads_and_correlations_of_the_past():
    model = build(variation={"method": "noise", "years": 20}).model
    ((source,), usual) = model.variation.sources, model.variation.usual

    @jax.vmap
    def replicate(number):
        def year(state, step):
            return source.draw(state, step, Random.for_replicate(1, number, step))

        return jax.lax.scan(year, source.start(), jnp.arange(60))[1]

    drawn = jax.tree.map(lambda x: np.asarray(x)[:, 30:], jax.jit(replicate)(jnp.arange(400)))
    past = {"maturity": STOCK.maturity[-20:], "stock_weight": STOCK.biology.stock_weight[-20:]}
    for name, values in past.items():
        np.testing.assert_allclose(drawn[name].mean(axis=(0, 1)), values.mean(axis=0), rtol=0.06)
        spread = drawn[name].std(axis=(0, 1))
        np.testing.assert_allclose(spread, values.std(axis=0), rtol=0.15, atol=1e-9)
    assert 0 <= drawn["maturity"].min() < drawn["maturity"].max() <= 1
    weight, real = drawn["stock_weight"], past["stock_weight"]
    flat = weight.reshape(-1, 8)
    np.testing.assert_allclose(flat.std(axis=0), real.std(axis=0), rtol=0.08)
    np.testing.assert_allclose(np.corrcoef(flat.T), np.corrcoef(real.T), atol=0.07)
    lag_one = np.corrcoef(weight[:, 1:, 3].ravel(), weight[:, :-1, 3].ravel())[0, 1]
    assert lag_one == pytest.approx(source.autocorrelation["stock_weight"], abs=0.04)
    assert 0.1 < lag_one < 0.9
    np.testing.assert_array_equal(usual["stock_weight"], real[-1])


def test_regimes_are_measured_between_their_breaks():
    scenario = build(regimes={"breaks": [1990]})
    past, accepted, model = scenario.history, STOCK.accepted, scenario.model
    parents = past.ssb.to_numpy()[:-1]
    ratio = past.recruits.to_numpy()[1:] * (accepted.beta + parents) / (accepted.alpha * parents)
    is_late = STOCK.years[1:] >= 1990
    regimes = model.variation.regimes
    np.testing.assert_allclose(regimes.multipliers, [ratio[~is_late].mean(), ratio[is_late].mean()])
    assert (regimes.last, *regimes.ending) == (1, 1 / 23, 1 / 23)
    assert model.recruitment_sd == pytest.approx(
        np.sqrt(sum(np.log(ratio[x]).var() * x.sum() for x in (is_late, ~is_late)) / 44)
    )


def test_the_report_says_when_biology_is_fixed_or_cannot_vary():
    assert any(note.startswith("Biology is fixed") for note in build().notes)
    assert not any(
        note.startswith("Biology is fixed") for note in build(variation={"block": 2}).notes
    )
    steady = build(variation={"traits": ["natural_mortality"], "years": 1})
    assert steady.model.variation is None
    assert any("show no change" in note and note.startswith("Warning") for note in steady.notes)


def test_a_survey_of_biomass_meets_the_years_weights_and_they_are_among_the_data():
    stock = read_stock("herring_gom_2003")
    exact = {"index_error": 0.0, "catch_error": 0.0}
    varying = build(
        stock, view="adapt", variation={"block": 1}, observation=exact, weight_multiplier=0.9
    )
    model, monitoring = varying.model, varying.managed[stock.key].monitoring

    @jax.jit
    def observed(random):
        state = model.start(random)
        truth = model.live(state, 0, state.population, jnp.zeros(()), random)[1]
        return truth.start, monitoring.observe(monitoring.start(), truth, random)[1]

    start, data = jax.device_get(observed(Random.for_replicate(1, 1, 2003)))
    weight, in_biomass = start.biology.stock_weight, monitoring.growth.in_biomass
    assert in_biomass[monitoring.ongoing].any()
    assert not np.allclose(weight, 0.9 * stock.biology.stock_weight[-1])
    alive = start.numbers * np.exp(-start.biology.natural_mortality * monitoring.timing[:, None])
    each = np.where(in_biomass[:, None], weight, 1)
    expected = monitoring.catchability * (monitoring.selectivity * alive * each).sum(axis=1)
    np.testing.assert_allclose(data.index, np.where(monitoring.ongoing, expected, np.nan))
    np.testing.assert_allclose(data.weights.index, each)
    np.testing.assert_array_equal(data.weights.catch, start.biology.catch_weight)


def test_a_stocks_folder_states_it_and_a_study_overrules_it(tmp_path):
    folder = shutil.copytree(
        STOCK.folder, tmp_path / "mine", ignore=shutil.ignore_patterns("posterior")
    )
    text = (
        (folder / "stock.yaml")
        .read_text()
        .replace("\naccepted:\n", "\naccepted:\n  survival_sd: 0.1\n")
    )
    added = "variation: {years: 4}\nregimes: {multipliers: [1, 0.5], duration: 9}\n"
    (folder / "stock.yaml").write_text(text + added)
    stock = read_stock(str(folder))
    model = build(stock, variation={"block": 2}).model
    ((source,), regimes) = model.variation.sources, model.variation.regimes
    assert (len(source.past["maturity"]), source.block, regimes.ending[0]) == (4, 2, 1 / 9)
    np.testing.assert_allclose(model.survival.root, 0.1 * np.eye(7))
    off = {"variation": {"method": "fixed"}, "regimes": {"multipliers": [1]}, "survival_sd": 0}
    model = build(stock, **off).model
    assert model.variation is None and model.survival is None


def test_one_key_reaches_every_model_that_has_ages():
    models = compose(["operating_model=[herring_sgsl_fall,multispecies]", "variation=noise"])
    fall, community = models["operating_model"].values()
    assert fall["variation"]["method"] == "noise"
    assert all(
        x["settings"]["variation"] == {"method": "noise"} for x in community["species"].values()
    )
    with pytest.raises(InputError, match="red_hake cannot take variation=noise"):
        compose(["operating_model=red_hake", "variation=noise"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"variation": {"years": [1950, 1990]}}, "runs from 1965 to 2011"),
        ({"variation": {"selectivity_years": 60}}, "selectivity_years is 60"),
        ({"variation": {"block": 11}}, "only 10 years are resampled"),
        ({"variation": {"method": "noise", "years": 2}}, "three past years"),
        ({"regimes": {"multipliers": [1, 0.5]}}, "regimes.duration must give"),
        ({"regimes": {"breaks": [2011]}}, "each regime needs 3 years"),
        ({"regimes": {"duration": 5}}, "needs regimes.multipliers"),
        ({"survival_sd": {3: 0.1}}, "must start at 2"),
        ({"survival_correlation": 0.5}, "Set survival_sd"),
    ],
)
def test_mistakes_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        build(**settings)
