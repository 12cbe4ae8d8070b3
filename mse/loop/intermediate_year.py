"""What a forecast assumes of the years that its data have not seen, as in ICES advice."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from mse.errors import InputError
from mse.estimators.interface import Assessment
from mse.loop.settings import IntermediateYear
from operating_models.fishing import reported_f
from operating_models.interface import StockYear
from operating_models.population import Biology, Population
from operating_models.pytree import choose, pytree, static
from operating_models.recruitment import HockeyStick
from operating_models.stock_state import StockState

TINY = 1e-30


@pytree
class Memory:
    """The last years that a procedure knows, oldest first."""

    recruits: Float[Array, " recruitment_year"]
    biology: Biology  # [year]
    known: Bool[Array, " year"]
    f_at_age: Float[Array, "year fleet age"]  # of the last years that were fished

    def add(self, stock: StockState | None, f: Array) -> "Memory":
        population = _with_ages(stock)
        year = Memory(
            population.numbers[0], population.biology, jnp.array(True), f * population.selectivity
        )
        moved: Memory = jax.tree.map(
            lambda old, new: jnp.concatenate([old[1:], jnp.asarray(new, old.dtype)[None]]),
            self,
            year,
        )
        return replace(moved, f_at_age=jnp.where(f > 0, moved.f_at_age, self.f_at_age))


@pytree
class Assumptions:
    """`management.intermediate_year`, for one stock. The defaults leave an assessment as it is."""

    settings: IntermediateYear = static(default=IntermediateYear())
    first_year: int = static(default=0)  # of the stock's data

    def start(self, assessed: StockState | None, truth: Sequence[StockYear]) -> Memory | None:
        """`assessed` gives the shapes. `truth` is the known past, for estimators that read it."""
        settings = self.settings
        if not settings.looks_back:
            return None
        population, years = _with_ages(assessed), settings.average_years

        def blank(values: Array) -> Array:
            return jnp.zeros((years, *values.shape))

        memory = Memory(
            recruits=jnp.zeros(settings.recruitment_years),
            biology=jax.tree.map(blank, population.biology),
            known=jnp.zeros(years, bool),
            f_at_age=blank(population.selectivity),
        )
        for year in truth:
            memory = memory.add(year.start, year.f)
        return memory

    def learn(self, memory: Memory, fit: Assessment, last_data_year: Array) -> Memory:
        """Take in a fit. It estimates past recruits anew, and adds a year of all else."""
        assert fit.f is not None, "an estimator with ages gives an F"
        learnt = memory.add(fit.last, fit.f)
        if self.settings.recruitment != "curve":
            if fit.recruit_history is None:
                raise InputError(
                    "management.intermediate_year.recruitment needs past recruits, which this "
                    "estimator does not give. Set it to curve, or use catch_at_age, vpa, "
                    "state_space, shortcut or perfect."
                )
            back = jnp.arange(1 - self.settings.recruitment_years, 1)
            recruits = fit.recruit_history[last_data_year - self.first_year + back]
            learnt = replace(learnt, recruits=recruits)
        return choose(fit.converged, learnt, memory)

    def applied(self, assessment: Assessment, memory: Memory) -> Assessment:
        """With the recruits, biology and selectivity that are assumed in its next year."""
        last, following = _with_ages(assessment.last), _with_ages(assessment.next)
        if self.settings.recruitment != "curve":
            # An error in the size of the stock, or an adjustment of it, holds in past years too.
            past = jnp.maximum(memory.recruits, TINY)
            past *= jnp.maximum(last.numbers[0], TINY) / past[-1]
            geometric = self.settings.recruitment == "geometric_mean"
            recruits = jnp.exp(jnp.log(past).mean()) if geometric else past.mean()
            following = replace(following, numbers=following.numbers.at[0].set(recruits))
        if self.settings.average_years > 1:
            years = jnp.maximum(memory.known.sum(), 1)
            f_at_age = memory.f_at_age.sum(axis=0)
            f = reported_f(f_at_age.sum(axis=0), following.f_positions)
            following = replace(
                following,
                biology=jax.tree.map(lambda x: x.sum(axis=0) / years, memory.biology),
                selectivity=choose(f > 0, f_at_age / jnp.maximum(f, TINY), following.selectivity),
            )
        return replace(assessment, next=following)

    def projected(self, stock: StockState) -> StockState:
        """`stock`, which has the assumed recruits, set to have the same in the years after it."""
        if self.settings.recruitment == "curve":
            return stock
        population = _with_ages(stock)
        flat = HockeyStick(population.numbers[0], jnp.asarray(TINY))
        return replace(population, recruitment=flat)

    def projected_from_last(self, assessment: Assessment) -> StockState | None:
        """The stock in its last data year, set to have the assumed recruits after it."""
        if self.settings.recruitment == "curve" or assessment.next is None:
            return assessment.last
        curve = _with_ages(self.projected(assessment.next)).recruitment
        return replace(_with_ages(assessment.last), recruitment=curve)

    def advance(self, stock: StockState, f: Array) -> StockState:
        """`stock` a year later, with the assumed recruits but still with its own curve."""
        following = self.projected(stock).advance(f)
        if self.settings.recruitment == "curve":
            return following
        return replace(_with_ages(following), recruitment=_with_ages(stock).recruitment)


def _with_ages(stock: StockState | None) -> Population:
    if not isinstance(stock, Population):
        raise InputError(
            "management.intermediate_year.recruitment and average_years need yearly numbers at "
            "age, which this estimator does not give for this stock. Leave them at curve and 1, or "
            "choose another estimator."
        )
    return stock
