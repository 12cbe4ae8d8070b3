"""A saved fit as an operating model, where each replicate takes one draw of its posterior."""

import inspect
from dataclasses import field, replace
from typing import Any

import numpy as np

from mse.conditioning.accepted import NoReferencePoints, age_structured
from mse.conditioning.saved_fit import SavedFit, read_saved
from mse.conditioning.scenario import ManagedStock, Scenario
from mse.conditioning.user_stock import as_accepted
from mse.errors import WARNING, InputError
from mse.estimators.catch_at_age.first_fit import Estimates
from mse.loop.monitoring import Monitoring
from mse.stocks.observation import Observation
from mse.stocks.readers.assemble import with_notes
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from operating_models.drawn import Drawn, Draws
from operating_models.interface import StockYear
from operating_models.pytree import pytree
from operating_models.randomness import Random

# With more of its draws unusable than this, what is left is no longer that posterior.
MOST_LOST = 0.25


@pytree
class DrawnMonitoring(Monitoring):
    """Each replicate's surveys have its own draw's catchability, selectivity and errors."""

    draws: Draws[Monitoring] = field(kw_only=True)

    def begin(self, last_year: StockYear, random: Random) -> tuple[Any, Observation | None]:
        return self.draws.take(self.draws.number(random)).begin(last_year, random)

    def observe(self, state: Any, truth: StockYear, random: Random) -> tuple[Any, Observation]:
        return self.draws.take(self.draws.number(random)).observe(state, truth, random)


def accepted_or_fitted(years: int, *, fit: str | None = None, **settings: Any) -> Scenario:
    """`age_structured`, with its settings, on the accepted fit or on the one saved in `fit`."""
    if fit is None:
        if not settings["stock"]:
            raise InputError("This operating model needs a saved fit. Add stock=DIR.")
        return age_structured(years, **settings)
    for key in ("steepness", "bam_output"):
        if settings.get(key) is not None:
            raise InputError(f"{key} would replace what the saved fit estimated. Leave it null.")
    saved = read_saved(fit)
    if settings["stock"] and _tables(read_stock(settings["stock"]).hashes) != _tables(
        saved.record["inputs"]
    ):
        raise InputError(
            f"{fit} is a fit to other data than those of {settings['stock']}. Refit it, or run it "
            f"as a stock of its own with stock={fit}."
        )
    settings["stock"] = fit
    spread = np.sqrt(np.expm1(min(saved.record["operating_model"]["ssb_sd"], 1.0) ** 2))
    best = _accepted(saved.stock, saved.best, 0.0 if saved.draws else float(spread))
    best = with_notes(best, *(WARNING + text for text in saved.record["warnings"]))
    if saved.stock.description.accepted:
        best = with_notes(best, "A saved fit replaces the stock's own accepted history and curve.")
    scenario = age_structured(years, best, bool(saved.draws), **settings)
    ((name, managed),) = scenario.managed.items()
    if saved.draws:
        scenario = _with_draws(scenario, saved, best, years, settings)
    else:
        note = (
            f"The history of {name} is a saved fit with no posterior. Replicates share its "
            f"parameters, and start about its last numbers with a CV of {spread:.2f}."
        )
        scenario = replace(scenario, notes=[*scenario.notes, note])
    known = _as_known(managed.data, saved.stock)
    return replace(scenario, managed={name: replace(scenario.managed[name], data=known)})


# Configs are checked against a function's keyword arguments, which here are those of both.
_own, _theirs = inspect.signature(accepted_or_fitted), inspect.signature(age_structured)
_keywords = [x for x in _theirs.parameters.values() if x.kind is x.KEYWORD_ONLY]
vars(accepted_or_fitted)["__signature__"] = _own.replace(
    parameters=[_own.parameters["years"], _own.parameters["fit"], *_keywords]
)
accepted_or_fitted.__annotations__ |= age_structured.__annotations__


def _tables(hashes: dict[str, str]) -> dict[str, str]:
    """The data alone. A fit has its own copy of the settings, which a release may change."""
    return {name: digest for name, digest in hashes.items() if name != "stock.yaml"}


def _accepted(stock: Stock, estimates: Estimates, start_cv: float) -> Stock:
    if not stock.description.predators:
        # The fit may have assumed another M than the stock's files give.
        m: Any = estimates.natural_mortality
        stock = replace(stock, biology=replace(stock.biology, natural_mortality=m))
    return as_accepted(stock, estimates, start_cv)


def _as_known(fitted: Any, stock: Stock) -> Stock:
    """What an estimator may know: the stock's own M, whatever the saved fit assumed."""
    if stock.description.accepted:
        return replace(stock, key=fitted.key, hashes=fitted.hashes)
    accepted = fitted.accepted.model_copy(update={"published": stock.published})
    description = fitted.description.model_copy(update={"accepted": accepted})
    return replace(
        fitted, description=description, biology=stock.biology, predation=stock.predation
    )


def _with_draws(
    scenario: Scenario, saved: SavedFit, best: Stock, years: int, settings: dict[str, Any]
) -> Scenario:
    ((name, managed),) = scenario.managed.items()
    models, monitoring = [], []
    for estimates in saved.draws:
        if best.accepted.curve != "beverton_holt":
            # A curve of no use at the optimum is replaced in every draw.
            estimates = replace(estimates, beta=0 * estimates.beta)
        stock = _accepted(saved.stock, estimates, 0.0)
        if stock.accepted.curve != best.accepted.curve:
            continue
        try:
            one = age_structured(years, stock, True, **settings)
        except NoReferencePoints:
            continue
        models.append(one.model)
        monitoring.append(one.managed[name].monitoring)

    lost, method = len(saved.draws) - len(models), saved.record["posterior"]["method"]
    if lost > MOST_LOST * len(saved.draws):
        raise InputError(
            f"{lost:,} of the {len(saved.draws):,} draws in {settings['stock']} have steepness or "
            "FMSY at a bound. Refit with a steepness_prior, or give the stock an SPR basis."
        )
    source = {"nuts": "by NUTS", "laplace": "from the normal approximation"}[method]
    note = (
        f"Each replicate of {name} takes one of {len(models):,} posterior draws {source}: its own "
        "history, selectivity, catchability, stock-recruit curve, reference points and limit. The "
        "history and reference points that are tabulated are the best fit's. Past that many "
        "replicates the draws are used again, and Monte Carlo errors leave out their own error."
    )
    if lost:
        note += f" {lost:,} more draws had steepness or FMSY at a bound, and were left out."
    fields = vars(managed.monitoring)
    return replace(
        scenario,
        model=Drawn(Draws.of(models)),
        managed={
            name: ManagedStock(DrawnMonitoring(**fields, draws=Draws.of(monitoring)), managed.data)
        },
        notes=[*scenario.notes, note],
    )
