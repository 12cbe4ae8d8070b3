"""The historical data of a stock in a food web, drawn once from the web's own history."""

import hashlib

import numpy as np

from mse.conditioning.food_web.settings import Surveys
from mse.errors import InputError
from mse.stocks.fishery import Fishery, Unaged
from mse.stocks.simulated import sampled
from mse.stocks.stock import Description, Stock
from mse.stocks.web import Web
from mse.validation import Config, validate
from operating_models.food_web.model import WebStock
from operating_models.interface import StockYear
from operating_models.population import Population

FLEET = "fishery"


def simulated_data(web: Web, stock: WebStock, past: StockYear, surveys: Surveys) -> Fishery:
    """`past` has a leading axis of historical years."""
    where, indices = f"stocks.{stock.name}.managed", list(surveys.indices.values())
    if len(web.years) < 5 or not past.catch[-1].any():
        raise InputError(f"{where} needs five years of history or more, and a catch in the last.")
    # NumPy promises that this generator's stream will never change.
    random = np.random.RandomState(surveys.seed)
    targets = float(stock.reference.f_msy), float(stock.reference.ssb_msy)
    drawn = hashlib.sha256(repr((surveys, past.catch.tolist(), targets)).encode())
    key, hashes = stock.name, web.hashes | {"simulated data": drawn.hexdigest()}
    outline: Config = {"format_version": 1, "name": stock.name}
    if stock.year_classes is None:
        if (
            any(x.selectivity or x.timing or x.sample_size for x in indices)
            or surveys.catch.sample_size
        ):
            raise InputError(
                f"{where}: a group with no stanzas has no ages, and its indices follow its biomass "
                "in January. Give each series a cv alone."
            )
        biomass = np.tile(past.biomass[:, None, None], (1, len(indices), 1))
        outline |= {"fleets": {FLEET: {}}, "indices": {name: {} for name in surveys.indices}}
        unaged = validate(Unaged, outline, where)
        catch = sampled([surveys.catch], np.asarray(past.catch)[..., None], 1.0, random)
        surveyed = sampled(indices, biomass, 1.0, random)
        return Fishery(
            key=key,
            description=unaged,
            years=web.years,
            catch=catch,
            indices=surveyed,
            hashes=hashes,
            simulated=True,
        )

    assert isinstance(past.start, Population)
    fish, biology = past.start, past.start.biology
    description = validate(Description, outline | _structure(stock, fish, surveys), where)
    fishing = past.f[:, None, None] * fish.selectivity
    z = biology.natural_mortality + fishing[:, 0]
    caught = fishing * (fish.numbers * (1 - np.exp(-z)) / z)[:, None]
    alive = fish.numbers[:, None] * np.exp(-z[:, None] * np.array([[x.timing] for x in indices]))
    selectivity = np.array([x.selectivity or np.ones(z.shape[1]) for x in indices])
    weights = np.where([[not x.selectivity] for x in indices], biology.stock_weight[:, None], 1.0)
    return Stock(
        key=key,
        description=description,
        years=web.years,
        biology=biology,
        catch=sampled(
            [surveys.catch], np.asarray(caught), np.asarray(biology.catch_weight), random
        ),
        indices=sampled(indices, selectivity * alive, weights, random),
        accepted_numbers=np.asarray(fish.numbers),
        accepted_f=np.asarray(past.f)[:, None],
        hashes=hashes,
        simulated=True,
    )


def _structure(stock: WebStock, fish: Population, surveys: Surveys) -> Config:
    """The assessment knows the web's biology and selectivity as they were in the history."""
    oldest, reference = surveys.oldest_age, stock.reference
    fleet = fish.selectivity[-1, 0]
    fleet = (fleet / fleet.max()).round(6)
    partly = np.flatnonzero((fleet > 0.01) & (fleet < 0.99)).tolist()
    indices = {
        name: {
            "timing": index.timing,
            "units": "numbers" if index.selectivity else "biomass",
            "selectivity": [{"form": "at_age", "values": index.selectivity or [1] * (oldest + 1)}],
        }
        for name, index in surveys.indices.items()
    }
    block = {"form": "at_age", "values": fleet.tolist(), "estimate": partly}
    curve = {name: float(getattr(fish.recruitment, name)[-1]) for name in ("alpha", "beta")}
    targets = {"f": float(reference.f_msy), "ssb": float(reference.ssb_msy)}
    return {
        "ages": [0, oldest],
        "f_ages": [oldest, oldest],
        "recruitment_lag": 1,
        "spawning_time": float(fish.biology.spawning_time[-1]),
        "reference_points": {"basis": "stated", **targets},
        "fleets": {FLEET: {"selectivity": [block]}},
        "indices": indices,
        "assessment": surveys.assessment,
        "accepted": {**curve, "recruitment_sd": 0.0, "start_cv": 0.0},
    }
