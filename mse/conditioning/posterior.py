"""A saved fit as an operating model, where each replicate takes one draw of its posterior."""

from dataclasses import replace

from mse.conditioning.accepted import NoReferencePoints, condition
from mse.conditioning.drawn import MOST_LOST, as_known, with_draws
from mse.conditioning.saved_fit import SavedFit, read_saved
from mse.conditioning.scenario import Scenario
from mse.conditioning.settings import AgeStructuredSettings
from mse.conditioning.state_space.draws import JointDraws
from mse.conditioning.state_space.scenario import from_draws
from mse.conditioning.user_stock import as_accepted, start_cv_of
from mse.errors import WARNING, InputError
from mse.estimators.catch_at_age.first_fit import Estimates
from mse.stocks.readers.assemble import with_notes
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock, with_ages
from mse.validation import Settings, takes_settings
from operating_models.pytree import leaf


class _Fit(Settings):
    fit: str | None = None


class FittedSettings(AgeStructuredSettings, _Fit):
    """`AgeStructuredSettings`, and before them the saved fit that is the truth.

    Attributes:
        fit: The folder that `mse fit` wrote, or `bundled:STOCK` for a posterior that comes with the
            package. None takes the stock's accepted fit. With a fit, `stock` may be empty, and if
            it is not, the fit must be to that stock's data.
    """


@takes_settings(FittedSettings)
def accepted_or_fitted(years: int, **settings: object) -> Scenario:
    """Build an age-structured operating model from a saved fit, or else from the accepted one.

    If the saved fit has a posterior, each replicate takes one of its draws.

    Args:
        years: The number of years to project.
        **settings: The fields of `FittedSettings`, which are `fit` and those of `age_structured`.

    Returns:
        The model, with its monitoring, and the best fit's history and reference points.

    Example:
        ```python
        from mse.conditioning.posterior import accepted_or_fitted

        scenario = accepted_or_fitted(25, stock="herring_gom", fit="bundled:herring_gom")
        ```
    """
    given = FittedSettings.of(settings)
    if (fit := given.fit) is None:
        if not given.stock:
            raise InputError("This operating model needs a saved fit. Add stock=DIR.")
        return condition(years, read_stock(given.stock), given)
    for key in ("steepness", "bam_output"):
        if getattr(given, key) is not None:
            raise InputError(f"{key} would replace what the saved fit estimated. Leave it null.")
    saved = read_saved(fit)
    if given.stock and not _same_data(read_stock(given.stock), saved.record["inputs"]):
        raise InputError(
            f"{fit} is a fit to other data than those of {given.stock}. Refit it, or run it "
            f"as a stock of its own with stock={fit}."
        )
    given = given.model_copy(update={"stock": fit})
    warnings = [WARNING + text for text in saved.record["warnings"]]
    if isinstance(saved.best, JointDraws):
        return from_draws(years, with_notes(saved.stock, *warnings), saved.best, given)
    spread = start_cv_of(saved.record["operating_model"]["ssb_sd"])
    best = _accepted(saved.stock, saved.best, 0.0 if saved.draws else spread)
    best = with_notes(best, *warnings)
    if saved.stock.description.accepted:
        best = with_notes(best, "A saved fit replaces the stock's own accepted history and curve.")
    scenario = condition(years, best, given, bool(saved.draws))
    ((name, managed),) = scenario.managed.items()
    if saved.draws:
        scenario = _with_draws(scenario, saved, best, years, given)
    else:
        note = (
            f"The history of {name} is a saved fit with no posterior. Replicates share its "
            f"parameters, and start about its last numbers with a CV of {spread:.2f}."
        )
        scenario = replace(scenario, notes=[*scenario.notes, note])
    known = as_known(with_ages(managed.data, "A saved fit"), saved.stock)
    return replace(scenario, managed={name: replace(scenario.managed[name], data=known)})


def _same_data(stock: Stock, fitted: dict[str, str]) -> bool:
    """A fit has its own copy of the settings, which a release may change, and reads no SAM file."""
    names = {*stock.hashes, *fitted} - {"stock.yaml", *(file.name for file in stock.sam_files)}
    return all(stock.hashes.get(name) == fitted.get(name) for name in names)


def _accepted(stock: Stock, estimates: Estimates, start_cv: float) -> Stock:
    if not stock.description.predators:
        # The fit may have assumed another M than the stock's files give.
        m = leaf(estimates.natural_mortality)
        stock = replace(stock, biology=replace(stock.biology, natural_mortality=m))
    return as_accepted(stock, estimates, start_cv)


def _with_draws(
    scenario: Scenario, saved: SavedFit, best: Stock, years: int, settings: AgeStructuredSettings
) -> Scenario:
    (name,) = scenario.managed
    models, monitoring = [], []
    for estimates in saved.draws:
        if best.accepted.curve != "beverton_holt":
            # A curve of no use at the optimum is replaced in every draw.
            estimates = replace(estimates, beta=0 * estimates.beta)
        stock = _accepted(saved.stock, estimates, 0.0)
        if stock.accepted.curve != best.accepted.curve:
            continue
        try:
            one = condition(years, stock, settings, may_collapse=True)
        except NoReferencePoints:
            continue
        models.append(one.model)
        monitoring.append(one.managed[name].monitoring)

    lost, method = len(saved.draws) - len(models), saved.record["posterior"]["method"]
    if lost > MOST_LOST * len(saved.draws):
        raise InputError(
            f"{lost:,} of the {len(saved.draws):,} draws in {settings.stock} have steepness or "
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
    return with_draws(scenario, models, monitoring, note)
