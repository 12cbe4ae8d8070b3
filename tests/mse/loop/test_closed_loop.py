"""The JAX loop against the plain NumPy one."""

import numpy as np
import pytest

from tests.reference.draws import draws
from tests.reference.loop import Truth, closed_loop
from tests.reference.stock import Stock
from tests.reference.synthetic import write_stock

RULES = ["constant_f", "constant_catch", "amendment8", "lenfest"]
YEARS, REPLICATES, SEED = 25, 4, 7
SIZE = {"years": YEARS, "replicates": REPLICATES, "seed": SEED, "chunk": 8}
ERRORS = {"perfect": (0, 0, 0), "shortcut": (0.6, 0.2236, 0.7)}
SCENARIOS = {
    "herring_gom": {},
    "herring_gom_low_steepness": {"steepness": 0.35},
    "herring_gom_high_steepness": {"steepness": 0.85},
    "herring_gom_low_m": {"m_multiplier": 1 / 1.5},
    "herring_gom_rising_m": {"m_multiplier": 1.25, "m_ramp_years": 10},
    "herring_gom_poor_recruitment": {"recruitment_multiplier": 0.5},
    "herring_gom_unreported_catch": {"unreported_catch": 0.3},
    "herring_gom_hyperstable": {},
}
BIAS = "estimator.shortcut.bias=0.6"


def assert_agree(rows, stock, rule, scenario, **procedure):
    assert len(rows) == REPLICATES * YEARS
    for replicate, obtained in rows[rows.replicate < 2].groupby("replicate"):
        draw = draws(
            "herring_gom" if stock.folder.name == "herring_gom" else "stock", SEED, replicate
        )
        expected = closed_loop(Truth(stock, draw, **scenario), rule, YEARS, **procedure)
        assert list(obtained.year) == list(range(2012, 2012 + YEARS))
        for column in expected:
            # A shortfall is a difference of quotas, so it is judged on their scale.
            tonnes = 0.1 if column == "shortfall" else 1e-7
            np.testing.assert_allclose(
                obtained[column], expected[column], rtol=1e-5, atol=tonnes, err_msg=column
            )


@pytest.fixture(scope="module")
def herring():
    return Stock()


@pytest.fixture(scope="module")
def scenarios(study):
    return study(BIAS, operating_model=[*SCENARIOS], estimator=[*ERRORS], **SIZE).trajectories


@pytest.mark.parametrize("estimator", ERRORS)
@pytest.mark.parametrize("model", SCENARIOS)
def test_every_rule_agrees_with_numpy(scenarios, herring, model, estimator):
    for rule in RULES:
        rows = scenarios.query(f"operating_model == @model & procedure == '{rule} + {estimator}'")
        assert_agree(rows, herring, rule, SCENARIOS[model], error=ERRORS[estimator])


def test_the_comparison_meets_closures_and_the_cap_on_f(scenarios):
    assert (scenarios.quota == 0).any()
    assert (scenarios.shortfall > 0).any()


@pytest.mark.parametrize("model", ["herring_gom", "herring_gom_rising_m"])
def test_true_reference_points_and_the_dynamic_baseline_agree_with_numpy(scenarios, herring, model):
    rows = scenarios.query("operating_model == @model & procedure == 'lenfest + perfect'")
    rows = rows[rows.replicate == 1]
    truth = Truth(herring, draws("herring_gom", SEED, 1), **SCENARIOS[model])
    unfished = [truth.fish(0)["ssb"] for _ in range(YEARS)]
    np.testing.assert_allclose(rows.dynamic_ssb0, unfished, rtol=1e-9)

    fixed = truth.reference_points(2011)
    for name, value in (fixed | {"limit": fixed["ssb_msy"] / 2}).items():
        np.testing.assert_allclose(rows[name], value, rtol=1e-6, err_msg=name)
    for name in ("f_msy", "ssb_msy"):
        moving = [truth.reference_points(year)[name] for year in rows.year]
        np.testing.assert_allclose(rows[f"moving_{name}"], moving, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(
    ("estimator", "management"),
    [
        ("shortcut", {"lag": 2}),
        ("perfect", {"lag": 2}),
        ("shortcut", {"lag": 3, "interval": 3}),
        ("shortcut", {"forecast": False}),
    ],
    ids=str,
)
@pytest.mark.slow
def test_lags_intervals_and_no_forecast_agree_with_numpy(study, herring, estimator, management):
    models = ["herring_gom_rising_m", "herring_gom_poor_recruitment"]
    words = [f"management.{key}={value}" for key, value in management.items()]
    words += [BIAS] * (estimator == "shortcut")
    results = study(*words, operating_model=models, estimator=estimator, **SIZE)
    groups = results.trajectories.groupby(["operating_model", "procedure"])
    assert len(groups) == 8
    for (model, rule), rows in groups:
        assert_agree(rows, herring, rule, SCENARIOS[model], error=ERRORS[estimator], **management)


@pytest.mark.parametrize(("recruitment_lag", "spr"), [(0, None), (2, 0.4)])
@pytest.mark.slow
def test_recruitment_lags_and_the_spr_basis_agree_with_numpy(study, tmp_path, recruitment_lag, spr):
    folder = write_stock(tmp_path, recruitment_lag, spr)
    words = f"operating_model.herring_gom.stock='{folder}'", "management.lag=2", BIAS
    results = study(*words, estimator="shortcut", **SIZE)
    assert list(results.reference_points.basis) == ["spr" if spr else "msy"]
    for rule in RULES:
        rows = results.trajectories.query("procedure == @rule")
        assert_agree(rows, Stock(folder), rule, {}, lag=2, error=ERRORS["shortcut"])
