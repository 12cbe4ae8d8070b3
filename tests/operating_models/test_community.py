"""The multispecies model. Every variant here has the same shapes, so they share one compilation."""

import re
from dataclasses import replace
from functools import cache

import jax
import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.loop.projection import Fishing, Horizon, project
from mse.study.config.compose import compose
from mse.workflows.reproduce.bundled import scenario
from tests.reference import community as reference

pytestmark = pytest.mark.slow

YEARS = Horizon(2018, 40)
SPECIES = compose(["operating_model=multispecies"])["operating_model"]["multispecies"]["species"]
PREY = "menhaden", "herring", "weakfish"
PREDATORS = "striped_bass", "bluefish", "weakfish", "spiny_dogfish"
QUIET = tuple(
    f"species.{name}.settings.{key}=0.0"
    for name in SPECIES
    for key in ("recruitment_sd", "start_cv")
)


@cache
def model(*settings):
    return scenario("multispecies", YEARS.years, *settings).model


def run(model, f=0.188, replicate=0):
    fishing = {"menhaden": Fishing(f=f), "striped_bass": Fishing(f=0.2)}
    return jax.device_get(project(model, YEARS, fishing, 1, replicate))


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("other_food=fixed", "predation=2.5", "species.striped_bass.eats.feedback.recruitment=0.5"),
    ],
)
def test_it_follows_the_equations_in_plain_numpy(settings):
    words = [f"operating_model.multispecies.{x}" for x in settings]
    config = compose(["operating_model=multispecies", *words])["operating_model"]["multispecies"]
    f = {name: one["f"] for name, one in SPECIES.items()} | {"menhaden": 0.9, "striped_bass": 0.2}
    ssb, killed = reference.project(config, f, YEARS.years)
    ours = run(model(*QUIET, *settings), 0.9)
    for name, values in ssb.items():
        np.testing.assert_allclose(ours[name]["ssb"], values, rtol=1e-8)
    for (prey, predator), tonnes in killed.items():
        np.testing.assert_allclose(ours[prey][f"eaten_by_{predator}"], tonnes, rtol=1e-8)


def test_prey_killed_equal_prey_eaten():
    years = run(model())
    killed = sum(years[prey]["eaten"] for prey in PREY)
    np.testing.assert_allclose(sum(years[x]["prey_eaten"] for x in PREDATORS), killed, rtol=1e-12)
    assert (killed > 50_000).all()


def test_predation_mortality_takes_the_stated_share_of_each_ration():
    community = model()
    biomass = [one.stock.history.numbers[-1] * one.weight for one in community.species]
    m2, _ = jax.jit(type(community.diet).feed)(community.diet, biomass)
    by_name = dict(zip(SPECIES, biomass, strict=True))
    taken = np.asarray(m2) @ np.concatenate([by_name[prey] for prey in PREY])
    eats = [SPECIES[name]["eats"] for name in PREDATORS]
    stated = [x["ration"] * sum(x["diet"].values()) for x in eats]
    np.testing.assert_allclose(taken / [by_name[x].sum() for x in PREDATORS], stated, rtol=1e-9)


def test_the_causes_add_up_to_total_mortality():
    herring = run(model(*QUIET))["herring"]
    # It starts at equilibrium, where M is 0.35 at every age.
    natural = sum(x[0] for key, x in herring.items() if re.match("mortality_(?!fishing)", key))
    assert natural == pytest.approx(0.35, abs=0.003)
    assert herring["eaten"][0] / herring["natural_deaths"][0] == pytest.approx(
        1 - herring["mortality_other"][0] / natural
    )


def test_without_predation_it_is_the_single_species_model():
    single = scenario("menhaden", YEARS.years).model
    alone = jax.device_get(project(single, YEARS, {"menhaden": Fishing(f=0.5)}, 1, 3))["menhaden"]
    together = run(model("predation=0.0"), 0.5, 3)["menhaden"]
    for column, values in alone.items():
        np.testing.assert_allclose(together[column], values, rtol=1e-12)
    assert not together["eaten"].any()
    assert not np.allclose(run(model(), 0.5, 3)["menhaden"]["ssb"], alone["ssb"], rtol=1e-3)


def test_with_feedback_off_predators_ignore_their_prey():
    light, heavy = (run(model("feedback=0.0"), f) for f in (0.0, 2.0))
    for name in ("striped_bass", "bluefish", "spiny_dogfish"):
        np.testing.assert_array_equal(light[name]["ssb"], heavy[name]["ssb"])
    assert (heavy["striped_bass"]["prey_eaten"] < light["striped_bass"]["prey_eaten"]).all()


@pytest.mark.parametrize("route", ["growth", "survival", "recruitment"])
def test_with_any_feedback_heavier_menhaden_fishing_lowers_bass(route):
    strengths = {
        x: np.array([0.5 * (x == route), 0, 0, 0]) for x in ("growth", "survival", "recruitment")
    }
    community = replace(model(), feedback=replace(model().feedback, **strengths))
    bass = [run(community, f)["striped_bass"]["ssb"][-10:].mean() for f in (0.0, 0.3, 0.9, 2.0)]
    assert (np.diff(bass) < 0).all() and bass[-1] < 0.95 * bass[0]


def test_the_default_strength_gives_the_bass_response_of_the_food_web(shared):
    table = pd.read_csv(shared / "sources/menhaden-2020/tables/nwacs_mice_rebuild_tradeoff.csv")
    theirs = table.query("bass_f_mult == 0.645").set_index("menhaden_f_mult").bass_b2057_over_b2017
    ours = pd.Series(
        {x: run(model(*QUIET), 0.157 * x)["striped_bass"]["ssb"][-1] for x in theirs.index}
    )
    gap = (ours / ours[1.2]) / (theirs / theirs[1.2]) - 1
    assert abs(gap[3.65]) < 0.002  # the point that it is set from
    assert gap.abs().max() < 0.03


@pytest.mark.parametrize("f", [0.0, 3.0])
def test_nothing_goes_negative_or_non_finite_when_the_prey_collapse(f):
    community = model("predation=2.5", "feedback=10.0")
    species = tuple(
        replace(x, stock=replace(x.stock, productivity=x.stock.productivity * 1e-30))
        if x.stock.name in PREY
        else x
        for x in community.species
    )
    years = run(replace(community, species=species), f)
    assert years["menhaden"]["ssb"][-1] < 1e-3 and years["striped_bass"]["ssb"][-1] > 0
    for name, columns in years.items():
        for column, values in columns.items():
            assert np.isfinite(values).all() and (values >= 0).all(), (name, column)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("species.bluefish.eats.diet.menhadn=0.1", "Did you mean 'menhaden'?"),
        ("predation=5.0", "must stay below 1"),
        ("species.striped_bass.eats.diet.herring=0.2", "its whole M is 0.35"),
        ("total_biomass=94800.0", "leave room for other food"),
        ("species.bluefish.residual_m=0.8", "nothing eats it"),
        ("species.herring.stock=herring_gom", "must end in one year"),
        ("species.menhaden.settings.stepness=0.5", "Did you mean 'steepness'?"),
        ("species.striped_bass.eats.feedback.first_prey_age=9", "above the age of all its prey"),
        (
            "species.striped_bass.eats={log_size_ratio:20.0,log_size_sd:0.1}",
            "cannot have that diet",
        ),
    ],
)
def test_an_impossible_community_is_refused(setting, message):
    with pytest.raises(InputError, match=re.escape(message)):
        model(setting)
