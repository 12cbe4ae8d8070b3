"""Biology and selectivity that vary from year to year, and recruitment that switches regimes.

These draws belong to no one stock. So the regions, components or species of a model live through
the same years of the past and vary together as they did then, and like regimes switch together.
"""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr
from jaxtyping import Float

from operating_models.fishing import reported_f
from operating_models.population import Population
from operating_models.pytree import pytree, static
from operating_models.randomness import Random
from operating_models.reference_points import Basis

# By name: natural_mortality, stock_weight, spawning_weight, catch_weight, maturity and selectivity.
Traits = dict[str, Array]


def _shared(random: Random) -> Random:
    return Random(random.seed, random.replicate, random.year)


@pytree
class Resampled:
    """Runs of consecutive past years. A run that passes the last year goes on from the first.

    Every past year is therefore equally likely in every projected one.
    """

    past: Traits  # [past year]
    block: Array  # the years in a run
    purpose: str = static(default="biology")  # keys its draws

    def start(self) -> Traits:
        return {}

    def draw(self, state: Traits, step: Array | int, random: Random) -> tuple[Traits, Traits]:
        """The next state, and the traits of projected year number `step`, which is `random`'s."""
        years, into_run = len(next(iter(self.past.values()))), step % self.block
        first = _shared(random).in_year(random.year - into_run).uniform(self.purpose) * years
        year = (first.astype(int) + into_run) % years
        return state, {name: jnp.asarray(values)[year] for name, values in self.past.items()}


@pytree
class Scheduled:
    """Traits that are stated for each projected year, and are the same in every replicate."""

    by_year: Traits  # [projected year + 1]

    def start(self) -> Traits:
        return {}

    def draw(self, state: Traits, step: Array | int, random: Random) -> tuple[Traits, Traits]:
        return state, {name: jnp.asarray(values)[step] for name, values in self.by_year.items()}


@pytree
class Noise:
    """Autocorrelated departures from a mean: lognormal, but for maturity, whose probit is normal.

    The same innovations drive every trait and age, through `loadings`, and so correlate them.
    """

    mean: Traits  # for maturity, that of the probit
    loadings: Traits  # [innovation]: their sum of squares is the long-run variance of a departure
    autocorrelation: Traits  # one number for each trait
    last: Traits  # the departures of the last historical year
    purpose: str = static(default="biology")

    def start(self) -> Traits:
        return self.last

    def draw(self, state: Traits, step: Array | int, random: Random) -> tuple[Traits, Traits]:
        count = len(next(iter(self.loadings.values())))
        innovations = _shared(random).normal(self.purpose, (count,))
        departures, traits = {}, {}
        for name, mean in self.mean.items():
            loadings, kept = jnp.moveaxis(self.loadings[name], 0, -1), self.autocorrelation[name]
            shock = jnp.sqrt(1 - kept**2) * (loadings * innovations).sum(axis=-1)
            departure = departures[name] = kept * state[name] + shock
            if name == "maturity":
                traits[name] = ndtr(mean + departure)
            else:
                traits[name] = mean * jnp.exp(departure - (loadings**2).sum(axis=-1) / 2)
        return departures, traits


def _traits(source: Resampled | Noise | Scheduled) -> Traits:
    if isinstance(source, Scheduled):
        return source.by_year
    return source.past if isinstance(source, Resampled) else source.mean


@pytree
class Regimes:
    """A Markov chain of levels of recruitment. A regime that ends gives way to any other alike."""

    multipliers: Float[Array, " regime"]  # of the stock-recruit curve
    ending: Float[Array, " regime"]  # the chance that it ends, each year
    last: Array  # the regime of the last historical year

    def following(self, regime: Array, random: Random) -> Array:
        ends, choice = _shared(random).uniform("regime", (2,))
        count = len(self.multipliers)
        other = (regime + 1 + (choice * (count - 1)).astype(int)) % count
        return jnp.where(ends < jnp.asarray(self.ending)[regime], other, regime)


@pytree
class Conditions:
    """Where one replicate's variation stands."""

    departures: tuple[Traits, ...]  # for each source
    regime: Array | None


@pytree
class Variation:
    """All that varies at random in a stock, apart from its numbers."""

    sources: tuple[Resampled | Noise | Scheduled, ...]  # independent, each with its own traits
    usual: Traits  # of the last historical year, which stand for those that no source gives
    regimes: Regimes | None
    basis: Basis  # of the reference points, which move with it

    def varies(self, trait: str) -> bool:
        return any(trait in _traits(source) for source in self.sources)

    def start(self) -> Conditions:
        regime = None if self.regimes is None else jnp.asarray(self.regimes.last)
        return Conditions(tuple(source.start() for source in self.sources), regime)

    def draw(
        self, last: Conditions, step: Array | int, random: Random
    ) -> tuple[Conditions, Traits]:
        """Those of projected year number `step`, which is `random`'s."""
        traits, departures, regime = dict(self.usual), [], last.regime
        for source, state in zip(self.sources, last.departures, strict=True):
            state, drawn = source.draw(state, step, random)
            departures.append(state)
            traits |= drawn
        if self.regimes is not None and regime is not None:
            regime = self.regimes.following(regime, random)
        return Conditions(tuple(departures), regime), traits

    def productivity(self, now: Conditions) -> Array | float:
        """The factor on recruitment."""
        if self.regimes is None or now.regime is None:
            return 1.0
        return jnp.asarray(self.regimes.multipliers)[now.regime]

    def apply(self, population: Population, traits: Traits, heavier: Array | float) -> Population:
        """`population`, which has the scenario's M for the year, with these `traits`.

        A scenario's changes multiply the variation: M's by itself, and the weights' by `heavier`.
        """
        m = population.biology.natural_mortality
        biology = replace(
            population.biology,
            natural_mortality=m * (traits["natural_mortality"] / self.usual["natural_mortality"]),
            spawning_output=traits["maturity"] * traits["spawning_weight"] * heavier,
            stock_weight=traits["stock_weight"] * heavier,
            catch_weight=traits["catch_weight"] * heavier,
        )
        population = replace(population, biology=biology)
        if not self.varies("selectivity"):
            return population
        pattern = traits["selectivity"]
        pattern /= reported_f(pattern.sum(axis=0), population.f_positions)
        return replace(population, selectivity=pattern)
