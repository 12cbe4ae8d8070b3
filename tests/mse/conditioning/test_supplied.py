"""Supplied draws and futures, and a catch that is taken at once, against plain NumPy."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from mse.conditioning.accepted import age_structured
from mse.conditioning.supplied import SuppliedSettings, read_supplied
from mse.errors import InputError
from mse.stocks.history import accepted_history
from mse.stocks.readers.folder import read_stock
from operating_models.fishing import Demand
from operating_models.pytree import take
from operating_models.randomness import Random

AGES, YEARS, TIME = ",".join(map(str, range(1, 9))), 3, 0.3
NUMBERS = np.array([[8e6, 5e6, 3e6, 1e6, 5e5, 2e5, 1e5, 1e5]]) * [[1], [0.2]]
F_AT_AGE = np.array([np.linspace(0.05, 0.4, 8), np.linspace(0.08, 0.01, 8)])
WEIGHTS = np.linspace(0.02, 0.3, 8)


def row(*values):
    return ",".join(map(str, np.hstack([np.array(x, object) for x in values]))) + "\n"


FILES = {
    "recruitment_deviates": "replicate,2011,2012,2013,2014\n7,9,0.5,-4,1\n3,9,-1,2,0\n",
    "recruitment_curves": "replicate,curve,alpha,beta,sd,ssb_above\n1,ricker,90,4e5,0.3,\n"
    "2,beverton_holt,2e7,1e5,0.2,3.5e4\n2,hockey_stick,1e7,2e5,0.6,\n",
    "numbers": f"replicate,year,{AGES}\n" + "".join(row(i, 2011, x) for i, x in enumerate(NUMBERS)),
    "f": f"replicate,year,fleet,{AGES}\n"
    + "".join(
        row(i, 2011, name, f)
        for i in (0, 1)
        for name, f in zip(("mobile", "fixed"), F_AT_AGE, strict=True)
    ),
    "weight_catch": f"year,{AGES}\n" + row(2013, WEIGHTS),
}


def written(folder, files):
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return {name: str(folder / f"{name}.csv") for name in files}


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    paths = written(tmp_path_factory.mktemp("supplied"), FILES)
    given = SuppliedSettings(**paths, curves_give="median", trim_deviates=3.0)
    return age_structured(YEARS, stock="herring_gom", supplied=given, catch_time=TIME, max_f=1.0)


@jax.jit
def project(model, replicate, catches, shares):
    first = Random.for_replicate(1, replicate, 2012)

    def one_year(state, step):
        demand = Demand(catches[step], jnp.ones(()), shares)
        state, (year,) = model.step(state, step, (demand,), first.in_year(2012 + step))
        return state, year

    return jax.lax.scan(one_year, model.start(first), jnp.arange(YEARS))[1]


def recruits(replicate, ssb, deviate):
    if replicate == 0:
        return 90 * ssb * np.exp(-ssb / 4e5 + 0.3 * deviate)
    if ssb > 3.5e4:
        return 2e7 * ssb / (1e5 + ssb) * np.exp(0.2 * deviate)
    return 1e7 * min(ssb / 2e5, 1) * np.exp(0.6 * deviate)


@pytest.mark.parametrize(("replicate", "deviates"), [(0, [-1, 2, 0]), (1, [0.5, -3, 1])])
def test_each_replicate_lives_as_its_tables_say(scenario, replicate, deviates):
    catches, shares = np.array([40_000, 0, 1e7]), np.array([0.7, 0.3])
    found = project(scenario.model, replicate, catches, shares)
    biology = take(scenario.model.history.biology, -1)
    m, output, spawning = biology.natural_mortality, biology.spawning_output, biology.spawning_time
    assert spawning > TIME
    z = m + F_AT_AGE.sum(axis=0)
    ssb, alive = (
        NUMBERS[replicate] * np.exp(-spawning * z) @ output,
        NUMBERS[replicate] * np.exp(-z),
    )
    regimes = set()
    for step, deviate in enumerate(deviates):
        regimes.add(ssb > 3.5e4)
        numbers = np.r_[recruits(replicate, ssb, deviate), alive[:-2], alive[-2:].sum()]
        weight, there = WEIGHTS if step else biology.catch_weight, numbers * np.exp(-m * TIME)
        rates = F_AT_AGE * (catches[step] * shares / (F_AT_AGE * there * weight).sum(1))[:, None]
        rates *= min(1, (1 - np.exp(-1)) / max(rates.sum(axis=0).max(), 1e-9))
        left = numbers * (1 - rates.sum(axis=0))
        ssb, alive = left * np.exp(-m * spawning) @ output, left * np.exp(-m)

        year, catch = take(found, step), (rates * there * weight).sum(axis=1)
        np.testing.assert_allclose(year.start.numbers, numbers, rtol=1e-9)
        np.testing.assert_allclose([year.ssb, *year.catch], [ssb, *catch], rtol=1e-9)
        assert year.shortfall == pytest.approx(catches[step] - catch.sum(), abs=1e-6)
        f = year.f * year.start.selectivity
        total = m + f.sum(axis=0)
        np.testing.assert_allclose(numbers * f / total * (1 - np.exp(-total)), rates * there, 1e-9)
    assert replicate == 0 or regimes == {True, False}


def test_further_replicates_reuse_the_curves_but_not_the_deviates(scenario):
    catches, shares = np.zeros(YEARS), np.array([0.7, 0.3])
    first, third, fifth = (project(scenario.model, x, catches, shares) for x in (0, 2, 4))
    np.testing.assert_allclose(third.start.numbers[0, 1:], first.start.numbers[0, 1:])
    assert len({float(x.recruits[0]) for x in (first, third, fifth)}) == 3
    assert {f"supplied.{x}" for x in FILES} < scenario.managed["herring_gom"].data.hashes.keys()
    notes = " ".join(scenario.notes)
    assert "first 2 replicates" in notes and "taken at once" in notes


@pytest.fixture(scope="module")
def read():
    stock = read_stock("herring_gom")
    history, f = accepted_history(stock)
    usual = {"stock_weight": WEIGHTS, "spawning_weight": 2 * WEIGHTS, "maturity": np.ones(8)}
    usual |= {"catch_weight": F_AT_AGE, "selectivity": F_AT_AGE}

    def reader(folder, files, past=history):
        given = SuppliedSettings(**written(folder, files))
        return read_supplied(given, stock, (past, f), usual, YEARS, 0.5)

    return reader, history


def test_long_deviates_default_sd_and_spawning_weights(read, tmp_path):
    files = {
        "recruitment_deviates": "Replicate;Year;Deviate\n1;2013;0,5\n2;2013;-1,5\n",
        "recruitment_curves": "curve,alpha,beta\nRicker,1,2\nBeverton-Holt,3,4\n",
        "weight_stock": f"{AGES}\n" + row(3 * WEIGHTS),
    }
    found = read[0](tmp_path, files)
    gap = np.nan
    np.testing.assert_equal(found.draws.deviates, [[gap, 0.5, gap, gap], [gap, -1.5, gap, gap]])
    np.testing.assert_equal(
        [found.draws.curves.form, found.draws.curves.sd], [[[1], [0]], [[0.5]] * 2]
    )
    np.testing.assert_allclose(found.future[0].by_year["spawning_weight"], [6 * WEIGHTS] * 4)


def test_supplied_numbers_are_the_parents_of_later_recruits(read, tmp_path):
    reader, history = read
    lagged = replace(history, recruitment_lag=2, spawners=np.zeros((len(history.numbers), 1)))
    files = {}
    for name in ("numbers", "f"):
        files[name] = FILES[name] + FILES[name].partition("\n")[2].replace(",2011,", ",2010,")
    spawners = reader(tmp_path, files, lagged).draws.last_years.spawners
    biology = take(history.biology, -2)
    surviving = np.exp(-biology.spawning_time * (biology.natural_mortality + F_AT_AGE.sum(axis=0)))
    np.testing.assert_allclose(spawners[:, 1, 0], NUMBERS * surviving @ biology.spawning_output)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("recruitment_deviates", "2012,2013,2014", "1990,1991,1992", "none of the projected years"),
        ("recruitment_deviates", "2013", "x", "one for each year"),
        ("recruitment_deviates", "\n3,", "\n7,", "repeats row 2"),
        ("recruitment_deviates", "-4", "40", "row 2, column '2013'"),
        ("recruitment_curves", "ricker", "riker", "Did you mean 'ricker'"),
        ("recruitment_curves", "0.6,", "0.6,5", "needs a curve from an SSB of 0"),
        ("recruitment_curves", "3.5e4", "", "has a curve for this SSB already"),
        ("numbers", "\n1,2011", "\n1,2010", "Replicate 0: .* no row for year 2010"),
        ("numbers", "\n1,2011", "\n5,2011", "same replicates and years"),
        ("numbers", "2011", "2012", "the history of herring_gom is 1965"),
        ("f", "fleet,", "note,", "needs a column headed 'fleet'"),
        ("weight_catch", "2013", "2011", "no year from 2012 on"),
    ],
)
def test_a_fault_in_a_table_is_named(read, tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        read[0](tmp_path, FILES | {name: FILES[name].replace(old, new)})


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"numbers": "nowhere.csv"}, "not a file"),
        ({"numbers": __file__}, "go together"),
        ({"curves_give": "median"}, "which is not given"),
    ],
)
def test_settings_that_cannot_work(given, message):
    with pytest.raises(InputError, match=message):
        age_structured(YEARS, stock="herring_gom", supplied=SuppliedSettings(**given))
