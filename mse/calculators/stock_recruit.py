"""A stock-recruit curve through an assessment's output, by least squares on the log scale."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy  # which loads its parts when they are first used
from jax import Array
from jaxtyping import Float
from numpy.typing import ArrayLike

from mse.errors import InputError, nearest
from operating_models.recruitment import CURVES, Curve, with_covariates


@dataclass(frozen=True)
class RecruitmentFit:
    """A fitted stock-recruit curve, with recruits equal to f R(g SSB).

    Attributes:
        curve: R, the curve of mean recruitment when every covariate is 0.
        on_recruits: Each covariate's effect on log f.
        on_spawners: Each covariate's effect on log g.
        deviations: The residuals of log recruitment, whose mean is 0.
        at_bound: Whether beta is at a bound, so that the points do not show where the curve bends.
    """

    curve: Curve
    on_recruits: Float[np.ndarray, " on_recruits"]
    on_spawners: Float[np.ndarray, " on_spawners"]
    deviations: Float[np.ndarray, " year"]
    at_bound: bool


def fit_curve(
    form: str,
    ssb: ArrayLike,
    recruits: ArrayLike,
    *,
    on_recruits: ArrayLike = (),
    on_spawners: ArrayLike = (),
) -> RecruitmentFit:
    """Fit a stock-recruit curve, with lognormal errors and any environmental covariates.

    Args:
        form: `beverton_holt`, `ricker` or `hockey_stick`.
        ssb: The spawning biomass behind each year class, in tonnes.
        recruits: The size of each year class, in thousands.
        on_recruits: Covariates that scale the recruits, a row for each and a column for each year.
        on_spawners: Covariates that scale the spawners, in the same layout.

    Returns:
        The curve, the covariates' effects and the residuals.

    Example:
        ```python
        ssb, recruits = [10, 20, 40, 60, 80, 100], [210, 290, 420, 430, 510, 490]
        print(fit_curve("beverton_holt", ssb, recruits).curve(50.0))
        ```
    """
    if form not in CURVES:
        raise InputError(f"'{form}' is not a stock-recruit curve. {nearest(form, CURVES)}")
    ssb, recruits = np.asarray(ssb, float), np.asarray(recruits, float)
    if ssb.ndim != 1 or ssb.shape != recruits.shape or not (np.minimum(ssb, recruits) > 0).all():
        raise InputError("Give SSB and recruits above 0 for the same years.")
    sets = [np.array(x, float, ndmin=2) for x in (on_recruits, on_spawners)]
    if any(x.size and (x.shape[1] != len(ssb) or not x.std(axis=1).min() > 0) for x in sets):
        raise InputError("A covariate needs a number for each year, and must vary.")
    after, before = (x.reshape(-1, len(ssb)) for x in sets)
    effects = len(after) + len(before)
    if len(ssb) < effects + 5:
        raise InputError(f"This stock-recruit fit needs {effects + 5} year classes or more.")

    def log_ratio(x: np.ndarray) -> np.ndarray:
        return np.asarray(_log_ratio(form, x, ssb, recruits, after, before))

    def deviations(x: np.ndarray) -> np.ndarray:
        return np.asarray((ratio := log_ratio(x)) - ratio.mean())

    # A break outside the SSB seen would fit just as one at its edge does.
    reach = 1.0 if form == "hockey_stick" else 100.0
    lowest, highest = np.log([ssb.min() / reach, ssb.max() * reach * (1 + 1e-9)])
    bounds = [lowest] + [-np.inf] * effects, [highest] + [np.inf] * effects
    fits = [
        scipy.optimize.least_squares(deviations, [start] + [0.0] * effects, bounds=bounds)
        for start in np.log(np.quantile(ssb, [0.05, 0.25, 0.5, 0.75, 0.95]))
    ]
    best = min(fits, key=lambda fit: fit.cost).x
    ratio = log_ratio(best)
    return RecruitmentFit(
        curve=CURVES[form](*np.exp([ratio.mean() + ratio.var() / 2, best[0]])),
        on_recruits=best[1 : 1 + len(after)],
        on_spawners=best[1 + len(after) :],
        deviations=ratio - ratio.mean(),
        at_bound=bool(min(best[0] - lowest, highest - best[0]) < 1e-3),
    )


@partial(jax.jit, static_argnums=0)
def _log_ratio(
    form: str,
    x: Float[Array, " parameter"],
    ssb: Float[Array, " year"],
    recruits: Float[Array, " year"],
    after: Float[Array, "on_recruits year"],
    before: Float[Array, "on_spawners year"],
) -> Float[Array, " year"]:
    f, g = jnp.exp(x[1 : 1 + len(after)] @ after), jnp.exp(x[1 + len(after) :] @ before)
    return jnp.log(recruits / with_covariates(CURVES[form](jnp.ones(()), jnp.exp(x[0])), f, g)(ssb))
