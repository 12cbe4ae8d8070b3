"""From a VPA's cohorts to advice: the youngest and oldest fish, and the reference points."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from mse.estimators.refit import FullAssessment
from mse.estimators.year_classes import fitted_curve
from operating_models.fishing import deaths, reported_f
from operating_models.population import Biology, Population, age_one_year
from operating_models.pytree import pytree, static, take
from operating_models.recruitment import Curve
from operating_models.reference_points import Basis, reference_points

# The years behind the forecast's selectivity, the mean recruitment and the recruitment rate.
PATTERN_YEARS, MEAN_YEARS, RATE_YEARS = 5, 10, 5
HIGHEST_F = 3.0  # on a cohort whose size is assumed


class History(NamedTuple):
    """At all the stock's ages."""

    numbers: Float[Array, "year+1 age"]
    f: Float[Array, "year age"]
    m: Float[Array, "year age"]


def recruitment_rate(fish: Array, ssb: Array, lag: int, latest: Array | int) -> Array:
    """The mean of `fish` per tonne of their parents, over the years up to position `latest`."""
    years = latest - jnp.arange(RATE_YEARS)
    return (fish[years] / ssb[jnp.maximum(years - lag, 0)]).mean()


@pytree
class Completion:
    biology: Biology  # [year]
    fleet_shares: Float[Array, "fleet age"]  # of the fish caught
    first_aged: Array  # the position of the first year with a catch at age
    fixed_recruits: float | None  # thousands
    proxy: Basis
    by_rate: bool = static()  # or else by the recent mean
    assumed: int = static()  # how many of the last year classes
    recruitment_lag: int = static()
    f_positions: tuple[int, int] | None = static()

    def history(self, numbers: Array, f: Array, m: Array, catch: Array, last: Array) -> History:
        history = self._with_older(History(numbers, f, m))
        latest = last + 1 - self.assumed
        recent = jnp.maximum(latest - jnp.arange(MEAN_YEARS), self.first_aged)
        mean = jnp.exp(jnp.log(numbers[recent, 0]).mean())
        recruits = jnp.full(
            self.assumed, mean if self.fixed_recruits is None else self.fixed_recruits
        )
        history = self._with_recruits(history, recruits, catch, last)
        if self.by_rate:
            ssb, lag = self._ssb(history), self.recruitment_lag
            parents = ssb[jnp.minimum(last + 1 - jnp.arange(self.assumed) - lag, last)]
            recruits = recruitment_rate(numbers[:, 0], ssb, lag, latest) * parents
            history = self._with_recruits(history, recruits, catch, last)
        return history

    def yearly(self, history: History) -> dict[str, Array]:
        numbers = history.numbers[:-1]
        values = {
            "ssb": self._ssb(history),
            "f": reported_f(history.f.T, self.f_positions),
            "recruits": numbers[:, 0],
            "biomass": (numbers * self.biology.stock_weight).sum(axis=1),
        }
        aged = jnp.arange(len(numbers)) >= self.first_aged
        return {name: jnp.where(aged, value, jnp.nan) for name, value in values.items()}

    def curve(self, history: History, last: Array) -> tuple[Curve, Array, Array]:
        year, lag = jnp.arange(len(history.f)), self.recruitment_lag
        used = (year >= self.first_aged + lag) & (year <= last + 1 - self.assumed)
        parents = jnp.roll(self._ssb(history), lag)
        return fitted_curve(parents, history.numbers[:-1, 0], used, self.proxy)

    def assess(self, history: History, last: Array, at_bound: Array) -> FullAssessment[Population]:
        # Catch over fish at risk, pooled over years, is steadier than a mean of Fs.
        numbers, f, m = take(
            history, jnp.maximum(last - jnp.arange(PATTERN_YEARS), self.first_aged)
        )
        at_risk = deaths(numbers, 1.0, f + m)
        pattern = (f * at_risk).sum(axis=0) / at_risk.sum(axis=0)
        curve, _, curve_at_bound = self.curve(history, last)
        yearly, biology = self.yearly(history), take(self.biology, last)
        ssb, lag = yearly["ssb"], self.recruitment_lag
        population = Population(
            numbers=history.numbers[last],
            biology=replace(biology, natural_mortality=m[0], catch_weight=self._catch_weight(last)),
            selectivity=pattern[None] / reported_f(pattern, self.f_positions),
            recruitment=curve,
            spawners=ssb[last + jnp.arange(1 - lag, 0)],
            recruitment_lag=lag,
            f_positions=self.f_positions,
        )
        waiting = ssb[last + jnp.arange(2 - lag, 1)]
        reference = reference_points(population, self.proxy)
        return FullAssessment(
            last=population,
            next=replace(population, numbers=history.numbers[last + 1], spawners=waiting),
            ssb=ssb[last],
            f=yearly["f"][last],
            reference=reference,
            at_bound=at_bound | curve_at_bound,
            reference_kept=reference.at_bound | curve_at_bound,
            ssb_history=ssb,
            recruit_history=history.numbers[:-1, 0],
        )

    def _catch_weight(self, year: Array) -> Array:
        return (self.biology.catch_weight[year] * self.fleet_shares).sum(axis=0, keepdims=True)

    def _ssb(self, history: History) -> Array:
        alive = jnp.exp(-(history.f + history.m) * self.biology.spawning_time[:, None])
        return (history.numbers[:-1] * alive * self.biology.spawning_output).sum(axis=1)

    def _with_older(self, history: History) -> History:
        """Fish past the oldest fitted age still spawn. They go on at its F."""
        fitted, m = history.f.shape[1], self.biology.natural_mortality
        extra = m.shape[1] - fitted
        if not extra:
            return history
        f = jnp.pad(history.f, ((0, 0), (0, extra)), mode="edge")
        m = jnp.hstack([history.m, m[:, fitted:] * history.m[:, -1:] / m[:, fitted - 1, None]])

        def later(older: Array, inputs: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            oldest, survival, aged = inputs
            older = age_one_year(jnp.append(oldest, older) * survival, 0.0)[1:] * aged
            return older, older

        aged = jnp.arange(len(f)) >= self.first_aged
        inputs = history.numbers[:-1, -1], jnp.exp(-f - m)[:, fitted - 1 :], aged
        older = jnp.pad(jax.lax.scan(later, jnp.zeros(extra), inputs)[1], ((1, 0), (0, 0)))
        return History(jnp.hstack([history.numbers, older]), f, m)

    def _with_recruits(
        self, history: History, recruits: Array, catch: Array, last: Array
    ) -> History:
        """Carry the assumed year classes, latest first, through their catches by Pope's rule."""
        numbers, f, m = history
        for age in range(self.assumed):
            years = last + 1 - jnp.arange(self.assumed - age)
            numbers = numbers.at[years, age].set(recruits)
            years, recruits = years[1:], recruits[1:]
            taken = catch[years, age] * jnp.exp(m[years, age] / 2) / recruits
            cohort_f = -jnp.log(jnp.maximum(1 - taken, jnp.exp(-HIGHEST_F)))
            f = f.at[years, age].set(cohort_f)
            recruits *= jnp.exp(-cohort_f - m[years, age])
        return History(numbers, f, m)
