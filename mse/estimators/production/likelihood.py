"""The fit of a production model, with or without process error. Catches are exact.

Arrays end in a fit axis, as the optimiser asks. Catchability and the index error have closed forms,
so they are not parameters.
"""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from operating_models.kernels import log, scan_lightly
from operating_models.production import Pool, Predation, Shape
from operating_models.pytree import pytree, static

# Keeps a flexible model from chasing one index to a perfect fit.
LEAST_INDEX_SD = 0.05
# A catch above this share of the biomass is taken in part, and penalised.
HIGHEST_SHARE = 0.9
PENALTY = 100.0

# Each index has its own q and error; or all share them; or all share an error, and q is 1.
Catchability = Literal["separate", "shared", "absolute"]


@pytree
class Data:
    known: Float[Array, " year"]  # 1 up to the last data year
    catch: Float[Array, " year"]
    log_index: Float[Array, "year index"]  # 0 where not seen
    seen: Float[Array, "year index"]  # 1 or 0
    predator: Float[Array, " year"] | None


@pytree
class Model:
    names: tuple[str, ...] = static()  # r and k, and any of depletion, d and a (a share of k)
    shape: Shape = static()
    catchability: Catchability = static()
    r_sd: Array | None
    process_sd: Array | None
    index_variance: Float[Array, " index"] | None  # of the log; None is estimated
    prior_on: Float[Array, "prior name"]  # 1 for the parameters whose product it is on
    prior_centre: Float[Array, " prior"]  # of the log
    prior_precision: Float[Array, " prior"]  # 0 for none
    low: Float[Array, " name"]  # of the log
    high: Array

    def split(self, parameters: Array, years: int) -> list[Array]:
        """The logs of `names`, any standardised steps of ln r, and any yearly ln(B / K)."""
        steps = 0 if self.r_sd is None else years - 1
        return jnp.split(parameters, [len(self.names), len(self.names) + steps])


class Fitted(NamedTuple):
    values: dict[str, Array]  # by name
    r: Float[Array, " year"]
    biomass: Float[Array, " year+1"]
    expected: Float[Array, " year"]  # the next biomass before process error
    overdrawn: Float[Array, " year"]  # the log of the catch over the most that may be taken, or 0
    log_q: Float[Array, " index"]
    variance: Float[Array, " index"]  # the mean squared log residual


def pool_of(
    model: Model, values: dict[str, Array], size: Array, r: Array, predator: Array | None
) -> Pool:
    predation = None
    if predator is not None:
        predation = Predation(values["d"], values["a"] * values["k"], predator)
    return Pool(size, r, values["k"], predation, model.shape)


def _after_catch(pool: Pool, catch: Array) -> tuple[Array, Array]:
    """Next year's biomass, and how far the catch exceeds the highest share."""
    unfished = pool.unfished()
    share, spare = catch / unfished, 1 - HIGHEST_SHARE
    # Past the highest share, what is left falls smoothly towards zero and never reaches it.
    excess = jnp.maximum(share - HIGHEST_SHARE, 0.0)
    left = jnp.where(excess > 0, spare**2 / (spare + excess), 1 - share)
    return jnp.maximum(unfished * left, 1e-9 * pool.k), excess


def reconstruct(parameters: Array, data: Data, model: Model) -> Fitted:
    scalars, steps, states = model.split(parameters, len(data.catch))
    values = dict(zip(model.names, jnp.exp(scalars), strict=True))
    r = jnp.broadcast_to(values["r"], data.catch.shape)
    if model.r_sd is not None:
        r *= jnp.exp(model.r_sd * (jnp.tri(len(r), len(steps), -1) @ steps))

    def one_year(
        size: Array, year: tuple[Array, Array, Array | None]
    ) -> tuple[Array, tuple[Array, Array]]:
        rate, catch, predator = year
        later = _after_catch(pool_of(model, values, size, rate, predator), catch)
        return later[0], later

    first, years = values["k"] * values.get("depletion", 1.0), (r, data.catch, data.predator)
    if model.process_sd is None:
        expected, excess = scan_lightly(one_year, first, years)[1]
        biomass = jnp.concatenate([first[None], expected])
    else:
        # With each year's biomass a parameter, no error can grow from year to year.
        biomass = jnp.concatenate([first[None], values["k"] * jnp.exp(states)])
        expected, excess = one_year(biomass[:-1], years)[1]

    ratio = (data.log_index - log(biomass[:-1])[:, None]) * data.seen

    def mean(values: Array) -> Array:
        axes = 0 if model.catchability == "separate" else (0, 1)
        total = (values * data.seen).sum(axes) / jnp.maximum(data.seen.sum(axes), 1)
        return jnp.broadcast_to(total, data.seen.shape[1:])

    if model.catchability == "shared":
        # The arithmetic mean, as in the Steele-Henderson fit of SEDAR 69.
        log_q = jnp.log(mean(jnp.exp(ratio)))
    else:
        log_q = mean(ratio) * (model.catchability == "separate")
    overdrawn = jnp.log1p(excess / HIGHEST_SHARE)
    return Fitted(values, r, biomass, expected, overdrawn, log_q, mean((ratio - log_q) ** 2))


def beyond_bounds(parameters: Array, model: Model) -> Float[Array, "name fit"]:
    """On the log scale."""
    scalars = parameters[: len(model.names)]
    return scalars - jnp.clip(scalars, model.low[:, None], model.high[:, None])


def objective(
    parameters: Float[Array, "parameter fit"], data: Data, model: Model
) -> Float[Array, " fit"]:
    fitted = reconstruct(parameters, data, model)
    scalars, steps, _ = model.split(parameters, len(data.catch))
    process = (steps**2).sum(axis=0) / 2
    if model.process_sd is not None:
        shocks = log(fitted.biomass[1:] / fitted.expected) * data.known / model.process_sd
        process += (shocks**2).sum(axis=0) / 2
    if model.index_variance is None:
        misfit = jnp.log(fitted.variance + LEAST_INDEX_SD**2)
    else:
        misfit = fitted.variance / model.index_variance[:, None]
    indices = data.seen.sum(axis=0) / 2 * misfit
    gaps = model.prior_on @ scalars - model.prior_centre[:, None]
    priors = model.prior_precision[:, None] * gaps**2 / 2
    outside = (beyond_bounds(parameters, model) ** 2).sum(axis=0)
    penalties = PENALTY * (10 * outside + (fitted.overdrawn**2).sum(axis=0))
    return indices.sum(axis=0) + priors.sum(axis=0) + process + penalties
