"""WHAM's form, against WHAM's own fits and against its equations in SciPy."""

import json
import os
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mse.cli import main
from mse.errors import InputError
from mse.estimators.interface import EstimatorInputs
from mse.estimators.state_space import state_space
from mse.estimators.state_space.laplace import by_year
from mse.estimators.state_space.wham.describe import describe
from mse.estimators.state_space.wham.selectivity import with_selectivity
from mse.estimators.state_space.wham.settings import WhamSettings
from mse.stocks.readers.folder import read_stock

whole = pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="set EVERYTHING=1")
FLAT_FROM_3 = [3, 4, 5, 6, 7, 8]


@pytest.fixture(scope="module")
def fits(shared):
    return shared / "public" / "wham-fits"


@pytest.fixture(scope="module")
def herring(fits):
    return read_stock(str(fits / "herring_us_mm192" / "asap3.dat"))


def fit(file, output, **settings):
    words = [f"estimator.wham.{name}={value}" for name, value in settings.items()]
    quick = "diagnostics=false", "report=false", f"output={output}"
    assert main(["fit", str(file), "estimator=wham", *words, *quick]) == 0
    return json.loads((output / "fit.json").read_text())


def log_density(stock, p, numbers, selectivity, last):
    """With correlated survival errors, AR(1) logistic-normal ages and both bias corrections."""
    ages, fleets = numbers.shape[1], len(stock.description.fleets)
    both = stock.catch, stock.indices
    value, cv, sample, size = (
        np.concatenate([getattr(x, name) for x in both], axis=1)
        for name in ("value", "cv", "ages", "sample_size")
    )
    f = np.exp(p.log_f).reshape(-1, fleets) * (stock.catch.value > 0)
    z = f @ selectivity[:fleets] + stock.biology.natural_mortality
    weight = np.concatenate([stock.biology.catch_weight, stock.index_weight()], axis=1)
    timings = [index.timing for index in stock.description.indices.values()]
    aged, total = np.cumsum(size.any(axis=0)) - 1, 0.0
    for year, series in zip(*np.nonzero(value[: last + 1] > 0), strict=True):
        fish = numbers[year] * selectivity[series]
        if series < fleets:
            fish *= f[year, series] * (1 - np.exp(-z[year])) / z[year]
        else:
            fish *= np.exp(p.log_q[series - fleets] - timings[series - fleets] * z[year])
        variance = np.log(1 + cv[year, series] ** 2)
        mean = np.log(fish @ weight[year, series]) - variance / 2
        total += stats.norm.logpdf(np.log(value[year, series]), mean, variance**0.5)
        if size[year, series]:
            seen = np.flatnonzero(sample[year, series])
            shares, rho = sample[year, series, seen], p.logit_ages_correlation[aged[series]]
            correlation = (1 + np.exp(-rho)) ** -abs(seen[:-1] - seen[:-1, None])
            covariance = correlation * np.exp(2 * p.log_ages_sd[aged[series]]) / size[year, series]
            ratios = (np.log(x[:-1] / x[-1]) for x in (shares, fish[seen]))
            total += stats.multivariate_normal.logpdf(*ratios, covariance) - np.log(shares).sum()

    sd, rho = np.exp(p.log_recruitment_sd[0]), np.tanh(p.atanh_survival_correlation[0])
    recruits = np.log(numbers[1 : last + 1, 0])
    total += stats.norm.logpdf(recruits, p.log_mean_recruits - sd**2 / 2, sd).sum()
    alive = (numbers * np.exp(-z))[:last]
    errors = np.log(numbers[1 : last + 1, 1:] / np.c_[alive[:, :-2], alive[:, -2:].sum(axis=1)])
    variance, older = np.exp(2 * p.log_survival_sd[0]) / (1 - rho**2), np.arange(ages - 1)
    covariance = variance * rho ** abs(older - older[:, None])
    return total + stats.multivariate_normal.logpdf(errors + variance / 2, cov=covariance).sum()


def test_the_density_with_correlations_a_closure_and_a_peel(fits, herring):
    catch, last = herring.catch.value.copy(), 34
    catch[20, 1] = 0.0
    sample = herring.catch.ages.copy()
    sample[5, 0, 3] = 0.0  # a gap between ages
    sample /= sample.sum(axis=2, keepdims=True)
    stock = replace(herring, catch=replace(herring.catch, value=catch, ages=sample))
    settings = WhamSettings(
        survival_errors="correlated",
        compositions="logistic_normal_ar1",
        process_bias_correction=True,
        observation_bias_correction=True,
    )
    described = describe(stock, settings, 0, {}, 1.0)
    model, layout = described.model, described.model.density.layout
    parameters = described.parameters + np.random.default_rng(1).normal(0, 0.3, sum(layout.sizes))
    parameters[layout.positions.selectivity] = described.parameters[layout.positions.selectivity]
    numbers = pd.read_csv(fits / "herring_us_mm192" / "n_at_age.csv", index_col=0).to_numpy().copy()
    p = layout.unpack(parameters)
    numbers[0] = np.exp(p.log_first_numbers)

    @jax.jit
    def joint(model, parameters, states, observed):
        def of_year(years, fixed):
            return model.density.terms(years, fixed).value

        return by_year(model.density, of_year, parameters, states, model.data(observed, last)).sum()

    selectivity = np.array([stock.accepted_selectivity(x)[0] for x in stock.description.series])
    expected = -log_density(stock, p, numbers, selectivity, last)
    assert joint(model, parameters, np.log(numbers), described.observed) == pytest.approx(
        expected, rel=1e-10
    )


def test_a_choice_of_selectivity_replaces_the_stocks_own(herring):
    stock, notes = with_selectivity(herring, {"SprAlb85": FLAT_FROM_3, "FallBig": "logistic"})
    spring, fall = (stock.description.indices[name] for name in ("SprAlb85", "FallBig"))
    assert spring.selectivity[0].estimate == [2]
    assert spring.selectivity[0].values == [0, 0.5, 1, 1, 1, 1, 1, 1]
    assert notes == [
        "WHAM's form holds the selectivity of SprAlb85 at 0 at age 1, which no sample holds."
    ]
    assert herring.description.indices["FallBig"].ages == [2, 8] and fall.ages is None


def test_selectivity_that_only_a_prior_would_determine_is_held(herring):
    description = herring.description
    loose = {"estimate": FLAT_FROM_3, "prior_cv": 0.5, "values": [0, 0, 0.2, 0.8, *[0.4] * 4]}
    indices = dict(description.indices)
    for name in "Shrimp", "Acoust":  # with ages, and without
        blocks = [indices[name].selectivity[0].model_copy(update=loose)]
        indices[name] = indices[name].model_copy(update={"selectivity": blocks})
    given = replace(herring, description=description.model_copy(update={"indices": indices}))
    indices = with_selectivity(given, {})[0].description.indices
    shrimp, acoustic = (indices[name].selectivity[0] for name in ("Shrimp", "Acoust"))
    assert shrimp.estimate == [3, 5, 6, 7, 8] and shrimp.values[2:5] == [0.25, 1, 0.5]
    assert acoustic.estimate == [] and acoustic.values == loose["values"]
    assert shrimp.prior_cv is acoustic.prior_cv is None


@pytest.mark.parametrize(
    "settings, words",
    [
        ({"form": "wham", "selectivity": {"Trawl": [3]}}, "'Trawl'.*Mobile, Fixed"),
        ({"form": "wham", "selectivity": {"Mobile": [9]}}, "from 1 to 8"),
        ({"form": "wham", "late_series": True}, "late_series is a setting of SAM's form"),
        ({"form": "wham", "hold": {"logSdLogN": -1.0}}, "no such parameter"),
        ({"form": "wham", "hold": {"log_ages_sd": 1.0}}, "no such parameter"),
        ({"compositions": "multinomial"}, "compositions is a setting of WHAM's form"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(herring, settings, words):
    with pytest.raises(InputError, match=words):
        state_space(EstimatorInputs(herring, 2023, 2023), **settings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, survival, ages",
    [
        pytest.param("m1", "none", "multinomial", marks=whole),
        pytest.param("m2", "none", "logistic_normal", marks=whole),
        pytest.param("m3", "independent", "multinomial", marks=whole),
        pytest.param("m4", "independent", "logistic_normal"),
    ],
)
def test_yellowtail_has_whams_objective(fits, tmp_path, name, survival, ages):
    folder = fits / "yellowtail_example1"
    found = fit(
        folder / "asap3.dat",
        tmp_path / "fit",
        survival_errors=survival,
        compositions=ages,
        process_bias_correction=True,
        observation_bias_correction=True,
        selectivity="{fleet1:[4,5],NEFSC_Spring:[4],NEFSC_Fall:[2,3,4]}",
    )
    expected = pd.read_csv(folder / "nll.csv", index_col=0).nll[name]
    assert found["converged"] and found["objective"] == pytest.approx(expected, abs=0.001)
