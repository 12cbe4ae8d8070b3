"""The operating models from the reports of 2003, 2011 and 2016, and the scenarios they brought."""

import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest
import yaml

from mse.errors import InputError
from mse.estimators.truth import Perfect, Shortcut
from mse.loop.projection import Fishing, Horizon, project
from mse.stocks.readers.folder import BUNDLED, read_fishery
from mse.study.config.compose import CONF, compose
from mse.study.config.study import describe_study
from mse.workflows.reproduce.printed import printed
from operating_models.randomness import Random

YEARS = 30


def scenarios(name, *words):
    study = describe_study(compose([f"operating_model={name}", *words]))
    return [model.function(YEARS, **model.arguments) for model in study.models]


def future(scenario, replicate=0, **fishing):
    horizon, stock = Horizon(scenario.first_year, YEARS), scenario.model.stocks[0]
    plan = {stock: Fishing(*np.array([fishing.get("f", 0), fishing.get("catch", 0)], float))}
    return jax.device_get(project(scenario.model, horizon, plan, 1, replicate))


def test_the_two_views_differ_threefold_and_share_their_data():
    klamz, adapt = scenarios("herring_gom_2003")
    published = printed("herring_2003/klamz")[1:]
    np.testing.assert_allclose(klamz.history["biomass"], published["total_biomass_kt"] * 1e3, 1e-4)
    np.testing.assert_allclose(klamz.history["ssb"], published["escapement_kt"] * 1e3, 1e-4)
    assert 2.5 < klamz.history["ssb"].iloc[-1] / adapt.history["ssb"].iloc[-1] < 3.5
    one, other = (x.managed["herring_gom_2003"] for x in (klamz, adapt))
    np.testing.assert_array_equal(one.monitoring.history.index, other.monitoring.history.index)
    np.testing.assert_array_equal(one.data.biology.stock_weight, other.data.biology.stock_weight)
    assert one.data.description.accepted is None


@pytest.mark.slow
def test_regions_add_up_and_keep_their_shares_of_the_quota():
    (scenario,) = scenarios("herring_sgsl_fall")
    whole, *regions = (future(scenario, catch=20_000)[x] for x in scenario.model.stocks)
    np.testing.assert_allclose(sum(x["ssb"] for x in regions), whole["ssb"])
    np.testing.assert_allclose(
        [x["catch"][0] / 20_000 for x in regions], [0.501, 0.214, 0.285], atol=1e-3
    )
    runs = [future(scenario, replicate) for replicate in range(30)]
    logs = [np.log([run[x]["recruits"] for run in runs]).ravel() for x in scenario.model.stocks[1:]]
    assert np.corrcoef(logs)[0, 2] == pytest.approx(0.75, abs=0.07)

    state = jax.jit(lambda x: x.start(Random(1, 0, 2016)))(scenario.model)
    whole, *regions = jax.jit(lambda x: x.past(state, 1))(scenario.model)
    pooled = jax.jit(lambda x: (x.start.survivors(x.f), x.start.catch(x.f)))
    np.testing.assert_allclose(pooled(whole)[0], sum(pooled(x)[0] for x in regions), rtol=1e-9)
    assert pooled(whole)[1] == pytest.approx(float(whole.catch.sum()), rel=0.005)


def test_catchability_follows_density_and_trend_and_needs_a_fishery():
    prefix = "operating_model.herring_sgsl_spring_hyperstable.observation"
    words = f"{prefix}.index_error=0", f"{prefix}.catchability.trend=0.1"
    (scenario,) = scenarios("herring_sgsl_spring_hyperstable", *words)
    monitoring = scenario.managed["herring_sgsl_spring"].monitoring

    @jax.jit
    def ratio(depletion, fished):
        random, model = Random(1, 0, 2016), scenario.model
        (truth,) = model.past(model.start(random), 1)
        truth = replace(
            truth, ssb=monitoring.drift.last_ssb * depletion, catch=truth.catch * fished
        )
        drifting, steady = monitoring, replace(monitoring, drift=None)
        first, second = (x.observe(x.start(), truth, random)[1].index for x in (drifting, steady))
        return first / second

    assert ratio(0.5, 1.0) == pytest.approx([2**0.65 * np.exp(0.1), 1])
    assert ratio(20.0, 1.0)[0] == pytest.approx((9458 / 60_000) ** 0.65 * np.exp(0.1), rel=1e-3)
    assert np.isnan(ratio(1.0, 0.0)).tolist() == [True, False]
    # The simulated history ends at q = 0.018, three times its first value.
    assert monitoring.catchability[0] == pytest.approx(0.018, rel=0.15)


def test_lighter_fish_and_a_covariate_reach_the_equilibrium_of_their_reference_points(tmp_path):
    folder = shutil.copytree(BUNDLED / "herring_sgsl_spring", tmp_path / "spring")
    rows = "".join(f"{year},{(year - 1995) / 10}\n" for year in range(1970, 2016))
    (folder / "covariates.csv").write_text("year,warmth\n" + rows)
    prefix = "operating_model.herring_sgsl_spring"
    words = [f"{prefix}.{x}" for x in ("recruitment_sd=0", "start_cv=0", "weight_multiplier=0.8")]
    words += [f"{prefix}.stock={folder}", f"{prefix}.recruitment.curve=ricker"]
    words += [f"+{prefix}.recruitment.covariates.warmth={{future:-1.0}}"]
    (scenario,) = scenarios("herring_sgsl_spring", *words)
    moving = scenario.model.moving_reference
    assert scenario.model.productivity[0] == 1 < scenario.model.productivity[-1]
    assert future(scenario, f=0.35)["spring"]["catch"][-1] == pytest.approx(
        moving.msy[-1], rel=0.02
    )


def test_silver_hake_meets_its_past_recruitments_and_predation():
    (scenario,), stock = scenarios("silver_hake"), read_fishery("silver_hake")
    runs = [future(scenario, replicate)["silver_hake"] for replicate in range(20)]
    past, drawn = stock.accepted_numbers[7:, 0], np.ravel([x["recruits"] for x in runs])
    assert abs(drawn[:, None] / past - 1).min(axis=1).max() < 1e-3
    assert drawn.mean() == pytest.approx(past.mean(), rel=0.06)
    np.testing.assert_allclose(runs[0]["mortality_other"], 0.15)
    assert runs[0]["mortality_predators"].std() > 0.01


def test_squid_cohorts_are_past_pairs_unless_too_few_escape():
    (scenario,) = scenarios("longfin_squid")
    assert scenario.history["ssb"].iloc[-1] == pytest.approx(39_792, abs=1)
    free, light, heavy = (future(scenario, catch=x)["longfin_squid"] for x in (0, 2000, 1e6))
    pairs = np.stack([free["first_escapement"], free["second_escapement"]], axis=1)
    assert (
        abs(pairs[:, None] - scenario.model.history.potential).sum(axis=2).min(axis=1).max() < 1e-6
    )
    np.testing.assert_allclose(light["catch"], 2000)
    np.testing.assert_allclose(light["ssb"], free["ssb"] - 1000)
    assert heavy["biomass"][-1] < 0.01 * free["biomass"][-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [x.stem for x in sorted((CONF / "operating_model").glob("herring_sgsl_*.yaml"))]
    + ["red_hake", "herring_gom_ricker", "herring_gom_hockey_stick", "herring_gom_resampled"],
)
def test_each_scenario_projects(name):
    (scenario,) = scenarios(name)
    columns = future(scenario, f=0.1)[scenario.model.stocks[0]]
    assert (columns["ssb"] > 0).all()
    np.testing.assert_allclose(columns["f"], 0.1, rtol=0.1)


@pytest.mark.parametrize(
    ("name", "setting", "message"),
    [
        ("herring_gom_2003", "view=klams", "Did you mean 'klamz'"),
        ("herring_sgsl_fall", "regions.stocks.north=silver_hake", "its years, ages"),
        ("herring_sgsl_spring", "recruitment.years=[1900,1950]", "from 1980 to 2015"),
        ("silver_hake", "predation.other_m=0.5", "exceed it at no age"),
        ("silver_hake", "recruitment_sd=0.5", "has its own spread"),
    ],
)
def test_bad_settings_are_refused(name, setting, message):
    with pytest.raises(InputError, match=message):
        scenarios(name, f"operating_model.{name}.{setting}")


def test_no_estimator_foresees_the_squid_that_are_yet_to_be_born():
    (scenario,) = scenarios("longfin_squid")
    model, random = scenario.model, Random(1, 0, 2010)
    (year,) = model.past(model.start(random), 1)
    usual = model.history.potential.mean(axis=0)
    assert not np.allclose(year.end.potential, usual)
    np.testing.assert_allclose(Perfect().start(year, random).next.potential, usual)
    np.testing.assert_allclose(
        Shortcut(0.5, 0, 0).start(year, random)[1].next.potential, 1.5 * usual
    )


def test_resampled_years_bring_their_level_of_recruitment():
    key = "+operating_model.herring_gom_resampled.recruitment.years"
    (usual,), (poor,) = (
        scenarios("herring_gom_resampled", *x) for x in ([], [f"{key}=[1973,1982]"])
    )
    past, curve = usual.history.set_index("year"), usual.model.recruitment
    parents = past.ssb.loc[1972:1981].to_numpy()
    level = np.mean(past.recruits.loc[1973:1982] * (curve.beta + parents) / (curve.alpha * parents))
    assert level < 0.85
    assert poor.model.recruitment.alpha == pytest.approx(level * curve.alpha)


def test_a_simulated_history_follows_the_stated_curve(tmp_path):
    folder = shutil.copytree(BUNDLED / "herring_low_slow", tmp_path / "stock")
    settings = yaml.safe_load((folder / "stock.yaml").read_text())
    settings["accepted"] |= {"curve": "hockey_stick", "alpha": 1.25e7, "beta": 2e5}
    (folder / "stock.yaml").write_text(yaml.safe_dump(settings))
    assert read_fishery(str(folder)).accepted_numbers[-1, 0] == pytest.approx(1.25e7)
