"""Lengths in the catch-at-age model: selectivity by length, and the lengths that it predicts.

Growth is known. A series' selectivity at age is its curve at age, times the mean of its curve at
length over that age's lengths. Arrays have a year axis of length 1 where nothing changes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.stocks.length_settings import AtLength, LengthCurve, LengthSettings, shaped, stated_curve
from mse.stocks.lengths import LEAST_SELECTED
from mse.stocks.stock import Stock, in_force
from operating_models.kernels import stored
from operating_models.pytree import leaf, pytree, static

# Added to every observed and predicted share, as in Stock Synthesis, so that one stray fish far
# from any age's lengths cannot drive the fit.
ADDED_SHARE = 1e-4
IN_LOGS = "l50", "width", "peak"  # the other parameters are logs or logits already
LOGIT_BOUNDS = -12.0, 12.0


@pytree
class Curve:
    """One block with parameters to estimate."""

    stated: dict[str, Array]
    estimated: tuple[str, ...] = static()
    place: int = static()  # of the first of them, among all those of lengths


@pytree
class Gear:
    """One series that is selected by length, or has samples of lengths."""

    key: Float[Array, "age bin year"]
    fixed: Float[Array, "bin year"]  # its selectivity, and 0 in the years of a `Curve`
    in_force: Float[Array, "curve year"]  # 0 or 1
    curves: tuple[int, ...] = static()  # which those are
    row: int = static()  # among all series
    weighed: bool = static()  # its weights follow from its lengths
    sampled: bool = static()
    aged: bool = static()  # it has samples of ages, and selects by length


class Selected(NamedTuple):
    """What one series' selectivity by length comes to."""

    at_length: Float[Array, "bin year fit"]
    at_age: Float[Array, "age year fit"]
    weight: Float[Array, "age year fit"] | None


@pytree
class LengthModel:
    gears: tuple[Gear, ...]
    curves: tuple[Curve, ...]
    middles: Float[Array, " bin"]
    weight: Float[Array, " bin"]
    pooling: Float[Array, "sample_bin bin"] | None  # None where the samples have every bin
    sample_size: Float[Array, "sampled year"]
    bounds: Float[Array, "2 parameter"]
    prior_centre: Float[Array, " parameter"]  # in the parameter's own unit
    prior_precision: Float[Array, " parameter"]
    in_logs: Float[Array, " parameter"]  # 0 or 1
    ends: tuple[float, float, float] = static()
    sample_bins: int = static()
    series: int = static()  # how many the stock has

    @property
    def size(self) -> int:
        return len(self.prior_centre)

    @property
    def rows(self) -> list[int]:
        """The series that have samples."""
        return [gear.row for gear in self.gears if gear.sampled]

    @property
    def aged(self) -> list[int]:
        return [gear.row for gear in self.gears if gear.aged]

    def natural(self, parameters: Float[Array, "parameter fit"]) -> Float[Array, "parameter fit"]:
        return jnp.where(self.in_logs[:, None] > 0, jnp.exp(parameters), parameters)

    def select(self, parameters: Float[Array, "parameter fit"]) -> dict[int, Selected]:
        """By the row of each series."""
        values = jnp.unstack(self.natural(parameters)) if self.size else ()
        shapes = []
        for curve in self.curves:
            given = curve.stated | dict(zip(curve.estimated, values[curve.place :], strict=False))
            shapes.append(stored(shaped(jnp, self.middles[:, None], self.ends, given)))
        found = {}
        for gear in self.gears:
            at_length = gear.fixed[..., None] + jnp.full(
                parameters.shape[1], LEAST_SELECTED, gear.fixed.dtype
            )
            for place, curve_at in enumerate(gear.curves):
                at_length += gear.in_force[place, :, None] * shapes[curve_at][:, None]
            selected = gear.key[..., None] * at_length
            at_age, weight = stored(selected.sum(axis=1)), None
            if gear.weighed:
                weight = stored((selected * self.weight[:, None, None]).sum(axis=1) / at_age)
            found[gear.row] = Selected(at_length, at_age, weight)
        return found

    def proportions(
        self, selected: dict[int, Selected], fish: Sequence[Float[Array, "age year fit"]]
    ) -> Float[Array, "sampled sample_bin year fit"]:
        """The lengths of the `fish` that each series takes, with `ADDED_SHARE`."""
        shares = []
        for gear in (gear for gear in self.gears if gear.sampled):
            at_length, at_age, _ = selected[gear.row]
            # In shares before the division, which single precision could not bear in numbers.
            met = stored(fish[gear.row] / fish[gear.row].sum(axis=0) / at_age)
            taken = (gear.key[..., None] * met[:, None]).sum(axis=0) * at_length
            shares.append(taken if self.pooling is None else jnp.tensordot(self.pooling, taken, 1))
        return padded(stored(jnp.stack(shares)))

    def at_length(self, selected: dict[int, Selected]) -> Float[Array, "series bin year fit"]:
        """For every series. It is 1 for those that are not selected by length."""
        rows = [selected[x].at_length if x in selected else 1.0 for x in range(self.series)]
        return jnp.minimum(jnp.stack(jnp.broadcast_arrays(*rows)), 1.0)

    def lengths_in(
        self, selected: dict[int, Selected], fish: Float[Array, "series age"], year: Array
    ) -> Float[Array, "series sample_bin"]:
        """The lengths of the `fish` that each series takes, for one fit in one year."""
        lengths = jnp.zeros((self.series, len(self.middles)))
        for gear in self.gears:
            at_length, at_age, _ = selected[gear.row]
            key = jnp.asarray(gear.key)[..., jnp.minimum(year, gear.key.shape[-1] - 1)]
            lengths = lengths.at[gear.row].set(fish[gear.row] / at_age @ key * at_length)
        return lengths if self.pooling is None else lengths @ self.pooling.T

    def counts(self, year: Array, samples: Float[Array, "series sample_bin"]) -> Array:
        """One year's fish in each bin. A sample that is all zero is none."""
        samples = jnp.where(samples > 0, samples, 0.0)[np.array(self.rows)]
        total = samples.sum(axis=1, keepdims=True)
        shares = padded(samples / jnp.where(total > 0, total, 1.0))
        return self.sample_size[:, year, None] * (total > 0) * shares

    def prior(self, parameters: Float[Array, "parameter fit"]) -> Float[Array, " fit"]:
        offset = self.natural(parameters) - self.prior_centre[:, None]
        return (self.prior_precision[:, None] * offset**2).sum(axis=0) / 2

    def beyond_bounds(self, parameters: Float[Array, "parameter fit"]) -> Array:
        low, high = self.bounds[..., None]
        return parameters - jnp.clip(parameters, low, high)


def padded(shares: Float[Array, "series bin ..."]) -> Array:
    return (shares + ADDED_SHARE) / (1 + shares.shape[1] * ADDED_SHARE)


def _estimated_blocks(stock: Stock) -> dict[tuple[str, int], LengthCurve]:
    """By the series that owns each, and its place there."""
    description = stock.description
    return {
        owner: block
        for name in description.series
        for _, owner, block in description.length_blocks(name)
        if not isinstance(block, AtLength) and block.estimated
    }


class Parameter(NamedTuple):
    name: str
    series: str  # with its block, if it has several
    stated: float
    prior_sd: float

    @property
    def label(self) -> str:
        return f"{'log_' * (self.name in IN_LOGS)}length_{self.name}[{self.series}]"


def parameters_of(stock: Stock) -> list[Parameter]:
    found = []
    for (name, place), block in _estimated_blocks(stock).items():
        assert not isinstance(block, AtLength)
        if len(stock.description.length_blocks(name)) > 1:
            name = f"{name}, block {place + 1}"
        found += [
            Parameter(x, name, block.parameters[x], block.prior_sd.get(x, np.inf))
            for x in block.estimated
        ]
    return found


def _bounds(name: str, settings: LengthSettings) -> tuple[float, float]:
    """Past these the bins cannot tell one value from another."""
    shortest, longest = settings.middles[[0, -1]]
    step = np.diff(settings.edges).min()
    if name in ("l50", "peak"):
        return np.log(shortest / 2), np.log(longest)
    if name == "width":
        return np.log(step / 4), np.log(longest)
    if name in ("ascending", "descending"):
        return 2 * np.log(step / 4), 2 * np.log(10 * longest)
    return LOGIT_BOUNDS


def describe(stock: Stock, years: np.ndarray) -> tuple[LengthModel | None, np.ndarray]:
    """The model, unless no series has a use for lengths, and its parameters' starting values."""
    description, lengths = stock.description, stock.lengths
    if lengths is None:
        return None, np.zeros(0)
    settings, known = lengths.settings, np.minimum(np.arange(len(years)), len(stock.years) - 1)
    blocks, parameters, curves = _estimated_blocks(stock), parameters_of(stock), []
    place, aged = 0, np.c_[stock.catch.sample_size, stock.indices.sample_size]
    for block in blocks.values():
        assert not isinstance(block, AtLength)
        stated = {name: leaf(np.float64(x)) for name, x in block.parameters.items()}
        curves.append(Curve(stated, tuple(block.estimated), place))
        place += len(block.estimated)

    def gear(row: int, name: str) -> Gear:
        its = description.length_blocks(name)
        now = in_force([first for first, *_ in its], years) if len(its) > 1 else np.zeros(1, int)
        fixed = [stated_curve(block, settings) * (owner not in blocks) for _, owner, block in its]
        free = [place for place, (_, owner, _) in enumerate(its) if owner in blocks]
        key = np.moveaxis(lengths.key[known, row], 0, -1)
        return Gear(
            key=leaf(key[..., :1] if np.ptp(key, axis=2).max() < 1e-12 else key),
            fixed=leaf(np.array(fixed or [np.ones(len(settings.bins))])[now].T),
            in_force=leaf(1.0 * (np.array(free)[:, None] == now)),
            curves=tuple(list(blocks).index(its[place][1]) for place in free),
            row=row,
            weighed=name in lengths.weighed and bool(its),
            sampled=bool(lengths.sample_size[:, row].any()),
            aged=bool(its and aged[:, row].any()),
        )

    gears = [
        gear(row, name)
        for row, name in enumerate(lengths.series)
        if description.length_blocks(name) or lengths.sample_size[:, row].any()
    ]
    if not gears:
        return None, np.zeros(0)
    recent = lengths.recent_sample_size(stock.totals)
    size = np.where((years <= stock.years[-1])[:, None], lengths.sample_size[known], recent)
    centre = np.array([one.stated for one in parameters], float)
    in_logs = np.array([one.name in IN_LOGS for one in parameters], bool)
    bounds = np.array([_bounds(one.name, settings) for one in parameters]).reshape(-1, 2).T
    model = LengthModel(
        gears=tuple(gears),
        curves=tuple(curves),
        middles=leaf(settings.middles),
        weight=leaf(settings.weights),
        pooling=leaf(settings.pooling.T) if settings.sample_bins else None,
        sample_size=leaf(size.T[[gear.row for gear in gears if gear.sampled]]),
        bounds=leaf(bounds),
        prior_centre=leaf(centre),
        prior_precision=leaf(np.array([one.prior_sd**-2 for one in parameters], float)),
        in_logs=leaf(1.0 * in_logs),
        ends=settings.ends,
        series=len(lengths.series),
        sample_bins=len(settings.sample_edges),
    )
    return model, np.clip(np.log(centre, out=centre.copy(), where=in_logs), *bounds)
