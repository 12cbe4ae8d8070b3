"""Which of an estimator's figures measure something other than the operating model's do.

Each function gives the reason by quantity, for `BuiltEstimator.unlike`.
"""

from mse.results.accuracy import ONE_BIOMASS, OWN_BASIS, SURVEY_PROXIES
from mse.stocks.fishery import Fishery
from mse.stocks.stock import Stock
from operating_models.reference_points import Basis


def as_one_biomass(stock: Fishery) -> dict[str, str]:
    """For a method without maturity, whose SSB is all the biomass that it sees."""
    return dict(ONE_BIOMASS) if isinstance(stock, Stock) else {}


def from_survey(stock: Fishery, scaled_to_ssb: bool) -> dict[str, str]:
    return ({} if scaled_to_ssb else as_one_biomass(stock)) | SURVEY_PROXIES


def on_basis(stock: Fishery, proxy: Basis) -> dict[str, str]:
    """For an estimator whose reference points rest on `proxy`."""
    declared = stock.description.reference_points.proxy if isinstance(stock, Stock) else None
    same = isinstance(declared, float) and isinstance(proxy, float) and declared == proxy
    return dict(OWN_BASIS) if isinstance(proxy, float) and not same else {}
