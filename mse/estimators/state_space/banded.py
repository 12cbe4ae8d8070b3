"""Linear algebra with the Hessian of a state-space model, which links only nearby years.

Each year adds a matrix over its *window*: its own states, and then those of the years just before,
latest first. The years are eliminated from the last to the first. Every array ends in a fit axis.
"""

from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space.rows import Positions, picked, summed
from mse.estimators.state_space.tape import Hessian
from operating_models.kernels import log, stored

Matrix = Float[Array, "row column fit"]
Windows = Float[Array, "year window fit"]


def product(left: Matrix, right: Matrix) -> Matrix:
    return stored((left[:, :, None] * right[None]).sum(axis=1))


def applied(matrix: Matrix, vector: Float[Array, "column fit"]) -> Float[Array, "row fit"]:
    return stored((matrix * vector[None]).sum(axis=1))


def inverse(matrix: Matrix) -> tuple[Matrix, Float[Array, " fit"]]:
    """With the log of its determinant, which is NaN unless the matrix is positive definite."""
    size = len(matrix)
    identity = np.eye(size)[..., None]
    # The sweep below adds 2 to the diagonal, so all must be of that order.
    diagonal = picked(matrix.reshape(size * size, -1), np.arange(size) * (size + 1))
    scale = stored(jax.lax.rsqrt(diagonal))

    def sweep(matrix: Matrix, step: tuple[Array, Array]) -> tuple[Matrix, Array]:
        position, unit = step
        row = jax.lax.dynamic_index_in_dim(matrix, position, keepdims=False)
        pivot = jax.lax.dynamic_index_in_dim(row, position, keepdims=False)
        row = stored(row - unit)
        return matrix - row[:, None] * stored(row * (1 / pivot)), pivot

    steps = jnp.arange(size), jnp.asarray(identity)
    # What rounding leaves unsymmetric would else pass through, and grow from year to year.
    scaled = (matrix + matrix.swapaxes(0, 1)) * stored(scale / 2) * scale[:, None]
    swept, pivots = jax.lax.scan(sweep, scaled, steps)
    unscaled = jnp.subtract(2 * identity, swept) * scale * scale[:, None]
    return stored(unscaled), log(pivots * diagonal).sum(axis=0)


@dataclass(frozen=True)
class _Pattern:
    """Where a year's entries lie: among its `own` states, between those and earlier, or there."""

    rows: Positions
    columns: Positions
    own: int
    earlier: int

    @cached_property
    def table(self) -> np.ndarray:
        """The entry in each cell of the window's matrix. One past the last stands for zero."""
        table = np.full((self.own + self.earlier,) * 2, len(self.rows))
        table[self.rows, self.columns] = table[self.columns, self.rows] = np.arange(len(self.rows))
        return table

    @cached_property
    def links(self) -> tuple[Positions, Positions]:
        """The earlier state and the own state of each cell between the two that is not zero."""
        used = self.table[self.own :, : self.own] < len(self.rows)
        used[: -self.own] = True  # which later years fill in
        earlier, own = np.nonzero(used)
        return earlier, own

    def forward(self, links: Array, values: Array) -> Array:
        """B x, where B has these `links`, from own states to earlier ones."""
        earlier, own = self.links
        links = links.reshape(len(links), *[1] * (values.ndim - 2), -1)
        return stored(jnp.asarray(summed(links * picked(values, own), earlier, self.earlier)))

    def back(self, links: Array, values: Array) -> Array:
        """B' x."""
        earlier, own = self.links
        return stored(jnp.asarray(summed(links * picked(values, earlier), own, self.own)))

    def shifted(self, values: Array, axes: int = 1) -> Array | float:
        """What is known of the years before this one's, placed as the year before will see it."""
        if self.earlier == self.own:
            return 0.0
        widths = [(0, self.own)] * axes + [(0, 0)] * (values.ndim - axes)
        return jnp.pad(values[(slice(self.own, None),) * axes], widths)


@dataclass(frozen=True)
class Factors:
    """A factorised Hessian."""

    pattern: _Pattern
    # The covariance of a year's states, given those of the years before.
    conditional: Float[Array, "year state state fit"]
    links: Float[Array, "year link fit"]
    log_determinant: Float[Array, " fit"]

    @staticmethod
    def of(hessian: Hessian, diagonal: Float[Array, "year state fit"], reach: int) -> "Factors":
        """Of each year's `hessian` in a window of `reach` earlier years, plus a `diagonal`."""
        own, fits = diagonal.shape[1:]
        pattern = _Pattern(np.array(hessian.rows), np.array(hessian.columns), own, own * reach)
        table, (earlier, columns) = pattern.table, pattern.links

        def eliminate(later: Matrix, year: tuple[Array, Array]) -> tuple[Matrix, tuple[Array, ...]]:
            entries = jnp.pad(year[0], ((0, 1), (0, 0)))
            block = picked(entries, table[:own, :own]) + later[:own, :own]
            conditional, determinant = inverse(stored(block + np.eye(own)[..., None] * year[1]))
            links = jnp.asarray(picked(entries, table[own + earlier, columns]))
            if reach > 1:
                filled = jnp.asarray(pattern.shifted(later[:, :own])).reshape(-1, fits)
                links += picked(filled, earlier * own + columns)
            gain = pattern.forward(links, conditional)
            taken = pattern.forward(links, gain.swapaxes(0, 1))
            left = -taken + picked(entries, table[own:, own:]) + pattern.shifted(later, 2)
            return left, (conditional, links, determinant)

        nothing = jnp.zeros((pattern.earlier, pattern.earlier, fits))
        years = hessian.entries, diagonal
        conditional, links, determinants = jax.lax.scan(eliminate, nothing, years, reverse=True)[1]
        return Factors(pattern, conditional, links, determinants.sum(axis=0))

    def solve(self, right: Windows) -> Windows:
        """x in every window, where H x is the sum of what each year's window of `right` adds."""
        pattern, own = self.pattern, self.pattern.own

        def eliminate(later: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            conditional, links, right = year
            given = applied(conditional, stored(right[:own] + later[:own]))
            return right[own:] + pattern.shifted(later) - pattern.forward(links, given), given

        def substitute(earlier: Array, year: tuple[Array, ...]) -> tuple[Array, Array]:
            conditional, links, given = year
            now = given - applied(conditional, pattern.back(links, earlier))
            window = jnp.concatenate([now, earlier])
            return window[:-own], window

        nothing, factors = jnp.zeros_like(right[0, own:]), (self.conditional, self.links)
        given = jax.lax.scan(eliminate, nothing, (*factors, right), reverse=True)[1]
        return jax.lax.scan(substitute, nothing, (*factors, given))[1]

    def slopes(self) -> Float[Array, "year entry fit"]:
        """Those of half the log determinant, in each entry. They are the states' covariances."""
        pattern, own = self.pattern, self.pattern.own
        rows, columns, earlier = pattern.rows, pattern.columns, pattern.earlier
        # The covariances come in three blocks, of which the second has the wrong sign.
        block = (rows >= own) * 1 + (columns >= own)
        cells = [rows * own + columns, (rows - own) * own + columns]
        cells.append((rows - own) * earlier + columns - own)
        order = np.argsort(np.argsort(block, kind="stable"))
        factor = np.where(block == 1, -1.0, np.where(rows == columns, 0.5, 1.0))[:, None]

        def step(before: Matrix, year: tuple[Array, Array]) -> tuple[Matrix, Array]:
            conditional, links = year
            gain = pattern.forward(links, conditional)
            across = product(before, gain)
            now = stored(conditional + product(gain.swapaxes(0, 1), across))
            parts = [
                picked(x.reshape(-1, x.shape[-1]), cells[n][block == n])
                for n, x in enumerate((now, across, before))
                if (block == n).any()
            ]
            slopes = picked(jnp.concatenate(parts), order) * factor
            if earlier > own:
                top = jnp.concatenate([now, -across[:-own].swapaxes(0, 1)], axis=1)
                below = jnp.concatenate([-across[:-own], before[:-own, :-own]], axis=1)
                now = jnp.concatenate([top, below])
            return now, jnp.asarray(slopes)

        nothing = jnp.zeros((earlier, earlier, len(self.log_determinant)))
        return jax.lax.scan(step, nothing, (self.conditional, self.links))[1]
