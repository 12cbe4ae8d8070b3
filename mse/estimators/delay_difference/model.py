"""The KLAMZ objective, in the forms that match its printed output, and what a fit says."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.estimators.delay_difference.population import (
    Biology,
    Biomass,
    attainable,
    mean_growth,
    newton,
)
from mse.estimators.known_catch import Data, KnownCatch, beyond, mean_residual
from mse.estimators.problem import Reading, Samples
from mse.estimators.refit import FullAssessment
from mse.stocks.observation import Observation
from operating_models.kernels import scan_lightly
from operating_models.pytree import pytree, static, take
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import Basis, reference_points

# Beta over the mean SSB. Past these the curve is flat, or a straight line.
BETA_BOUNDS = 0.005, 20.0


class Parameters(NamedTuple):
    log_recruits: Float[Array, " year-1"]  # from the second year, with older fish at their anchor
    log_older: Array  # in the second year
    log_alpha: Array  # of the median curve
    log_beta: Array
    effects: Float[Array, " effect"]  # of the covariates on log q


class Fitted(NamedTuple):
    stock: Biomass  # [year], without its curve
    f: Float[Array, " year"]
    ssb: Float[Array, " year"]
    log_q: Float[Array, " series"]
    log_predicted: Float[Array, "year series"]
    residuals: Float[Array, "year series"]  # 0 where not seen
    deviations: Float[Array, " year-1"]  # of log recruitment, 0 after the last data year
    variance: Array  # of those up to `last_real`


@pytree
class Model(KnownCatch[Biomass]):
    biology: Biology  # [year]
    selectivity: Float[Array, "2 series"]  # recruits, and older fish
    timing: Float[Array, "year series"]
    in_numbers: Bool[Array, " series"]
    covariates: Float[Array, "effect year series"]
    precision: Float[Array, "year series"]  # of the log, where the SD is not estimated
    estimates_sd: Bool[Array, " series"]
    q_prior: Float[Array, "2 series"]  # the mean of log q, and its precision
    variance_prior: Float[Array, " 2"]  # the same for the variance of log recruitment
    early_growth_precision: Array
    index_centre: Float[Array, "year series"]  # the expected log residual
    last_real: Array  # the position of the last year class that counts in the recruits' variance
    later_variance: Array  # of the log of those after it
    typical_ssb: Array
    anchor: Float[Array, "year 2"]  # a gain, and the log of the older fish. See `anchored`.
    proxy: Basis
    columns: Int[Array, " series"]  # among the stock's indices
    recruitment_lag: int = static()

    def unpack(self, flat: Array) -> Parameters:
        n = len(self.timing) - 1
        return Parameters(flat[:n], flat[n], flat[n + 1], flat[n + 2], flat[n + 3 :])

    def cost(self, parameters: Array, data: Data, last: Array) -> Array:
        p, lag = self.unpack(parameters), self.recruitment_lag
        fitted = self.reconstruct(p, data, last)
        squares, count = fitted.residuals**2, data.seen.sum(axis=0)
        estimated = self.estimates_sd & (count > 1)
        surveys = jnp.where(
            estimated,
            count * jnp.log(jnp.where(estimated, squares.sum(axis=0), 1.0)),
            (squares * self.precision).sum(axis=0),
        )
        q_prior = (count > 0) * self.q_prior[1] * (fitted.log_q - self.q_prior[0]) ** 2
        log_variance = jnp.log(fitted.variance)
        real, year = jnp.minimum(last, self.last_real), jnp.arange(1, len(data.seen))
        # Shrunk towards the median curve, later year classes would add up to too few fish.
        later = (fitted.deviations - self.later_variance / 2) ** 2 / self.later_variance
        recruitment = jnp.where(year <= real, fitted.deviations**2 / fitted.variance, later)
        recruitment = real * log_variance + recruitment.sum(where=year <= last)
        variance_prior = self.variance_prior[1] * (log_variance - self.variance_prior[0]) ** 2
        log_growth = jnp.log(fitted.stock.older_growth[1 : lag + 2])
        early_growth = self.early_growth_precision * (log_growth - log_growth[-1]) ** 2
        bounds = 1e3 * (self._beyond_bounds(p, fitted, data, last) ** 2).sum()
        total = surveys.sum() + q_prior.sum() + recruitment + variance_prior + early_growth.sum()
        return (total + bounds) / 2

    def reconstruct(self, p: Parameters, data: Data, last: Array) -> Fitted:
        stock, f = self._history(p, data.catch)
        ssb, lag = stock.ssb(f), self.recruitment_lag

        # A fish's weight can be read from its growth, so numbers need no state of their own.
        rho, j = self.biology.rho, self.biology.j
        older_weight = (1 - rho * j) / (jnp.exp(stock.older_growth) - rho)
        grows = self.timing * ~self.in_numbers
        recruits = stock.recruits[:, None] * jnp.exp(stock.recruit_growth()[:, None] * grows)
        older = stock.older[:, None] * jnp.exp(stock.older_growth[:, None] * grows)
        older /= jnp.where(self.in_numbers, older_weight[:, None], 1.0)
        log_available = jnp.log(self.selectivity[0] * recruits + self.selectivity[1] * older)
        log_available -= (f + self.biology.m)[:, None] * self.timing
        log_available += jnp.tensordot(p.effects, self.covariates, 1) + self.index_centre
        weight = data.seen * jnp.where(self.estimates_sd, 1.0, self.precision)
        log_q, residuals = mean_residual(data.log_index - log_available, weight)

        # Recruits whose parents came before the model are held to the first that have some.
        year = jnp.arange(1, len(f))
        parents = ssb[jnp.maximum(year - lag, 1)]
        deviations = jnp.log(stock.recruits[1:] * (1 + jnp.exp(p.log_beta) / parents)) - p.log_alpha
        deviations = jnp.where(year <= last, deviations, 0.0)
        real = jnp.minimum(last, self.last_real)
        variance = (deviations**2).mean(where=(year > lag) & (year <= real))
        return Fitted(stock, f, ssb, log_q, log_q + log_available, residuals, deviations, variance)

    def read(self, parameters: Array, data: Data, last: Array) -> Reading:
        p = self.unpack(parameters)
        fitted = self.reconstruct(p, data, last)
        count = jnp.maximum(data.seen.sum(axis=0), 1)
        variance = jnp.where(
            self.estimates_sd, (fitted.residuals**2).sum(axis=0) / count, 1 / self.precision
        )
        sd, stock = jnp.sqrt(fitted.variance), fitted.stock
        yearly = {"ssb": fitted.ssb, "f": fitted.f, "recruits": stock.recruits}
        scalars = {"alpha": jnp.exp(p.log_alpha), "beta": jnp.exp(p.log_beta), "recruitment_sd": sd}
        return Reading(
            predicted=Samples(jnp.exp(fitted.log_predicted)),
            sd=jnp.sqrt(variance),
            yearly=yearly | {"biomass": stock.biomass()},
            scalars=scalars,
            recruitment_sd=sd,
        )

    def assess(self, parameters: Array, data: Data, last: Array) -> FullAssessment[Biomass]:
        p = self.unpack(parameters)
        fitted = self.reconstruct(p, data, last)
        population = replace(
            take(fitted.stock, last),
            recruitment=BevertonHolt(
                jnp.exp(p.log_alpha + fitted.variance / 2), jnp.exp(p.log_beta)
            ),
            spawners=fitted.ssb[last + jnp.arange(1 - self.recruitment_lag, 0)],
            recruitment_lag=self.recruitment_lag,
        )
        reference = reference_points(population, self.proxy)
        outside = self._beyond_bounds(p, fitted, data, last) > 1e-3
        return FullAssessment(
            last=population,
            next=population.advance(fitted.f[last]),
            ssb=fitted.ssb[last],
            f=fitted.f[last],
            reference=reference,
            at_bound=outside.any(),
            reference_kept=reference.at_bound | (outside[-1] & (self.proxy is None)),
            ssb_history=fitted.ssb,
        )

    def record(
        self, observation: Observation, forecast: Biomass, year: Array
    ) -> tuple[Array, Array]:
        return observation.catch.sum(), observation.index[self.columns]

    def record_past(self, past: Observation) -> tuple[Array, Array]:
        return past.catch.sum(axis=1), past.index[:, self.columns]

    def catch_at(self, forecast: Biomass, f: Array) -> Array:
        return forecast.catch(f)

    def extend(self, parameters: Array, forecast: Biomass, f: Array, year: Array) -> Array:
        return parameters.at[year - 1].set(jnp.log(forecast.recruits))

    def _history(self, p: Parameters, catch: Array) -> tuple[Biomass, Array]:
        """Each year's stock, and the F that takes its catch."""
        recruits, older = jnp.exp(p.log_recruits), jnp.exp(p.log_older)

        def one_year(
            carry: tuple[Array, Array], inputs: tuple[Array, Biology, Array, Array]
        ) -> tuple[tuple[Array, Array], tuple[Array, Array, Array, Array]]:
            log_recruits, biology, catch, anchor = inputs
            recruits = jnp.exp(log_recruits - anchor[0] * (jnp.log(carry[0]) - anchor[1]))
            stock = Biomass.without_curve(recruits, *carry, biology)
            f = stock.f_for(catch, jnp.inf)
            return stock.survivors(f), (recruits, *carry, f)

        # The first two years are taken to have the same make-up, and so the same growth.
        second, share = take(self.biology, 1), recruits[0] / (recruits[0] + older)
        new = second.growth(second.j)
        growth = newton(
            lambda g: share * new + (1 - share) * second.growth(jnp.exp(-g)) - g,
            share * new + 0.2,
            5,
        )
        older_growth = second.growth(jnp.exp(-growth))
        later = p.log_recruits, take(self.biology, slice(1, None)), catch[1:], self.anchor[1:]
        _, rows = scan_lightly(one_year, (older, older_growth), later)

        loss, taken = self.biology.m[0] - growth, catch[0] / older
        f = newton(lambda f: f * mean_growth(loss + f) - taken, jnp.log(1 + taken))
        biomass = older * jnp.exp(loss + f)
        first = share * biomass, (1 - share) * biomass, older_growth, f
        recruits, older, older_growth, f = map(jnp.append, first, rows)
        return Biomass.without_curve(recruits, older, older_growth, self.biology), f

    def _beyond_bounds(self, p: Parameters, fitted: Fitted, data: Data, last: Array) -> Array:
        """Each year's catch, and lastly beta."""
        share = data.catch / fitted.stock.biomass() * (jnp.arange(len(fitted.f)) <= last)
        excess = jnp.log1p(share - attainable(share))
        bounds = jnp.log(self.typical_ssb * jnp.array(BETA_BOUNDS))
        return jnp.append(excess, beyond(p.log_beta, *bounds))
