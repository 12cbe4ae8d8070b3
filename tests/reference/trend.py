"""An estimator whose every diagnostic has a closed form: a line through the log of one index.

Its SSB is that line. Its population is a pool that grows by a tenth after its catch is taken.
"""

import jax.numpy as jnp
import numpy as np

from mse.estimators.data_only import DataOnly
from mse.estimators.interface import Assessment
from mse.estimators.problem import Fittable, Reading, Samples
from operating_models.pytree import pytree
from operating_models.reference_points import ReferencePoints

F_MSY, SSB_MSY, GROWTH, RECRUITMENT_SD = 0.2, 600.0, 1.1, 0.3


@pytree
class Pool:
    size: float

    def ssb(self, f):
        return self.size

    def catch(self, f):
        return self.size * (1 - jnp.exp(-f))

    def f_for(self, catch, max_f):
        return jnp.minimum(-jnp.log(jnp.maximum(1 - catch / self.size, 1e-9)), max_f)

    def advance(self, f, noise):
        return Pool(self.size * jnp.exp(-f) * GROWTH * noise)


@pytree
class Trend:
    observed: Samples
    start: np.ndarray

    def labels(self):
        return ["level", "slope", "log_sd", "unused"], ["index"]

    def inputs(self, observed, last):
        value = observed.value[:, 0]
        seen = (value > 0) & (jnp.arange(len(value)) <= last)
        return (jnp.log(jnp.where(seen, value, 1.0)), 1.0 * seen), last

    @staticmethod
    def objective(parameters, data, last):
        (level, slope, log_sd, _), (logs, seen) = parameters, data
        gap = logs - level - slope * jnp.arange(len(logs))[:, None] / 10
        return (seen * (gap**2 * jnp.exp(-2 * log_sd) / 2 + log_sd)).sum(axis=0)

    def read(self, parameters, data, last):
        level, slope, log_sd, _ = parameters
        line, sd = jnp.exp(level + slope * jnp.arange(len(data[0])) / 10), jnp.exp(log_sd)
        sds = jnp.full((len(line), 1), sd)
        return Reading(Samples(line[:, None]), sds, {"ssb": line}, {"sd": sd}, None, RECRUITMENT_SD)

    def assess(self, parameters, data, last):
        ssb = self.read(parameters, data, last).yearly["ssb"][last]
        points = ReferencePoints(F_MSY, SSB_MSY, 100.0, 2 * SSB_MSY, False)
        return Assessment(Pool(ssb), Pool(ssb), ssb, 0.1, points)


def problem_of(values):
    return Trend(Samples(np.asarray(values, float)[:, None]), np.zeros(4))


def trend(inputs, *, index: int = 2):
    return Fittable(DataOnly(), problem=problem_of(inputs.stock.indices.value[:, index]))
