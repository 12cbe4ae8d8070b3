"""Ecosim against plain NumPy, against its own balance, and against simulated truth."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.food_web import fit_vulnerabilities, read_web
from mse.stocks.readers.web_folder import BUNDLED
from mse.stocks.web import run
from operating_models.food_web.ecosim import Forcing
from operating_models.pytree import take
from tests.reference import food_web as reference
from tests.reference.synthetic_web import write_web, write_web_of_61

MENHADEN = [3, 4]


@pytest.fixture(scope="module")
def mice():
    return read_web("nwacs_mice")


def biomass(web, forcing):
    return np.asarray(run(web.ecosim, web.ecosim.start(), forcing)[1].biomass)


def at_base_f(web):
    return Forcing.fishing(np.tile(web.base.f, (len(web.years), 1)))


def edit(folder, name, change):
    change(pd.read_csv(folder / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)


def test_the_history_matches_numpy(mice):
    plain = reference.Web(BUNDLED / "nwacs_mice")
    np.testing.assert_allclose(biomass(mice, mice.forcing), plain.run(plain.history)[1], rtol=1e-10)


def test_the_history_matches_an_independent_rebuild(mice, shared):
    table = pd.read_csv(shared / "sources/menhaden-2020/tables/nwacs_mice_rebuild_biomass.csv")
    theirs = table.pivot(index="year", columns="group_id", values="biomass_Mt").to_numpy() * 1e6
    gap = np.abs(biomass(mice, mice.forcing) / theirs - 1).max(axis=0)
    # That rebuild counts base eggs before the month's growth, which gives 1.2% fewer young bass.
    assert gap[0] < 0.012
    assert gap[1:].max() < 0.01


def test_pitfall_19_a_balanced_web_stays_flat(mice):
    inputs = mice.base.inputs
    species = tuple(replace(one, accumulation_rate=0.0) for one in inputs.species)
    steady = mice.with_inputs(replace(inputs, species=species, catch=inputs.catch / 10))
    np.testing.assert_allclose(biomass(steady, at_base_f(steady)) / steady.base.biomass, 1, 1e-10)
    # With biomass accumulation, the base year is no equilibrium.
    assert biomass(mice, at_base_f(mice))[0, 2] > 1.05 * mice.base.biomass[2]


def test_pitfall_18_ten_single_years_equal_one_run_of_ten(mice):
    f = np.array(mice.forcing.f)
    f[:, MENHADEN] = 1.0
    forcing, state, by_year = Forcing.fishing(f), mice.ecosim.start(), []
    for year in range(10):
        state, result = run(mice.ecosim, state, take(forcing, slice(year, year + 1)))
        by_year.append(result.biomass[0])
    whole = biomass(mice, forcing)[:10]
    assert whole[-1, 4] < 0.6 * mice.base.biomass[4]
    np.testing.assert_allclose(by_year, whole, rtol=1e-10)


def test_a_web_fished_to_nothing_stays_finite(mice):
    f = np.where(np.arange(17) < 14, 40.0, 0.0)
    result = biomass(mice, Forcing.fishing(np.tile(f, (33, 1))))
    assert (result > 0).all()
    assert np.isfinite(result).all()
    assert result[-1, :14].max() < 1e-6


def test_handling_time_forcing_and_forced_catch_match_numpy(tmp_path):
    folder = write_web(tmp_path, 3, [2], years=3)
    edit(folder, "foraging", lambda x: x.assign(max_ration=1.5, risk_sensitivity=0.5))
    rows = [
        {"group": "algae", "production": 1.3},
        {"group": "animal 1", "other_mortality": 0.7, "search": 1.4},
        {"group": "animal 2", "catch": 0.6},
        {"group": "fish 0.0", "recruits": 2.0},
    ]
    edit(folder, "forcing", lambda x: x.assign(f=x.f.where(x.group != "animal 2")))
    plain = reference.Web(folder)
    extra = pd.DataFrame([row | {"year": year} for year in (2001, 2002, 2003) for row in rows])
    edit(folder, "forcing", lambda x: pd.concat([x.dropna(), extra]))
    ours = read_web(folder).simulate()

    def factor(group, value):
        return np.where(np.equal(plain.names, group), value, 1.0)

    state, theirs = plain.start(), []
    for f in plain.history:
        state, mean, catch = plain.year(
            state,
            f,
            (0.6, 1.0 * np.equal(plain.names, "animal 2")),
            recruits=[2.0],
            production=1.3,
            other_mortality=factor("animal 1", 0.7),
            search=factor("animal 1", 1.4),
        )
        theirs.append(np.column_stack([mean, catch]))
    np.testing.assert_allclose(ours[["biomass", "catch"]], np.concatenate(theirs), rtol=1e-9)


def test_a_web_of_61_groups_is_flat_and_responds_as_in_numpy(tmp_path):
    web = read_web(write_web_of_61(tmp_path))
    assert (len(web.names), sum(len(one.groups) for one in web.base.stanzas)) == (61, 21)
    np.testing.assert_allclose(biomass(web, at_base_f(web)) / web.base.biomass, 1, rtol=1e-10)
    plain, ours = reference.Web(tmp_path), biomass(web, web.forcing)
    np.testing.assert_allclose(ours[:8], plain.run(plain.history[:8])[1], rtol=1e-10)
    assert 0.1 < (ours / web.base.biomass).min() < 0.9


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A web, and noisy series simulated from it under other vulnerabilities."""
    folder = write_web(tmp_path_factory.mktemp("small"), 2, [2], years=30)
    truth = {"fish 0.1": 6.0, "animal 1": 1.4}
    edit(
        folder, "vulnerabilities", lambda x: x.assign(vulnerability=x.predator.map(truth).fillna(2))
    )
    series = (
        read_web(folder).simulate().query("group in @truth").rename(columns={"biomass": "value"})
    )
    errors = np.exp(0.01 * np.random.RandomState(1).normal(size=len(series)))
    series = series[["year", "group"]].assign(value=7 * series.value * errors)
    series.assign(kind="relative_biomass", cv=0.01).to_csv(
        folder.parent / "series.csv", index=False
    )
    (folder / "vulnerabilities.csv").unlink()
    return read_web(folder), folder.parent / "series.csv", truth


def test_vulnerabilities_are_recovered_from_simulated_series(small):
    web, series, truth = small
    fit = fit_vulnerabilities(web, series, list(truth))
    estimates, expected = fit.estimates, list(truth.values())
    assert fit.converged
    assert ((estimates.lower < expected) & (expected < estimates.upper)).all()
    assert ((estimates.lower > 2) | (estimates.upper < 2)).all()
    assert np.log(fit.fitted.value / fit.fitted.fitted).std() == pytest.approx(0.01, rel=0.25)
    fitted = fit.web.vulnerabilities().groupby("predator").vulnerability.mean()
    assert fitted["fish 0.1"] == pytest.approx(estimates.vulnerability[0])


@pytest.mark.parametrize(
    ("estimate", "message"),
    [(["algae"], "does not eat"), (["fish 0.1"] * 2, "twice"), ("fish 0.1", "must be a list")],
)
def test_a_fit_refuses_links_that_it_cannot_estimate(small, estimate, message):
    with pytest.raises(InputError, match=message):
        fit_vulnerabilities(*small[:2], estimate)


@pytest.mark.slow
def test_nwacs_mice_has_exact_gradients_and_batches_over_parameter_sets(mice):
    def bass(scale):
        vulnerability = 1 + (mice.ecosim.vulnerability - 1) * scale
        web = replace(mice.ecosim, vulnerability=vulnerability)
        return web.run(web.start(), mice.forcing)[1].biomass[-1, 2]

    low, middle, high = jax.jit(jax.vmap(bass))(np.array([1 - 1e-6, 1, 1 + 1e-6]))
    assert middle == pytest.approx(biomass(mice, mice.forcing)[-1, 2], rel=1e-10)
    assert jax.jit(jax.grad(bass))(1.0) == pytest.approx(float(high - low) / 2e-6, rel=1e-4)
