"""Draws from a fit's posterior: by NUTS, or from the normal approximation at the optimum.

The density is exp(-objective), so a parameter without a prior or a bound of its own has a flat one.
"""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import TYPE_CHECKING, Annotated, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from annotated_types import Interval
from jax import Array
from jaxtyping import Float

from mse import devices
from mse.estimators.optimiser import Data, Objective, Shared
from mse.estimators.optimum import Solution
from mse.estimators.problem import HasRandomEffects, Problem
from mse.validation import Settings
from operating_models.pytree import leaf, take

if TYPE_CHECKING:
    from numpyro.infer.hmc import HMCState

T = TypeVar("T")
P = TypeVar("P", bound=Problem)
# Each chain's whitened draws, and its statistics under ArviZ's names.
Chains = tuple[Array, dict[str, Array]]

BATCH = 250


class Sampling(Settings):
    """The settings of the No-U-Turn sampler."""

    chains: Annotated[int, Interval(ge=2, le=64)] = 4
    warmup: Annotated[int, Interval(ge=20, le=100_000)] = 500
    draws: Annotated[int, Interval(ge=4, le=100_000)] = 1000  # of each chain
    target_acceptance: Annotated[float, Interval(ge=0.5, lt=1)] = 0.9
    max_tree_depth: Annotated[int, Interval(ge=1, le=15)] = 10


@dataclass(frozen=True)
class Posterior:
    parameters: Float[np.ndarray, "chain draw parameter"]
    statistics: dict[str, np.ndarray] = field(default_factory=dict)  # [chain, draw], by NUTS

    def thinned(self, count: int) -> Float[np.ndarray, "draw parameter"]:
        """At most `count` draws, evenly spaced through all the chains."""
        pooled = self.parameters.reshape(-1, self.parameters.shape[-1])
        return pooled.take(np.linspace(0, len(pooled) - 1, min(count, len(pooled))).astype(int), 0)


def laplace(solution: Solution, count: int, random: np.random.Generator) -> Posterior:
    factor = _factor(solution)
    return Posterior(
        solution.parameters + random.standard_normal((1, count, factor.shape[1])) @ factor.T
    )


def nuts(solution: Solution, settings: Sampling, random: np.random.Generator) -> Posterior:
    """Chains run in coordinates that the Hessian whitens, side by side on the CPU's cores."""
    factor = _factor(solution)
    starts = random.standard_normal((settings.chains, factor.shape[1]))
    seeds = random.integers(2**32, size=settings.chains)
    cores = math.gcd(settings.chains, len(jax.devices("cpu")))
    common = solution.parameters, factor, solution.data, solution.shared
    run = _sampler(solution.problem.objective, settings, cores)
    whitened, statistics = jax.device_get(run((starts, seeds), common))
    return Posterior(solution.parameters + whitened @ factor.T, statistics)


def for_each(
    function: Callable[[P, Array, Data, Shared], T],
    solution: Solution,
    draws: np.ndarray,
    random: np.random.Generator | None = None,
) -> T:
    """`function(problem, parameters, data, shared)` of each draw, along a new first axis.

    Any random effects are drawn too. Without `random`, the optimum itself keeps their mode.
    """
    known, errors = (solution.problem, solution.data, solution.shared), None
    if isinstance(solution.problem, HasRandomEffects):
        # Seeded by the draws, so that every table of one sample has the same effects.
        source = random or np.random.default_rng(zlib.crc32(draws.tobytes()))
        errors = solution.problem.errors(leaf(solution.parameters), *known[1:], len(draws), source)
        errors[(draws == solution.parameters).all(axis=1) & (random is None)] = 0
    rows = np.resize(np.arange(len(draws)), (-(-len(draws) // BATCH), BATCH))
    batches = [_each(function, *take((draws, errors), some), *known) for some in rows]
    whole: T = jax.tree.map(lambda *x: np.concatenate(x)[: len(draws)], *batches)
    return whole


@partial(jax.jit, static_argnums=0)
def _each(
    function: Callable[[P, Array, Data, Shared], T],
    draws: Array,
    errors: Array | None,
    problem: P,
    data: Data,
    shared: Shared,
) -> T:
    def one(parameters: Array, error: Array | None) -> T:
        if error is None or not isinstance(problem, HasRandomEffects):
            return function(problem, parameters, data, shared)
        return function(problem, parameters, problem.with_error(data, error), shared)

    return jax.vmap(one)(draws, errors)


def _factor(solution: Solution) -> Float[np.ndarray, "parameter free"]:
    """A root of the covariance.

    Of all the roots, this keeps each coordinate nearest its own parameter, so that the sampler's
    diagonal scaling can mend a parameter whose posterior is wider than its curvature says.
    """
    errors = solution.standard_errors[solution.free]
    whitening = solution.whitening[solution.free] / errors[:, None]
    values, directions = np.linalg.eigh(whitening @ whitening.T)
    root = (directions * np.sqrt(abs(values))) @ directions.T
    factor = np.zeros((len(solution.parameters), len(errors)))
    factor[solution.free] = errors[:, None] * root
    return factor


@cache
def _sampler(
    objective: Objective[Data, Shared], settings: Sampling, cores: int
) -> Callable[..., Chains]:
    from numpyro.infer.hmc import hmc

    def chain(common: tuple[Array, Array, Data, Shared], start: Array, seed: Array) -> Chains:
        optimum, factor, data, shared = common
        data = jax.tree.map(lambda x: x[..., None], data)

        def potential(whitened: Array) -> Array:
            return objective((optimum + factor @ whitened)[:, None], data, shared)[0]

        initialise, sample = hmc(potential, algo="NUTS")
        state = initialise(
            jnp.where(jnp.isfinite(potential(start)), start, 0.0),
            num_warmup=settings.warmup,
            step_size=0.1,
            target_accept_prob=settings.target_acceptance,
            max_tree_depth=settings.max_tree_depth,
            trajectory_length=None,
            rng_key=jax.random.key(seed),
        )

        def step(state: "HMCState", _: None) -> tuple["HMCState", Chains]:
            state = sample(state)
            return state, (
                state.z,
                {"diverging": state.diverging, "energy": state.energy}
                | {"lp": -state.potential_energy, "n_steps": state.num_steps}
                | {"acceptance_rate": state.accept_prob, "step_size": state.adapt_state.step_size},
            )

        _, record = jax.lax.scan(step, state, length=settings.warmup + settings.draws)
        return take(record, slice(settings.warmup, None))

    def chains(starts: tuple[Array, Array], common: tuple[Array, Array, Data, Shared]) -> Chains:
        draws, statistics = jax.lax.map(lambda one: chain(common, *one), starts)
        return draws, statistics

    mesh = jax.sharding.Mesh(np.array(jax.devices("cpu")[:cores]), "core")
    split, whole = jax.P("core"), jax.P()
    spread = jax.shard_map(
        chains, mesh=mesh, in_specs=(split, whole), out_specs=split, check_vma=False
    )
    return jax.jit(spread, compiler_options=devices.compiler_options("cpu"))
