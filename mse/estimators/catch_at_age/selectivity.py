"""Selectivity blocks as one linear map from parameters.

An estimated age has its log as a parameter, and a logistic curve's logit is linear in age, so
every block of every fleet and index comes from a single matrix product.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.stocks.stock import AtAge, Block, Logistic, Stock, in_force
from operating_models.kernels import log
from operating_models.pytree import leaf, pytree, static

# Past these the data no longer identify a parameter: no fish at all, or a knife edge.
BOUNDS = {"log": (np.log(1e-5), 0.0), "shift": (-50.0, 50.0), "slope": (0.0, 10.0)}
WALL = 0.02**-2  # the precision of the quadratic past a bound
# A curve is divided by this norm of itself. Its true peak would put kinks in the objective.
PEAK_NORM = 100.0


@pytree
class Curves:
    """What logistic blocks need beyond two free parameters. Each has one limb or two."""

    design: Float[Array, "block age parameter"]  # of the logit of the falling limb
    offset: Float[Array, "2 block age"]  # what fixed parameters add to the two logits
    is_double: Bool[Array, " block"]
    peak_at_one: Bool[Array, " block"]
    limb_design: Float[Array, "2 limb parameter"]  # of each limb's shift and slope
    fixed_slope: Float[Array, " limb"]  # 0 if it is estimated
    has_range: Float[Array, " limb"]
    centre: Float[Array, "2 limb"]  # of a50 and the slope
    precision: Float[Array, "2 limb"]  # of their lognormal priors
    a50_range: Float[Array, "2 limb"]

    def finish(self, log_rising: Array, parameters: Array) -> Array:
        falling = self.design @ parameters + self.offset[1, ..., None]
        curve = log_rising + self.is_double[:, None, None] * jax.nn.log_sigmoid(falling)
        dome = jax.nn.logsumexp(PEAK_NORM * curve, axis=1, keepdims=True) / PEAK_NORM
        peak = jnp.where(self.is_double[:, None, None], dome, curve[:, -1:])
        return curve - self.peak_at_one[:, None, None] * peak

    def limbs(self, parameters: Float[Array, "parameter fit"]) -> Float[Array, "2 limb fit"]:
        """Each limb's a50 and slope."""
        shift, slope = self.limb_design @ parameters
        slope = jnp.maximum(slope + self.fixed_slope[:, None], 1e-6)
        return jnp.stack([self.centre[0, :, None] - shift / slope, slope])

    def beyond_range(self, parameters: Array) -> Array:
        """The logit at an end of a50's range, if on the wrong side of 0. That is linear."""
        shift, slope = self.limb_design @ parameters
        reach = (self.a50_range - self.centre[0])[..., None]
        low, high = shift + (slope + self.fixed_slope[:, None]) * reach
        return self.has_range[:, None] * (jnp.maximum(low, 0.0) - jnp.minimum(high, 0.0))

    def prior(self, parameters: Float[Array, "parameter fit"]) -> Float[Array, "limb fit"]:
        ratio = self.limbs(parameters) / jnp.where(self.precision > 0, self.centre, 1.0)[..., None]
        return (self.precision[..., None] * jnp.log(jnp.maximum(ratio, 1e-9)) ** 2).sum(axis=0) / 2


@pytree
class Selectivity:
    """Series are the fleets and then the indices; each has one block or more."""

    design: Float[Array, "block age parameter"]
    estimated: Float[Array, "block age"]
    scale: Float[Array, "block age"]  # the value if fixed, and 1 if estimated
    prior_centre: Float[Array, "block age"]  # log
    prior_precision: Float[Array, "block age"]  # 0 without a prior
    is_logistic: Bool[Array, " block"]
    bounds: Float[Array, "2 parameter"]
    in_force: Float[Array, "series year block"]  # 0 or 1
    curves: Curves | None = None
    share: Float[Array, "series age year"] | None = None  # see `Stock.share`
    counted: Float[Array, "series age"] | None = None  # 0 where a kill is left out of the catch
    one_each: bool = static(default=True)  # every series has a single block, and its own

    def log_estimated(self, parameters: Array) -> Float[Array, "block age fit"]:
        """Log selectivity where it is estimated, and 0 elsewhere."""
        linear = self.design @ parameters
        if self.curves is None:
            logistic = -log(1 + jnp.exp(-linear))
        else:
            rising = jax.nn.log_sigmoid(linear + self.curves.offset[0, ..., None])
            logistic = self.curves.finish(rising, parameters)
        return self.estimated[..., None] * jnp.where(
            self.is_logistic[:, None, None], logistic, linear
        )

    def by_series(self, log_estimated: Array) -> Float[Array, "series age #year fit"]:
        """The year axis has length 1 if nothing changes over the years."""
        blocks = self.scale[..., None] * jnp.exp(log_estimated)
        if self.one_each:
            values = blocks[:, :, None]
        else:
            values = jnp.einsum("syb,baf->sayf", self.in_force, blocks)
        # A series that takes nothing in some year must still have a log.
        return values if self.share is None else values * (self.share[..., None] + 1e-30)

    def in_year(self, parameters: Array, year: Array) -> Float[Array, "series age"]:
        """For one fit."""
        return self._of(self.scale * jnp.exp(self.log_estimated(parameters[:, None])[..., 0]), year)

    def takes(self, year: Array) -> Bool[Array, "series age"]:
        """Whether each series can hold fish of that age."""
        taken = self._of(self.scale, year) > 0
        return taken if self.counted is None else taken & (self.counted > 0)

    def in_catch(self, killed: Float[Array, "fleet age year fit"]) -> Array:
        """The part of `killed` that the fleets' data hold."""
        if self.counted is None:
            return killed
        return killed * (self.counted[: len(killed), :, None, None] + 1e-30)

    def _of(self, blocks: Array, year: Array) -> Array:
        values = self.in_force[:, year] @ blocks
        return values if self.share is None else values * self.share[..., year]


class Parameter(NamedTuple):
    label: str
    block: int
    limb: str  # the prefix of its name in a logistic block
    kind: str  # a key of BOUNDS
    effect: Float[np.ndarray, " age"]
    start: float
    bounds: tuple[float, float]


def _distinct_blocks(stock: Stock) -> dict[tuple[str, int], Block]:
    """Every block with parameters of its own, by its series and its place there."""
    description = stock.description
    return {key: block for name in description.series for _, key, block in description.blocks(name)}


def parameters_of(stock: Stock) -> list[Parameter]:
    ages, found = stock.description.age_values, []
    for row, ((name, place), block) in enumerate(_distinct_blocks(stock).items()):
        if len(stock.description.blocks(name)) > 1:
            name = f"{name}, block {place + 1}"
        if isinstance(block, AtAge):
            for age in sorted(set(block.estimate)):
                label, start = f"log_selectivity[{name}, age {age}]", block.values[age - ages[0]]
                found.append(
                    Parameter(label, row, "", "log", ages == age, np.log(start), BOUNDS["log"])
                )
            continue
        for limb in block.limbs:
            a50, slope = getattr(block, f"{limb}a50"), getattr(block, f"{limb}slope")
            lowest = 1 / np.ptp(block.a50_range) if block.a50_range else 0.0
            options = {
                "a50": ("shift", np.ones(len(ages)), 0.0, BOUNDS["shift"]),
                "slope": ("slope", ages - a50, slope, (lowest, BOUNDS["slope"][1])),
            }
            found += [
                Parameter(f"selectivity_{limb}{rest[0]}[{name}]", row, limb, *rest)
                for key, rest in options.items()
                if block.estimates(limb + key)
            ]
    return found


def describe(stock: Stock, years: np.ndarray) -> tuple[Selectivity, np.ndarray]:
    """The map for a stock's blocks, and the parameters' starting values."""
    description, ages = stock.description, stock.description.age_values
    blocks, parameters = _distinct_blocks(stock), parameters_of(stock)
    values = np.array([block.curve(ages) for block in blocks.values()])
    estimated, precision = np.zeros_like(values), np.zeros_like(values)
    logistic: dict[int, Logistic] = {}  # those with something to estimate
    for row, block in enumerate(blocks.values()):
        if isinstance(block, AtAge):
            estimated[row] = np.isin(ages, block.estimate)
            cvs = block.prior_cv
            cv = np.array([cvs.get(age) if isinstance(cvs, dict) else cvs for age in ages], float)
            precision[row] = np.nan_to_num(estimated[row] / np.log1p(cv**2))
        elif any(parameter.block == row for parameter in parameters):
            estimated[row], logistic[row] = ages >= block.first_age, block

    design = np.zeros((2, *values.shape, len(parameters)))
    for column, one in enumerate(parameters):
        design[int(bool(one.limb)), one.block, :, column] = -one.effect if one.limb else one.effect
    block_at = []
    for name in description.series:
        first_years, keys, _ = zip(*description.blocks(name), strict=True)
        rows = np.array([list(blocks).index(key) for key in keys])
        block_at.append(rows[in_force(list(first_years), years)])
    share = np.stack([stock.share(name).T for name in description.series])
    counted = np.vstack([description.in_catch, np.ones((len(description.indices), len(ages)))])
    known = np.minimum(np.arange(len(years)), len(stock.years) - 1)
    selectivity = Selectivity(
        design=design[0],
        estimated=leaf(estimated),
        scale=leaf(np.where(estimated, 1.0, values)),
        prior_centre=leaf(np.log(np.where(precision, values, 1.0))),
        prior_precision=leaf(precision),
        is_logistic=leaf(np.array([not isinstance(block, AtAge) for block in blocks.values()])),
        bounds=leaf(np.array([one.bounds for one in parameters]).reshape(-1, 2).T),
        in_force=leaf(np.eye(len(blocks))[np.array(block_at)]),
        curves=_curves(logistic, parameters, design[1], ages),
        share=None if (share == 1).all() else leaf(share[..., known]),
        counted=None if counted.all() else leaf(counted),
        one_each=len(blocks) == len(block_at)
        and all((rows == series).all() for series, rows in enumerate(block_at)),
    )
    return selectivity, np.array([one.start for one in parameters], float)


def _curves(
    blocks: dict[int, Logistic], parameters: list[Parameter], design: np.ndarray, ages: np.ndarray
) -> Curves | None:
    if not any(
        x.form != "logistic" or x.prior_cv or x.peak_at_one or x.a50_range or x.estimate is not True
        for x in blocks.values()
    ):
        return None
    offset, flags = np.zeros((2, *design.shape[:2])), np.zeros((2, len(design)), bool)
    limbs = []
    for row, block in blocks.items():
        flags[:, row] = block.form != "logistic", block.peak_at_one
        cvs = {str(name): cv for name, cv in block.prior_cv.items()}
        for side, limb in enumerate(block.limbs):
            names = [f"{limb}a50", f"{limb}slope"]
            a50, slope = (getattr(block, name) for name in names)
            fixed_slope = 0.0 if block.estimates(names[1]) else slope
            offset[side, row] = (-1) ** side * fixed_slope * (ages - a50)
            chosen = [
                [(one.block, one.limb, one.kind) == (row, limb, kind) for one in parameters]
                for kind in ("shift", "slope")
            ]
            cv = np.array([cvs.get(name, np.inf) for name in names])
            pairs = (a50, slope), 1 / np.log1p(cv**2), block.a50_range or (0, 0)
            limbs.append((chosen, fixed_slope, bool(block.a50_range), *pairs))
    free, fixed, ranged, *rest = (np.array(column, float) for column in zip(*limbs, strict=True))
    arrays = design, offset, *flags, np.moveaxis(free, 0, 1), fixed, ranged, *(x.T for x in rest)
    return Curves(*map(leaf, arrays))
