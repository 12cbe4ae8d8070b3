"""Spawning components that mix: the bundled herring, and a year of them against NumPy."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

from mse.conditioning.accepted import age_structured
from mse.conditioning.settings import AgeStructuredSettings
from mse.errors import InputError
from mse.stocks.readers.folder import read_stock
from mse.stocks.variation import RegimeSettings
from mse.validation import validate
from mse.workflows.check import check
from operating_models.fishing import Demand
from operating_models.randomness import Random
from operating_models.regions import Regions
from tests.reference.seasons import COMPONENTS, anchovy, live


def test_the_bundled_herring_give_the_report_s_mixing_table(shared):
    (file,) = shared.glob("sources/herring*2003*/tables/component_seasonal_mixing.csv")
    table = pd.read_csv(file).set_index(["season", "component"])
    fish = read_stock("herring_components").description.whereabouts() * [[[0.25]], [[0.75]]]
    ours = 100 * fish / np.maximum(fish.sum(axis=0), 1e-12)
    for season, name in enumerate(["dec_mar", "apr_jul", "aug_nov", "dec_mar"]):
        np.testing.assert_allclose(ours[:, season], table.loc[name], atol=0.01)


def test_what_cannot_work_is_refused(tmp_path):
    stock = anchovy(tmp_path, COMPONENTS | {"components.bay.recruitment_sd": 0.9})
    with pytest.raises(InputError, match="components of anchovy cannot be combined with view"):
        age_structured(3, stock=stock, view="other")
    with pytest.raises(InputError, match="bay states its own recruitment"):
        age_structured(3, stock=stock, steepness=0.5)
    with pytest.raises(InputError, match=r"regimes\.breaks would measure anew"):
        age_structured(3, stock=stock, regimes=RegimeSettings(breaks=[2010]))
    empty = {f"components.{name}.areas": {"coast": 1, "shelf": 0} for name in ("bay", "bank")}
    with pytest.raises(InputError, match="trawl fishes in the area 'shelf' in summer, where no"):
        check(anchovy(tmp_path, COMPONENTS | empty))


def test_a_misspelt_area_is_not_taken_for_a_refuge_in_silence(tmp_path):
    stock = anchovy(tmp_path, COMPONENTS | {"components.bay.areas": {"coast": 0.8, "Shelf": 0.2}})
    assert "No fleet fishes in the area 'Shelf'" in check(stock)


@pytest.mark.slow
def test_the_whole_follows_a_scenario_as_the_undivided_stock_does():
    scenario = {"stock": "herring_components", "m_multiplier": 1.3, "recruitment_multiplier": 0.7}
    stock = read_stock("herring_components")
    undivided = replace(stock, description=stock.description.model_copy(update={"components": {}}))
    model, single = (age_structured(2, x, **scenario).model for x in (stock, undivided))

    @jax.jit
    def first_year(model):
        random = Random(1, 0, 2012)
        whole = model.step(model.start(random), 0, (None,) * 3, random)[1][0]
        return whole.reference.f_msy, whole.end.recruitment(2e5)

    f_msy, recruits = first_year(model)
    assert f_msy == pytest.approx(single.moving_reference.f_msy[0], rel=1e-6)
    assert abs(f_msy / model.reference.f_msy - 1) > 0.05
    assert recruits == pytest.approx(0.7 * single.recruitment(2e5))
    # The first release called the components `regions`.
    assert isinstance(model, Regions)
    assert replace(model, regions=model.regions[1:]).stocks == model.stocks[::2]


@pytest.mark.slow
def test_a_year_of_components_in_a_changing_world_matches_numpy_and_conserves_fish(tmp_path):
    own = {"components.bay.alpha": 3e6, "components.bay.recruitment_sd": 0.0}
    stock = read_stock(anchovy(tmp_path, COMPONENTS | own))
    wobble = np.random.default_rng(1).uniform(0.8, 1.2, (2, *stock.accepted_numbers.shape))
    biology = replace(
        stock.biology,
        natural_mortality=stock.biology.natural_mortality * wobble[0],
        catch_weight=stock.biology.catch_weight * wobble[1, :, None],
    )
    scenario = {"m_multiplier": 1.1, "unreported_catch": 0.25, "variation": {"method": "resample"}}
    settings = validate(AgeStructuredSettings, {"stock": "", "survival_sd": 0.1} | scenario)
    model = age_structured(3, replace(stock, biology=biology), **dict(settings)).model

    @jax.jit
    def two_years(model):
        def one(state, row):
            demands = Demand(row[1], 1.0, row[2]), None, None
            return model.step(state, row[0], demands, Random(1, 0, 2021 + row[0]))

        rows = np.arange(2), np.array([9e3, 2e4]), np.array([[0.0, 1.0], [0.4, 0.6]])
        years = jax.lax.scan(one, model.start(Random(1, 0, 2021)), rows)[1]
        years = jax.tree.map(lambda x: x[1], years)
        return years, years[0].start.survivors(years[0].f), years[0].start.catch_numbers(years[0].f)

    # A fleet that was closed in the first year fishes as ever in the second.
    (whole, *parts), pooled_survivors, pooled_catch = jax.device_get(two_years(model))
    np.testing.assert_allclose(whole.reported_catch, [8e3, 12e3], rtol=1e-9)
    durations = np.array([0.25, 0.2, 0.4, 0.15])
    present = np.ones((4, 4))
    present[:2, 0] = 0
    in_area = np.array([[[0.8, 0.2]] * 4, [[0.5, 0.5], [0, 1], [0.1, 0.9], [0, 1]]])
    usual = np.array([[0.2, 0], [0.5, 0], [0.3, 0.4], [0, 0.6]])[..., None] * present[:, None]
    usual *= np.array([[0.2, 1, 1, 1], [0.5, 1, 0.7, 0.5]]) / usual.sum(axis=0)
    exposure = in_area / (0.3 * in_area[0] + 0.7 * in_area[1])
    # One number for each fleet is all that is taken from the model's fishing.
    effort = parts[0].f * parts[0].start.selectivity[:, 1] / (usual[..., 1] * exposure[0]).sum(0)

    lived = []
    for part, exposed in zip(parts, exposure, strict=True):
        m = durations[:, None] * present / (durations @ present)
        m *= part.start.biology.natural_mortality
        f = usual * (exposed * effort)[..., None]
        lived.append(year := live(part.start.numbers, durations, m, f, 2, times=[0.35]))
        tonnes = (year.caught * part.start.biology.catch_weight).sum(axis=(0, 2))
        np.testing.assert_allclose(part.catch, tonnes, rtol=1e-9)
        assert part.ssb == pytest.approx(year.alive[0.35] @ part.start.biology.spawning_output)
        left = year.survivors.sum() + year.caught.sum() + year.dead.sum()
        assert left == pytest.approx(part.start.numbers.sum())
        errors = part.end.numbers[1:] / [*year.survivors[:2], year.survivors[2:].sum()]
        assert 0.01 < abs(np.log(errors)).max() < 0.5
    assert parts[0].recruits == pytest.approx(3e6 * parts[0].ssb / (9000 + parts[0].ssb))
    np.testing.assert_allclose(whole.catch, 1.25 * whole.reported_catch)
    assert whole.ssb == pytest.approx(sum(x.ssb for x in parts))
    np.testing.assert_allclose(pooled_survivors, sum(x.survivors for x in lived), rtol=1e-9)
    np.testing.assert_allclose(pooled_catch, sum(x.caught.sum(0) for x in lived), rtol=1e-3)
