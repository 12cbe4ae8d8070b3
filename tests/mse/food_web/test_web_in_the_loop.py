"""NWACS-MICE under management, its published results, and ecological reference points."""

import os

import jax
import numpy as np
import pytest

from mse import InputError
from mse.conditioning.food_web.settings import Changes, changed
from mse.food_web import Tradeoff, read_web
from mse.stocks.readers.web_folder import BUNDLED
from mse.workflows.reproduce import menhaden_food_web as published
from mse.workflows.reproduce.check import Chart
from operating_models.pytree import take
from tests.reference import food_web as reference
from tests.reference.draws import draws
from tests.reference.published import assert_as_recorded
from tests.reference.synthetic_web import write_web

ADULTS = {"striped_bass": 2, "menhaden": 4, "spiny_dogfish": 5, "weakfish": 9, "herring": 11}
TINY = {"replicates": 2, "years": 6, "chunk": 4}
ECOLOGICAL = "relative_f(multiple=1.2)"


@pytest.fixture(scope="module")
def rows(study):
    results = study(
        "harvest_rule.relative_f.multiple=[0,1.2]",
        "harvest_rule.constant_catch.catch=[300000,1e8]",
        *(f"periods.{name}=false" for name in ("short", "medium", "long")),
        operating_model="nwacs_mice",
        estimator="perfect",
        harvest_rule=["relative_f", "constant_catch"],
        **TINY,
    )
    return results.trajectories.set_index(["stock", "procedure", "replicate"]).sort_index()


@pytest.mark.slow
def test_a_managed_future_matches_numpy(rows):
    def normal(name, purpose, step):
        return draws(name, 1, 1)(purpose, 2018 + step)

    web = reference.Web(BUNDLED / "nwacs_mice")
    quotas = rows.loc["menhaden", ECOLOGICAL, 1].quota
    theirs = reference.project_nwacs_mice(web, web.run(web.history)[0], quotas, normal)
    for stock, group in ADULTS.items():
        np.testing.assert_allclose(rows.loc[stock, ECOLOGICAL, 1].ssb, theirs[:, group], rtol=1e-9)


@pytest.mark.slow
def test_a_quota_is_taken_or_its_shortfall_recorded(rows):
    modest = rows.loc["menhaden", "constant_catch(catch=300000)"]
    np.testing.assert_allclose(modest.catch, 300_000, rtol=1e-12)
    assert (modest.shortfall == 0).all()
    greedy = rows.loc["menhaden", "constant_catch(catch=100000000)"]
    np.testing.assert_allclose(greedy.f, 3.0)
    np.testing.assert_allclose(greedy.catch + greedy.shortfall, 1e8)
    assert np.isfinite(greedy[["ssb_estimate", "striped_bass_status"]]).all(axis=None)


@pytest.mark.slow
def test_the_unfished_baseline_meets_the_same_noise(rows):
    closed = rows.loc["menhaden", "relative_f(multiple=0)"]
    np.testing.assert_allclose(closed.ssb, closed.dynamic_ssb0, rtol=1e-10)
    bass = rows.loc["striped_bass", "relative_f(multiple=0)"].query("year == year.max()")
    assert (bass.community_ssb0 > 1.1 * bass.ssb).all()


@pytest.mark.slow
def test_a_relative_rule_fishes_on_the_webs_own_scale(rows):
    # The forecast cannot know the year's recruits and growth, so F is met only on average.
    assert rows.loc["menhaden", ECOLOGICAL].f.mean() == pytest.approx(1.2 * 0.049, rel=0.05)


@pytest.mark.slow
def test_deaths_by_cause_add_up(rows):
    own = rows.loc["menhaden", ECOLOGICAL]
    natural = own.filter(regex="^mortality_").sum(axis=1) - own.mortality_fishing
    np.testing.assert_allclose(own.natural_deaths / natural, own.catch / own.mortality_fishing)
    assert (own.mortality_striped_bass > own.mortality_spiny_dogfish).all()


def test_year_classes_give_the_webs_catch_biomass_and_survivors():
    past = published.deterministic().scenario.model.history[0]

    def totals(year):
        fish = year.start
        return fish.catch(year.f), fish.ssb(year.f), fish.biomass(), fish.advance(year.f).numbers

    catch, ssb, biomass, numbers = jax.jit(jax.vmap(totals))(past)
    np.testing.assert_allclose(catch, past.catch[:, 0], rtol=1e-10)
    np.testing.assert_allclose(ssb, past.ssb, rtol=1e-10)
    np.testing.assert_allclose(biomass, past.biomass, rtol=1e-10)
    np.testing.assert_allclose(numbers[:-1, 1:], past.start.numbers[1:, 1:], rtol=1e-10)
    # One year's biology forecasts the next year's catch.
    forecast = jax.jit(jax.vmap(lambda fish, f: fish.catch(f)))(
        take(past.end, np.s_[:-1]), past.f[1:]
    )
    np.testing.assert_allclose(forecast[5:], past.catch[6:, 0], rtol=0.05)


@pytest.mark.parametrize(
    "part",
    [pytest.param(x, id=x.__name__) for x in published.PARTS],
)
@pytest.mark.slow
def test_published_results(part):
    found = list(part(None))
    assert found
    for one in found:
        if isinstance(one, Chart):
            assert all(np.isfinite(y).any() for _, y in one.ours.values())
        else:
            assert_as_recorded([one])


@pytest.mark.slow
def test_a_level_out_of_reach_is_reported_and_not_guessed():
    tradeoff = published.deterministic()
    points = tradeoff.reference_points(tradeoff.last_f("striped_bass"))
    assert points.f.isna().all()
    assert points.note.str.contains("even with no fishing").all()


def test_the_surface_is_drawn_and_never_overwritten(tmp_path):
    tradeoff = published.deterministic()
    surface = tradeoff.surface([0.0, 0.1, 0.4], [0.1, 0.3])
    grid = surface.pivot(index="predator_f", columns="prey_f", values="status").to_numpy()
    assert (np.diff(grid, axis=0) < 0).all()
    assert (np.diff(grid, axis=1) < 0).all()
    assert tradeoff.draw(tmp_path, surface).stat().st_size > 10_000
    with pytest.raises(InputError, match="exists"):
        tradeoff.draw(tmp_path, surface)


def test_a_larger_diet_share_multiplies_predation_and_keeps_diets_whole():
    web = read_web("nwacs_mice")
    more = changed(web, Changes(diet_share={"menhaden": 2.0})).base
    np.testing.assert_allclose(more.predation_mortality[3:5], 2 * web.base.predation_mortality[3:5])
    np.testing.assert_allclose((more.inputs.diet.sum(axis=0) + more.inputs.imported)[:15], 1)
    with pytest.raises(InputError, match="122% of the diet of striped bass 6"):
        changed(web, Changes(diet_share={"menhaden": 4.0}))


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("stocks.menhaden.group='menhaden adult'", "Name its species, 'menhaden'"),
        ("stocks.bluefish.group=blufish", "Did you mean 'bluefish'"),
        ("stocks.menhaden.managed.oldest_age=12", "at most 9"),
        ("stocks.menhaden.managed=null", "needs a `managed` section"),
    ],
)
def test_faulty_settings_are_refused(study, setting, message):
    with pytest.raises(InputError, match=message):
        study(f"operating_model.nwacs_mice.{setting}", operating_model="nwacs_mice", **TINY)


def test_reference_points_match_the_closed_form_where_bass_do_not_respond():
    quiet = ["process_sd=0.0", "draws=null", "predator.cv=0.0"]
    tradeoff = Tradeoff.of(
        *(f"operating_model.menhaden_bass.{x}" for x in quiet),
        operating_model="menhaden_bass",
        predator="striped_bass",
    )
    with pytest.raises(InputError, match="does not respond"):
        tradeoff.reference_points()
    points = tradeoff.reference_points(levels={"threshold": ("eaten_per_striped_bass", 2.0)})
    model = tradeoff.scenario.model
    biomass = model.predator.a * np.sqrt(2 / (model.predator.d - 2))
    f = model.r * (1 - biomass / model.k) - 2 * model.predator.future[-1] / biomass
    assert points.f["threshold"] == pytest.approx(f, rel=1e-3)


@pytest.mark.slow
def test_default_vulnerabilities_move_the_reference_points_as_in_an_independent_rebuild():
    name = "nwacs_mice_default_menhaden"
    quiet = f"operating_model.{name}.noise=0"
    bass = Tradeoff.of(quiet, operating_model=name, predator="striped_bass")
    default = bass.reference_points().f_over_last * 0.157
    np.testing.assert_allclose(default, [0.11, 0.65], atol=0.03)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="over a minute; set EVERYTHING=1")
def test_both_assessments_manage_the_web(study):
    results = study(
        operating_model="nwacs_mice",
        estimator=["catch_at_age", "production"],
        harvest_rule="menhaden_ecological",
        replicates=16,
        years=10,
        chunk=8,
    )
    own = results.trajectories.query("stock == 'menhaden'").groupby("procedure", observed=True)
    assert (own.converged.mean() > 0.9).all()
    np.testing.assert_allclose(own.f.median(), 1.2 * 0.049, rtol=0.35)


@pytest.mark.slow
def test_an_unsplit_group_of_a_users_web_is_managed_at_msy(study, tmp_path):
    folder = write_web(tmp_path / "web", 3, [2])
    (tmp_path / "operating_model").mkdir()
    (tmp_path / "operating_model" / "mine.yaml").write_text(
        "# @package operating_model.mine\n_target_: mse.conditioning.food_web.food_web\n"
        f"web: {folder}\ntonnes_per_unit: 1000.0\nstocks:\n  fish: {{group: fish 0}}\n"
        "  forage: {group: animal 2, managed: {catch: {cv: 0.1}, indices: {trawl: {cv: 0.2}}}}\n"
    )
    settings = {"operating_model": "mine", "estimator": "perfect", "config_dir": tmp_path}
    results = study(harvest_rule="share_of_msy", **settings, **TINY)
    own = results.trajectories.query("stock == 'forage'")
    assert own.catch.iloc[0] == pytest.approx(own.quota.iloc[0])

    web, point = read_web(folder), own.iloc[0]
    catches = [
        web.simulate(60, {"animal 2": share * point.f_msy})
        .query("group == 'animal 2'")
        .catch.iloc[-1]
        for share in (0.9, 1.0, 1.1)
    ]
    assert np.argmax(catches) == 1
    assert 1000 * catches[1] == pytest.approx(point.msy)
