"""The catch-at-age model's assumptions, parameters and data.

Arrays span history and projection from the start, and the years to come carry no weight. A
feature that a stock does not use is None, and adds nothing to the compiled program.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from mse.estimators.catch_at_age.lengths import LengthModel, Selected
from mse.estimators.catch_at_age.selectivity import Selectivity
from mse.estimators.catch_at_age.walks import MortalityWalks, q_drift
from mse.stocks.observation import Observation, Weights
from operating_models.population import Biology
from operating_models.pytree import pytree, static, take

# Stands in for a weight of zero, since every total must have a log.
TINY = 1e-30


class Parameters(NamedTuple):
    """Each may end in a fit axis."""

    log_recruits: Float[Array, " year"]
    log_f: Float[Array, "fleet year"]
    log_initial: Float[Array, " age-1"]  # numbers in the first year
    log_q: Float[Array, " index"]
    selectivity: Float[Array, " parameter"]
    log_beta: Array  # relative to the model's typical SSB
    mean_deviation: Array  # of log recruitment; a centred likelihood holds it at zero
    log_q_change: Float[Array, "walk year"] | None = None  # of the indices whose q walks
    log_m_change: Float[Array, "walk year"] | None = None
    log_predation: Float[Array, " year"] | None = None
    log_theta: Float[Array, " series"] | None = None  # of Dirichlet-multinomial compositions
    by_length: Float[Array, " parameter"] | None = None  # of selectivity
    log_length_theta: Float[Array, " sampled"] | None = None

    def flat(self) -> Array:
        return jnp.concatenate([jnp.ravel(part) for part in jax.tree.leaves(self)])


@pytree
class Normal:
    """Priors on logs. A precision of 0 is no prior."""

    centre: Float[Array, " item"]
    precision: Float[Array, " item"]

    def cost(self, values: Float[Array, "item fit"]) -> Float[Array, " fit"]:
        return (self.precision[:, None] * (values - self.centre[:, None]) ** 2).sum(axis=0) / 2


@pytree
class Priors:
    q: Normal  # [index], in its first year
    first_f: Normal  # [fleet]
    unfished: Normal  # recruits, and SSB
    f_change: Float[Array, "fleet year-1"]  # precision
    max_f: Float[Array, " year"]


@pytree
class Predation:
    """Predators as a fleet, whose F is natural mortality to everything else."""

    selectivity: Float[Array, " age"]
    consumption: Normal  # [year]
    source: Float[Array, "year year"]  # one without an estimate takes the mean of some with one

    def mortality(self, log_predation: Float[Array, "year ..."]) -> Float[Array, "age year ..."]:
        return jnp.tensordot(self.selectivity, jnp.exp(self.source @ log_predation), 0)


@pytree
class Model:
    """What the assessment takes as known. Series are the fleets and then the indices."""

    biology: Biology  # [year]
    selectivity: Selectivity
    precision: Float[Array, "series year"]  # of the log of a catch or index
    trust: Float[Array, "series year"]  # multiplies it: below 1 only in years to come
    sample_size: Float[Array, "series year"]
    recruitment_sd: Array  # in the last real year
    recruitment_precision: Float[Array, " year"]  # times its weight
    recruitment_weight: Float[Array, " year"]
    initial_sd: Array
    bias_correction: Array  # 1 if predictions are means, 0 if they are medians
    centred: Array  # 1 if recruitment deviations sum to zero
    published: Array  # 1 if the log of predicted recruitment is added, as ASAP's constants do
    scales_to_mean: Array  # 1 if forecasts and reference points scale the curve to the mean
    constant: Array  # 1 if recruitment does not depend on SSB
    fixed_steepness: Array  # 1 if so
    initial_weight: Array
    log_steepness: Array  # the centre of its prior
    steepness_precision: Array  # 0 without a prior
    typical_ssb: Array
    first_year: int = static()
    timings: tuple[float, ...] = static()  # [index]
    recruitment_lag: int = static()
    f_positions: tuple[int, int] | None = static()
    series_weight: Float[Array, " series"] | None = None  # of its totals
    index_weight: Float[Array, "index age year"] | None = None  # where an index is of biomass
    age_weight: Float[Array, "index age year"] | None = None  # where its age composition is
    log_initial_centre: Float[Array, " age"] | None = None  # None is equilibrium
    priors: Priors | None = None
    predation: Predation | None = None
    lengths: LengthModel | None = None
    m_walks: MortalityWalks | None = None
    q_change_precision: Float[Array, " walk"] | None = None  # of the indices whose q walks
    walking: tuple[int, ...] = static(default=())  # those indices
    whole_year: tuple[int, ...] = static(default=())  # indices of the mean over the year
    f_of: tuple[int, ...] | None = static(default=None)  # [fleet]: whose F it has, with discards
    first_year_as_asap: bool = static(default=False)
    dirichlet: bool = static(default=False)

    @property
    def fleets(self) -> int:
        return self.biology.catch_weight.shape[1]

    def unpack(self, flat: Array) -> Parameters:
        years, ages = self.biology.natural_mortality.shape
        shapes: dict[str, tuple[int, ...]] = {
            "log_recruits": (years,),
            "log_f": (self.fleets, years),
            "log_initial": (ages - 1,),
            "log_q": (len(self.timings),),
            "selectivity": (self.selectivity.design.shape[-1],),
            "log_beta": (),
            "mean_deviation": (),
        }
        if self.walking:
            shapes["log_q_change"] = (len(self.walking), years)
        if self.m_walks is not None:
            shapes["log_m_change"] = self.m_walks.precision.shape
        if self.predation is not None:
            shapes["log_predation"] = (years,)
        if self.dirichlet:
            shapes["log_theta"] = (len(self.precision),)
        if self.lengths is not None and self.lengths.size:
            shapes["by_length"] = (self.lengths.size,)
        if self.lengths is not None and self.lengths.rows and self.dirichlet:
            shapes["log_length_theta"] = (len(self.lengths.rows),)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])
        parts = zip(shapes.items(), jnp.split(flat, ends[:-1]), strict=True)
        return Parameters(**{key: x.reshape(shape + flat.shape[1:]) for (key, shape), x in parts})

    def biology_in(self, p: Parameters, year: Array) -> Biology:
        """For one fit, with its walks and its predation as part of M."""
        biology = take(self.biology, year)
        for row, (_, _, weight) in self.selected_in(p, year).items():
            if weight is not None and row < self.fleets:
                weight *= 1.0 if self.selectivity.counted is None else self.selectivity.counted[row]
                biology = replace(
                    biology, catch_weight=jnp.asarray(biology.catch_weight).at[row].set(weight)
                )
        m = biology.natural_mortality
        if self.m_walks is not None and p.log_m_change is not None:
            m = m * self.m_walks.multiplier(p.log_m_change[..., None], self.seen(year))[:, year, 0]
        if self.predation is not None and p.log_predation is not None:
            m = m + self.predation.mortality(p.log_predation)[:, year]
        return replace(biology, natural_mortality=m)

    def selected(self, p: Parameters) -> dict[int, Selected]:
        """What selectivity by length comes to, by the row of each series that has lengths."""
        if self.lengths is None:
            return {}
        none = jnp.zeros((0, *p.log_beta.shape), p.log_beta.dtype)
        return self.lengths.select(none if p.by_length is None else p.by_length)

    def selected_in(self, p: Parameters, year: Array) -> dict[int, Selected]:
        """The same for one fit in one year."""
        if self.lengths is None:
            return {}
        every = self.selected(jax.tree.map(lambda x: x[..., None], p))
        found: dict[int, Selected] = jax.tree.map(
            lambda x: x[:, jnp.minimum(year, x.shape[1] - 1), 0], every
        )
        return found

    def selectivity_in(self, p: Parameters, year: Array) -> Float[Array, "series age"]:
        """For one fit, by age and by length together."""
        selectivity = self.selectivity.in_year(p.selectivity, year)
        for row, selected in self.selected_in(p, year).items():
            selectivity = selectivity.at[row].multiply(selected.at_age)
        return selectivity

    def q_drifts(self, p: Parameters, data: "Data") -> dict[int, Float[Array, "year ..."]]:
        """For each index whose catchability walks, its log less that of its first year."""
        if p.log_q_change is None:
            return {}
        return {
            index: q_drift(p.log_q_change[row], data.precision[self.fleets + index])
            for row, index in enumerate(self.walking)
        }

    def seen(self, last: Array) -> Bool[Array, "year 1"]:
        """The years up to position `last`."""
        return (jnp.arange(self.precision.shape[1]) <= last)[:, None]


@pytree
class Data:
    """One replicate's data, reduced to the sums that the likelihood needs.

    A fish of known age adds log(selectivity) + log(N) to its sample's log likelihood, and then
    log((1 - exp(-Z)) / Z) if it was caught, or -timing Z if it was surveyed. Samples therefore
    collapse to a count for each of those four terms.
    """

    log_observed: Float[Array, "series year"]  # 0 where missing
    precision: Float[Array, "series year"]  # 0 where missing or closed
    sampled: Float[Array, "series year"]  # fish aged
    aged: Float[Array, "age year"]
    aged_in_catch: Float[Array, "age year"]
    aged_timing: Float[Array, "age year"]
    aged_in_block: Float[Array, "block age"]
    counts: Float[Array, "series age year"] | None = None  # only for a Dirichlet-multinomial
    weights: Weights | None = None  # [..., year], where each year's are observed
    # Selectivity by length differs from year to year at each age, so it needs counts of its own.
    aged_by_length: Float[Array, "series age year"] | None = None
    measured: Float[Array, "sampled sample_bin year"] | None = None

    @staticmethod
    def empty(model: Model) -> "Data":
        by_series = jnp.zeros(model.precision.shape)
        by_age = jnp.zeros(model.biology.natural_mortality.shape[::-1])
        by_block = jnp.zeros(model.selectivity.scale.shape)
        counts = jnp.zeros((len(by_series), *by_age.shape)) if model.dirichlet else None
        data = Data(by_series, by_series, by_series, by_age, by_age, by_age, by_block, counts)
        if (lengths := model.lengths) is None:
            return data
        if lengths.aged:
            data = replace(data, aged_by_length=jnp.zeros((len(lengths.aged), *by_age.shape)))
        shape = len(lengths.rows), lengths.sample_bins, by_age.shape[1]
        return replace(data, measured=jnp.zeros(shape) if lengths.rows else None)

    def add(self, model: Model, year: Array, observation: Observation) -> "Data":
        """With the data of the year at position `year`."""
        value = jnp.concatenate([observation.catch, observation.index])
        # A gap (NaN or a negative code) and a closed fleet both drop out before any log.
        seen = value > 0
        precision = model.precision[:, year]
        log_observed = jnp.log(jnp.where(seen, value, 1.0)) + model.bias_correction / precision / 2
        precision *= model.trust[:, year]
        if model.series_weight is not None:
            precision *= model.series_weight

        block = model.selectivity.in_force[:, year]
        catch_ages = observation.catch_ages * seen[: model.fleets, None]
        ages = jnp.concatenate([catch_ages, observation.index_ages])
        # Fish of an age that the gear is assumed never to take are left out.
        ages = jnp.where((ages > 0) & model.selectivity.takes(year), ages, 0.0)
        total = ages.sum(axis=1, keepdims=True)
        fish = model.sample_size[:, year, None] * ages / jnp.where(total > 0, total, 1.0)
        spread = fish[: model.fleets].sum(axis=0)
        for index in model.whole_year:
            spread += fish[model.fleets + index]
        timings = [t * (index not in model.whole_year) for index, t in enumerate(model.timings)]
        data = Data(
            self.log_observed.at[:, year].set(jnp.where(seen, log_observed, 0.0)),
            self.precision.at[:, year].set(jnp.where(seen, precision, 0.0)),
            self.sampled.at[:, year].set(fish.sum(axis=1)),
            self.aged.at[:, year].set(fish.sum(axis=0)),
            self.aged_in_catch.at[:, year].set(spread),
            self.aged_timing.at[:, year].set(jnp.array(timings) @ fish[model.fleets :]),
            self.aged_in_block + block.T @ fish,
            None if self.counts is None else self.counts.at[..., year].set(fish),
            self._with_weights(year, observation.weights),
        )
        if (lengths := model.lengths) is None:
            return data
        if self.aged_by_length is not None:
            aged = self.aged_by_length.at[..., year].set(fish[np.array(lengths.aged)])
            data = replace(data, aged_by_length=aged)
        measured = self.measured
        if measured is not None and observation.lengths is not None:
            is_open = seen | (jnp.arange(len(seen)) >= model.fleets)
            counts = lengths.counts(year, observation.lengths * is_open[:, None])
            measured = measured.at[..., year].set(counts)
        return replace(data, measured=measured)

    def biology_in(self, model: Model, p: Parameters, year: Array) -> Biology:
        """For one fit: the model's M, and the weights and maturity that were observed, if any."""
        biology = model.biology_in(p, year)
        if self.weights is None:
            return biology
        seen: Weights = jax.tree.map(lambda x: x[..., year], self.weights)
        return seen.on(biology)

    def _with_weights(self, year: Array, new: Weights | None) -> Weights | None:
        if self.weights is None or new is None:
            return self.weights
        new = replace(new, catch=jnp.maximum(new.catch, TINY), index=jnp.maximum(new.index, TINY))
        added: Weights = jax.tree.map(lambda x, row: x.at[..., year].set(row), self.weights, new)
        return added
