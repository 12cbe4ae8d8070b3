"""SAM's model as `mse fit` sees it. Each age of each fleet or survey is a series of its own."""

from collections.abc import Sequence
from dataclasses import replace

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from mse.estimators.problem import Reading, Samples
from mse.estimators.state_space.laplace import Year, by_year
from mse.estimators.state_space.marginal import Record, States, StateSpace
from mse.estimators.state_space.problem import StateSpaceProblem
from mse.estimators.state_space.sam.density import Fixed
from mse.estimators.state_space.sam.model import Observed, Sam
from mse.estimators.state_space.sam.stock import Data, Yearly
from operating_models.pytree import pytree, static

Shared = tuple[StateSpace[Observed, Data], Array]


@pytree
class SamProblem(StateSpaceProblem[Observed, Data]):
    model: Sam
    cells: tuple[str, ...] = static()

    def labels(self) -> tuple[list[str], list[str]]:
        return self.model.density.layout.labels, list(self.cells)

    def inputs(self, observed: Samples, last: Array) -> tuple[Record[Observed], Shared]:
        real = self.record.observed
        log_values = (
            jnp.asarray(real.log_values).at[: len(observed.value)].set(jnp.log(observed.value))
        )
        return replace(self.record, observed=replace(real, log_values=log_values)), (
            self.model,
            last,
        )

    def read(self, parameters: Array, record: Record[Observed], shared: Shared) -> Reading:
        model, last = self.model, shared[1]
        states, layout = model.mode(parameters, record, last), model.density.layout
        data = model.data(record.observed, last)
        log_mean, log_sd = predictions(model, parameters, states, data)
        yearly = model.yearly(parameters, states, record.observed)
        seen = jnp.arange(len(states)) <= last
        sampling = model.density.prepare(parameters[:, None]).fixed.sampling
        return Reading(
            predicted=Samples(jnp.exp(log_mean)),
            sd=jnp.where(data.seen > 0, jnp.exp(log_sd), jnp.nan),
            yearly=yearly,
            scalars={
                name: jnp.exp(parameters[layout.n_sd[age]])
                for age, name in enumerate(["recruitment_sd", "survival_sd"])
                if layout.n_sd[age] >= 0
            },
            correlation=sampling.correlations(layout)[..., 0],
            recruitment_sd=jnp.std(states[:, 0], where=seen),
        )


def predictions(
    model: Sam, parameters: Array, states: States, data: Data
) -> tuple[Float[Array, "year cell"], Float[Array, "year cell"]]:
    """The log of each cell's median, and the log of the SD about it."""

    def predict(years: Sequence[Year[Data, Yearly]], fixed: Fixed) -> tuple[Array, Array]:
        observations = model.density.observations(years, fixed)
        log_sd = observations.log_sd
        for cell, of_total in observations.log_sd_of_totals.items():
            log_sd = log_sd.at[cell].add(of_total.value[0])
        return observations.predicted.value, log_sd

    return by_year(model.density, predict, parameters, states, data)
