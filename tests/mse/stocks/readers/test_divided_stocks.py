"""Seasons and components in a stock folder."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from mse.errors import InputError
from mse.stocks.history import accepted_history
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.folder import read_stock
from mse.stocks.seasonal import accepted_f_at_age, by_season, tonnes_by_season, with_seasonal
from mse.workflows.template import write_stock
from tests.reference.seasons import COMPONENTS, anchovy, live

FLAT = [{"form": "at_age", "values": [1, 1, 1, 1]}]


@pytest.fixture(scope="module")
def tabled(tmp_path_factory):
    """A stock with all three seasonal tables, as an import gives them."""
    stock = read_stock(anchovy(tmp_path_factory.mktemp("stocks"), COMPONENTS))
    m, f = by_season(stock, accepted_f_at_age(stock))
    random = np.random.default_rng(2)
    return with_seasonal(
        stock,
        f=f * random.uniform(0.5, 1.5, f.shape),
        natural_mortality=m * random.uniform(0.5, 1.5, m.shape),
        catch_weight=stock.biology.catch_weight[:, None] * random.uniform(0.8, 1.3, f.shape),
    )


def test_the_history_follows_the_seasonal_tables(tabled):
    year, f_at_age = 7, accepted_f_at_age(tabled)
    m = tabled.biology.natural_mortality[year] * tabled.seasonal_mortality[year]
    f, spawning = f_at_age[year] * tabled.seasonal_f[year], 0.35
    lived = live(tabled.accepted_numbers[year], [0.25, 0.2, 0.4, 0.15], m, f, 2, times=[spawning])
    tonnes = (lived.caught * tabled.seasonal_weight_catch[year]).sum(axis=2)
    ssb = lived.alive[spawning] @ tabled.biology.spawning_output[year]
    in_jax = jax.jit(jax.vmap(lambda x, f: (x.catch_by_season(f), x.ssb(f))))
    in_numpy = tonnes_by_season(tabled, tabled.accepted_numbers, f_at_age), accepted_ssb(tabled)
    for catches, spawners in (in_jax(*accepted_history(tabled)), in_numpy):
        np.testing.assert_allclose(catches[year], tonnes, rtol=1e-10)
        np.testing.assert_allclose(spawners[year], ssb, rtol=1e-10)


@pytest.mark.parametrize("name", ["folder", "book.xlsx"])
def test_a_template_keeps_seasons_and_components(tabled, tmp_path, name):
    write_stock(tabled, tmp_path / name)
    again = read_stock(str(tmp_path / name))
    assert again.description.components == tabled.description.components
    assert again.description.fleets == tabled.description.fleets
    for pair in zip(*(jax.tree.leaves(accepted_history(x)) for x in (again, tabled)), strict=True):
        np.testing.assert_allclose(*pair, rtol=1e-9)


def test_a_seasonal_table_without_years_holds_in_all(tabled, tmp_path):
    write_stock(tabled, tmp_path / "stock")
    rows = "Autumn,.5,.1,.1,.1", "winter,0,.4,.4,.4", "spring,0,.3,.3,.3", "summer,.5,.2,.2,.2"
    (tmp_path / "stock" / "seasonal_mortality.csv").write_text(
        "\n".join(["Season,0,1,2,3+", *rows])
    )
    shares = read_stock(str(tmp_path / "stock")).seasonal_mortality
    np.testing.assert_allclose(shares[[0, -1], :, 1], [[0.4, 0.3, 0.2, 0.1]] * 2)


def test_a_workbook_keeps_names_as_they_were_typed(tmp_path):
    changes = {
        "seasons": {"Jan - Mar": 0.25, "spring": 0.2, "summer": 0.4, 4: 0.15},
        "fleets.seine": {"seasons": "Jan - Mar", "area": 1, "selectivity": FLAT},
        "fleets.trawl": {"seasons": 4, "area": 1, "selectivity": FLAT},
        "components": {name: {"share": 0.5, "areas": {1: 1}} for name in ("St. Mary's", "B")},
    }
    stock = read_stock(anchovy(tmp_path, changes))
    write_stock(stock, tmp_path / "book.xlsx")
    again = read_stock(str(tmp_path / "book.xlsx")).description
    for key in ("seasons", "components", "fleets"):
        assert getattr(again, key) == getattr(stock.description, key)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x * 1.1, "shares of seine at age 0 in 2005 add up to 1.1"),
        (lambda x: x[:, ::-1], "recruits enter in summer"),
    ],
)
def test_bad_seasonal_tables_are_refused(tabled, tmp_path, change, message):
    write_stock(replace(tabled, seasonal_f=change(tabled.seasonal_f)), tmp_path / "bad")
    with pytest.raises(InputError, match=message):
        read_stock(str(tmp_path / "bad"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seasons.autumn": 0.3}, "shares of the year, and they add up to 1.15"),
        ({"fleets.seine.seasons.winter": 0.1}, "fleets.seine.seasons add up to 0.9"),
        ({"fleets.seine.seasons": "sumer"}, "Did you mean 'summer'"),
        ({"indices.acoustic.season": "sprng"}, "Did you mean 'spring'"),
        ({"indices.acoustic.timing": 0.8}, "lasts from 0.25 to 0.45 of the year"),
        ({"spawning_season": "autumn"}, "spawned later in that year"),
        ({"indices.juveniles": {"timing": 0.1, "ages": [0, 0]}}, "sails before they enter"),
        ({"seasons": None}, "The stock has no seasons"),
        ({"fleets.seine.area": "coast"}, "The stock has no areas"),
        (COMPONENTS | {"fleets.trawl.area": None}, "Set fleets.trawl.area to one of: coast, shelf"),
        (COMPONENTS | {"components.bay.share": 0.4}, "components' shares add up to 1.1"),
        (COMPONENTS | {"components.bank.areas.coast": 0.5}, "bank.areas in spring add up to 1.5"),
        (COMPONENTS | {"components.bay.curve": "ricker"}, "needs alpha and beta"),
    ],
)
def test_bad_settings_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_stock(anchovy(tmp_path, changes))
