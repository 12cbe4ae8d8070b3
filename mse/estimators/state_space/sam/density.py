"""The joint density of SAM's model (Nielsen and Berg 2014; Berg and Nielsen 2016)."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from mse.estimators.state_space import errors
from mse.estimators.state_space.errors import Whitening
from mse.estimators.state_space.laplace import Form, LaidOut, Prepared, Year
from mse.estimators.state_space.rows import picked
from mse.estimators.state_space.sam.layout import Layout, Walk
from mse.estimators.state_space.sam.observations import Observations, Sampling
from mse.estimators.state_space.sam.stock import Data, Stock, Yearly, lagged
from mse.estimators.state_space.tape import Varying, join
from operating_models.kernels import exp
from operating_models.pytree import pytree

RANDOM_WALK, RICKER, BEVERTON_HOLT, CONSTANT, HOCKEY_STICK = 0, 1, 2, 3, 61


@pytree
class Fixed:
    """The parameters, as the terms of every year use them."""

    log_n_sd: Float[Array, "age fit"]
    n_precision: Float[Array, "age fit"]  # 1 / SD
    curve: Float[Array, "2 fit"] | None
    f_walks: tuple[Whitening, ...]
    larval_walk: Whitening | None
    sampling: Sampling


class Density(LaidOut[Layout], Form[Data, Fixed, Yearly]):
    @property
    def reach(self) -> int:
        return max(1, self.layout.recruitment_lag, self.layout.larval_lag)

    def idle(self, data: Data) -> Array:
        return data.idle

    def prepare(self, parameters: Array) -> Prepared[Fixed, Yearly]:
        layout, values = self.layout, jnp.pad(parameters, ((0, 1), (0, 0)))

        def at(positions: np.ndarray | int) -> Array:
            return jnp.asarray(picked(values, np.atleast_1d(positions) % len(values)))

        def if_any(positions: np.ndarray) -> Array | None:
            return at(positions) if (positions >= 0).any() else None

        larvae, constant = layout.larval_walk, layout.recruitment == CONSTANT
        fixed = Fixed(
            log_n_sd=at(layout.n_sd),
            n_precision=exp(-at(layout.n_sd)),
            curve=None if constant else if_any(layout.rec_pars),
            f_walks=tuple(
                errors.correlated(x.correlation, at(x.log_sd), jnp.tanh(at(x.rho)))
                for x in layout.f_walks
            ),
            # SAM takes this walk's variance for its SD.
            larval_walk=None
            if larvae is None
            else errors.correlated("equal", 2 * at(larvae.log_sd), at(larvae.rho)),
            sampling=Sampling.of(layout, values),
        )
        means = at(layout.rec_pars[:, None]) if constant else None
        yearly = Yearly(if_any(layout.log_scale), if_any(layout.extra_sd), means)
        return Prepared(jnp.zeros_like(parameters[0]), fixed, yearly)

    def observations(self, years: Sequence[Year[Data, Yearly]], fixed: Fixed) -> Observations:
        return Observations([Stock(self.layout, year) for year in years], fixed.sampling)

    def terms(self, years: Sequence[Year[Data, Yearly]], fixed: Fixed) -> Varying:
        layout, observations = self.layout, self.observations(years, fixed)
        stocks, data = observations.stocks, years[0].data

        def walked(walk: Walk, whitening: Whitening, mixture: float, counted: Array) -> Varying:
            change = whitening(years[0].states[walk.states] - years[1].states[walk.states])
            return errors.standard(change, mixture, counted) + whitening.log_sd * counted

        expected = join([self._log_recruits(stocks, fixed), self._log_survivors(stocks[1])])
        surprise = (stocks[0].log_numbers - expected) * fixed.n_precision
        numbers = errors.standard(surprise, layout.n_mixture, data.follows)
        terms = [observations.terms(), numbers + fixed.log_n_sd * data.follows]
        terms.append((years[0].states - data.prior_centre).half_square() * data.prior_precision)
        for walk, whitening in zip(layout.f_walks, fixed.f_walks, strict=True):
            terms.append(walked(walk, whitening, layout.f_mixture, data.follows))
        if layout.larval_walk and fixed.larval_walk:
            terms.append(walked(layout.larval_walk, fixed.larval_walk, 0.0, data.larvae_follow))
        return join(terms)

    def _log_survivors(self, before: Stock) -> Varying:
        """At all ages but the first, a year later."""
        survivors, ages = before.log_numbers - before.total_mortality, self.layout.ages
        if not self.layout.plus_group:
            return survivors[:-1]
        return survivors.pooled(np.minimum(np.arange(ages), ages - 2))

    def _log_recruits(self, stocks: Sequence[Stock], fixed: Fixed) -> Varying:
        code, lag, data = self.layout.recruitment, self.layout.recruitment_lag, stocks[0].data
        if code == RANDOM_WALK:
            return stocks[1].log_numbers[:1]
        if (mean := stocks[0].year.parameters.log_recruits) is not None:
            return stocks[0].log_numbers[:1] * 0.0 + mean
        assert fixed.curve is not None
        a, b = fixed.curve[:1], fixed.curve[1:]
        log_ssb = lagged([x.log_ssb for x in stocks[min(lag, 1) : lag + 1]], data.parents)
        if code == RICKER:
            return log_ssb - (log_ssb + b).exp() + a
        if code == BEVERTON_HOLT:
            return log_ssb - ((log_ssb + b).exp() + 1.0).log() + a
        above = log_ssb - b
        width = data.rounding**2 + 1e-24
        return above.mapped(lambda x: (x - jnp.sqrt(x * x + width)) / 2) + a
