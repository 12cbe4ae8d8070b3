"""Predators that depend on herring, and predators that herring's M depends on."""

import re
import shutil

import jax
import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.loop.projection import Fishing, Horizon, project
from mse.stocks.readers.folder import BUNDLED, read_stock
from mse.stocks.readers.stomachs import read_consumption
from mse.workflows.reproduce.bundled import scenario
from operating_models.dependent_predators import GrowthLink, SurvivalLink
from operating_models.pytree import take

pytestmark = pytest.mark.slow

YEARS = Horizon(2012, 30)
futures = jax.jit(jax.vmap(project, (None, None, None, None, 0)))


def run(name, *settings, f=0.1, replicates=200):
    model = scenario(name, YEARS.years, *settings).model
    columns = futures(model, YEARS, {"herring_gom": Fishing(f=f)}, 1, np.arange(replicates))
    return jax.device_get(columns["herring_gom"])


def natural_mortality(years):
    return sum(x for key, x in years.items() if re.match("mortality_(?!fishing)", key))


def test_terns_follow_the_published_equations():
    years = take(run("herring_predators", f=0.6), 0)
    h, k, v = 0.26, 45_000, 0.1
    a, d = 4 * h * k * v / (5 * h - 1), k * (1 - h) / (5 * h - 1)
    pairs, recruits = [3000], [v * (a / v - d)] * 4
    for x in years["biomass"] / 400_000:
        recruits.append(1.09 * x / (0.09 + x) * a * pairs[-1] / (d + pairs[-1]))
        pairs.append((1 - v) * pairs[-1] + recruits[len(pairs)])
    np.testing.assert_allclose(years["tern_status"] * 16_000, pairs[:-1], rtol=1e-10)
    productivity = 10 * np.array(recruits[4:]) / pairs[:-1]
    np.testing.assert_allclose(years["tern_productivity"], productivity, rtol=1e-10)


def test_the_tuna_and_dogfish_links_are_the_published_ones():
    herring = take(scenario("herring_gom", 1).model.history, -1)
    adults = np.arange(1, 9) >= 3
    open_to_tuna = herring.numbers * herring.selectivity.sum(axis=0) * adults
    weight = np.average(herring.biology.stock_weight, weights=open_to_tuna)
    growth = 0.9 + 0.2 / (1 + np.exp((1 - 1.1) * 100 * (weight - 0.15) / 0.15))
    assert GrowthLink(0.15, 0.1, adults)(herring).growth == pytest.approx(growth)
    survival = SurvivalLink(0.2, 2 * herring.numbers.sum())(herring)
    assert survival.mortality == pytest.approx(np.exp(-0.1))


def test_fishing_herring_harms_its_predators_and_they_do_not_affect_it():
    light, heavy = (run("herring_predators", f=f) for f in (0.1, 0.6))
    for column in ("tern_status", "tuna_condition", "dogfish_status", "natural_deaths"):
        assert (heavy[column][:, -1] < light[column][:, -1]).mean() > 0.95, column
    np.testing.assert_allclose(light["ssb"], run("herring_gom")["ssb"], rtol=1e-12)


def test_predators_that_never_vary_leave_the_plain_model():
    steady = run("herring_fish_predation", "fish_predation.variability=0.0")
    np.testing.assert_allclose(steady["ssb"], run("herring_gom")["ssb"], rtol=1e-12)


def test_m_moves_with_the_predators_about_its_assessed_value():
    varying = run("herring_fish_predation")
    steady = run("herring_fish_predation", "fish_predation.variability=0.0")
    ratio = (natural_mortality(varying) / natural_mortality(steady))[:, 10:]
    assert ratio.mean() == pytest.approx(1, abs=0.01) and ratio.std() > 0.02
    eaten = sum(x for key, x in varying.items() if key.startswith("eaten_by_"))
    np.testing.assert_allclose(varying["eaten"], eaten, rtol=1e-12)


def test_a_scenario_multiplies_the_mortality_that_a_predator_causes():
    usual = run("herring_fish_predation")
    changes = "fish_predation.abundance_of.spiny_dogfish=2.0", "fish_predation.warming=2.0"
    more = run("herring_fish_predation", *changes)
    for cause, factor in {"spiny_dogfish": 2, "goosefish": 1}.items():
        ratio = more[f"mortality_{cause}"][:, 0] / usual[f"mortality_{cause}"][:, 0]
        np.testing.assert_allclose(ratio, factor * np.exp(0.115 * 2), rtol=0.01)
    assert (more["ssb"] < usual["ssb"]).all()


def test_the_shares_of_m_give_the_estimated_consumption(shared):
    tables = shared / "sources/herring-gom-2012/tables"
    theirs = pd.read_csv(tables / "derived_fish_consumption.csv", index_col="year")
    record, stock = read_consumption("herring_gom"), read_stock("herring_gom")
    theirs = theirs[[f"{name}_mt" for name in record.predators]]
    np.testing.assert_allclose(record.eaten.sum(axis=0), theirs.sum(), rtol=0.01)

    model, rows = scenario("herring_fish_predation", 1).model, slice(1996 - 1965, 2011 - 1965)
    m = stock.biology.natural_mortality
    z = m + model.prey.history.selectivity.sum(axis=1) * model.prey.history_f[:, None]
    dying = (stock.accepted_numbers * stock.biology.stock_weight * m / z * (1 - np.exp(-z))).sum(1)
    abundance = record.abundance[-15:] / record.abundance[-15:].mean(axis=0)
    np.testing.assert_allclose(
        dying[rows] @ abundance * model.share[:, 0], theirs.loc[1996:].sum(), rtol=0.01
    )


@pytest.mark.parametrize(
    ("model", "setting", "message"),
    [
        ("herring_fish_predation", "fish_predation.abundance_of.dogfish=2.0", "spiny_dogfish"),
        ("herring_fish_predation", "fish_predation.years=[2000,2011]", "1968 to 2010"),
        ("herring_fish_predation", "fish_predation.tables=menhaden", "has no predators.csv"),
        ("herring_predators", "predators.tern.exploitation=0.5", "cannot replace itself"),
        ("herring_predators", "predators.tuna.link.first_age=9", "oldest age is 8"),
    ],
)
def test_impossible_settings_are_refused(model, setting, message):
    with pytest.raises(InputError, match=re.escape(message)):
        scenario(model, YEARS.years, setting)


def test_a_missing_season_is_refused_and_not_read_as_no_food(tmp_path):
    folder = shutil.copytree(BUNDLED / "herring_gom", tmp_path / "herring")
    table = folder / "predator_stomachs.csv"
    table.write_text(re.sub(r"1990,fall,pollock.*\n", "", table.read_text()))
    with pytest.raises(InputError, match="lacks a season for pollock in 1990"):
        read_consumption(str(folder))
