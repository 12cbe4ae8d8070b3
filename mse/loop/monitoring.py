"""From the truth to data: catches, indices and age compositions, with error."""

from dataclasses import replace
from typing import Any, Protocol, cast

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float
from typing_extensions import TypeVar

from mse.stocks.observation import Observation, Weights, surveyed
from operating_models.interface import StockYear
from operating_models.population import Population
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random, autocorrelated, mean_one

# A bare `Observer` is one of any state, for code that only holds it or passes it on.
ObserverState = TypeVar("ObserverState", default=Any)
# Each index's last standardised error, and the drift so far in the log of its catchability.
MonitoringState = tuple[Float[Array, " index"], Float[Array, " index"] | None]


class Observer(Protocol[ObserverState]):
    """How one stock is observed. It is a pytree, whose methods see one replicate."""

    @property
    def history(self) -> Observation:
        """The real data, with a leading axis of historical years."""

    @property
    def stream(self) -> str | None:
        """The key to its random draws. None stands for the stock's name."""

    def begin(self, random: Random) -> tuple[ObserverState, Observation | None]:
        """One replicate's first state, and its own past data if they are simulated."""

    def observe(
        self, state: ObserverState, truth: StockYear, random: Random
    ) -> tuple[ObserverState, Observation]:
        """The next state, and the data that this year gives."""


@pytree
class Drift:
    """Catchability that leaves its last historical value."""

    drifting: Bool[Array, " index"]
    trend: Array  # of log q, a year
    sd: Array  # of a year's step in log q
    density: Array  # q goes as SSB to minus this power
    below: Array  # the SSB under which it does
    last_ssb: Array
    needs_fishing: Array  # a closed year has no such index

    def factor(self, walk: Float[Array, " index"], truth: StockYear) -> Float[Array, " index"]:
        depletion = jnp.minimum(truth.ssb, self.below) / jnp.minimum(self.last_ssb, self.below)
        factor = jnp.exp(walk) * depletion**-self.density
        return jnp.where(self.drifting, factor, 1.0)

    def missing(self, truth: StockYear) -> Bool[Array, " index"]:
        return self.drifting & self.needs_fishing & (truth.catch.sum() <= 0)


@pytree
class Growth:
    """Weights that vary at random. Those in a survey go with the stock's, age by age."""

    in_biomass: Bool[Array, " index"]
    last_weight: Float[Array, " age"]  # the stock's, in the last historical year

    def index_weight(
        self, usual: Float[Array, "index age"], population: Population
    ) -> Float[Array, "index age"]:
        counted = self.last_weight > 0
        ratio = population.biology.stock_weight / jnp.where(counted, self.last_weight, 1.0)
        return usual * jnp.where(self.in_biomass[:, None] & counted, ratio, 1.0)


def weighed(population: Population, index_weight: Float[Array, "index age"]) -> Weights:
    biology = population.biology
    return Weights(
        biology.stock_weight, biology.spawning_output, biology.catch_weight, index_weight
    )


@pytree
class Measuring:
    """How lengths are sampled. Series are the fleets and then the indices."""

    key: Float[Array, "series age sample_bin"]  # of the fish that each takes
    sample_size: Float[Array, " series"]


@pytree
class Resized:
    """The fields of a `Monitoring` that change with the lengths of the fish."""

    selectivity: Float[Array, "year index age"]
    weight: Float[Array, "year index age"]
    measuring: Measuring | None  # [year]


class PastData(Protocol):
    def draw(self, real: Observation, random: Random) -> tuple[Array, Observation]:
        """Each index's last standardised error, and data [year] with the design of the `real`."""


@pytree
class Monitoring:
    """The `Observer` of catches, indices and ages, with lognormal and multinomial errors.

    A stock with no ages has no selectivity or weight, and its indices follow its biomass.
    """

    history: Observation  # [historical year], the real data
    catch_sd: Float[Array, " fleet"]  # of the log
    catch_sample_size: Float[Array, " fleet"]
    ongoing: Bool[Array, " index"]
    catchability: Float[Array, " index"]  # for the mean of the index
    selectivity: Float[Array, "index age"] | None
    weight: Float[Array, "index age"] | None  # 1 for an index in numbers
    timing: Float[Array, " index"]
    index_sd: Float[Array, " index"]  # of the log
    index_autocorrelation: Float[Array, " index"]
    index_sample_size: Float[Array, " index"]
    last_index_error: Float[Array, " index"]  # standardised, in the last historical year
    index_power: Array  # 1 is proportional; below 1 the index is hyperstable
    last_available: Float[
        Array, " index"
    ]  # where an index that is not proportional joins the history
    age_noise: Array  # scales the sampling error of ages; 1 is multinomial
    predator_sd: Array  # of the log
    largest_sample: int = static()
    drift: Drift | None = None
    heavier: Float[Array, "year index"] | None = None  # multiplies `weight`
    first_year: Array | None = None  # of the projection, where there is such a change
    past: PastData | None = None  # simulates each replicate's history, in place of the real one
    stream: str | None = static(default=None)  # keys its random draws; None is the stock's name
    growth: Growth | None = None  # in place of `heavier`
    measuring: Measuring | None = None
    resized: Resized | None = None  # by projected year

    def start(self) -> MonitoringState:
        errors = self.last_index_error
        return errors, None if self.drift is None else jnp.zeros_like(errors)

    def begin(self, random: Random) -> tuple[MonitoringState, Observation | None]:
        errors, walk = self.start()
        if self.past is None:
            return (errors, walk), None
        errors, data = self.past.draw(self.history, random)
        return (errors, walk), replace(data, weights=self.history.weights)

    def observe(
        self, state: MonitoringState, truth: StockYear, random: Random
    ) -> tuple[MonitoringState, Observation]:
        if self.resized is not None and self.first_year is not None:
            now = take(self.resized, random.year - self.first_year)
            return replace(self, resized=None, **vars(now)).observe(state, truth, random)
        (errors, walk), ongoing, weights, lengths = state, self.ongoing, None, None
        if self.selectivity is None or self.weight is None:
            available = truth.biomass
            catch_ages, index_ages = (jnp.zeros((len(x), 1)) for x in (self.catch_sd, errors))
        else:
            # A stock is given a selectivity at age only if its model has ages.
            population = cast(Population, truth.start)
            fish = surveyed(population, truth.f, self.selectivity, self.timing)
            weight = self.weight
            if self.growth is not None:
                weight = self.growth.index_weight(weight, population)
            if self.history.weights is not None:
                weights = weighed(population, weight)
            available = (fish * weight).sum(axis=1)
            caught = population.catch_numbers(truth.f)
            catch_ages = self._age(caught, self.catch_sample_size, random.of("catch"))
            index_ages = self._age(fish, self.index_sample_size * ongoing, random.of("index"))
            if self.measuring is not None:
                taken = jnp.concatenate([caught, fish])[..., None] * self.measuring.key
                lengths = self._age(
                    taken.sum(axis=1), self.measuring.sample_size, random.of("lengths")
                )
        if self.heavier is not None and self.first_year is not None:
            available *= self.heavier[random.year - self.first_year]
        relative = available / self.last_available
        expected = self.catchability * self.last_available * relative**self.index_power
        if self.drift is not None and walk is not None:
            walk += self.drift.trend + self.drift.sd * random.normal("catchability", walk.shape)
            expected *= self.drift.factor(walk, truth)
            ongoing &= ~self.drift.missing(truth)
            index_ages *= ongoing[:, None]
        if lengths is not None:
            lengths = lengths.at[len(self.catch_sd) :].multiply(ongoing[:, None])
        innovation = random.normal("index", errors.shape)
        errors = autocorrelated(errors, innovation, self.index_autocorrelation)
        catch_errors = random.normal("catch", self.catch_sd.shape)
        predator = None
        if self.history.predator is not None:
            error = mean_one(random.normal("predator survey"), self.predator_sd)
            predator = truth.extras["predator_biomass"] * error
        return (errors, walk), Observation(
            catch=truth.reported_catch * mean_one(catch_errors, self.catch_sd),
            catch_ages=catch_ages,
            index=jnp.where(ongoing, expected * mean_one(errors, self.index_sd), jnp.nan),
            index_ages=index_ages,
            predator=predator,
            weights=weights,
            lengths=lengths,
        )

    def _age(
        self,
        numbers: Float[Array, "series age"],
        sample_size: Float[Array, " series"],
        random: Random,
    ) -> Float[Array, "series age"]:
        """Multinomial proportions, at age or at length.

        Each fish is one uniform draw, so procedures that leave similar stocks get similar samples.
        """
        total = numbers.sum(axis=1, keepdims=True)
        proportions = numbers / jnp.where(total > 0, total, 1.0)
        # Fish first, so that a larger sample extends a smaller one.
        draws = random.uniform("ages", (self.largest_sample, numbers.shape[0])).T
        sampled = jnp.arange(self.largest_sample) < sample_size[:, None]
        older = jnp.cumsum(proportions, axis=1)[:, None, :-1] <= draws[:, :, None]
        at_age = jax.nn.one_hot(older.sum(axis=2), numbers.shape[1]) * sampled[:, :, None]
        sample = at_age.sum(axis=1) / jnp.maximum(sample_size, 1)[:, None]
        # A sample jumps fish by fish, so its derivative is taken to be that of its expectation.
        observed = proportions + self.age_noise * jax.lax.stop_gradient(sample - proportions)
        return jnp.where((total > 0) & (sample_size[:, None] > 0), observed, 0.0)
