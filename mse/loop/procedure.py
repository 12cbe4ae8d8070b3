"""One stock's management year: assess, advise, set the quota, and take in the new data."""

from dataclasses import replace
from typing import Any, Generic, cast

import jax
import jax.numpy as jnp
from jax import Array
from typing_extensions import TypeVar

from harvest_rules import Status
from harvest_rules.interface import Estimates, Forecast
from mse.estimators.interface import Assessment, Estimator, EstimatorState, ReadsPast
from mse.loop.calendar import FORECAST_MAX_F as FORECAST_MAX_F
from mse.loop.calendar import QuotaYear, Running
from mse.loop.controls import Controls, Flexibility, passed_on
from mse.loop.intermediate_year import Assumptions, Memory
from mse.loop.recent import Recent
from mse.loop.rule import Rule
from mse.stocks.observation import Observation
from operating_models.fishing import Demand
from operating_models.interface import StockYear
from operating_models.pytree import pytree, static, take
from operating_models.randomness import Random
from operating_models.stock_state import KnowsDepletion, StockState

# What the estimator receives of each year.
Seen = TypeVar("Seen", bound=Observation | StockYear, default=Any)


@pytree
class Policy:
    """The part of a procedure that may differ from run to run of a batch."""

    rule: Rule
    controls: Controls


@pytree
class State(Generic[EstimatorState, Seen]):
    estimator: EstimatorState
    recent: Recent
    withheld: tuple[
        tuple[Observation, Seen], ...
    ]  # the years that the data lag still hides, oldest first
    quotas: tuple[Array, ...]  # of the last `lag` years, oldest first
    standing: Array  # the quota as last set, before any trigger or carry-over
    banked: Array  # negative for what was borrowed and is still owed
    implementation: Array | None  # the deviate behind the last error in taking the quota
    memory: Memory | None
    years_managed: Array
    historical_f: Array | None
    assessment: Assessment  # as last made
    last_data_year: Array  # of that assessment
    current: Assessment  # and as rolled forward to this year
    running: Running | None = None  # where the quota goes by season


@pytree
class Decision:
    advice: Array  # the rule's own, in tonnes
    quota: Array
    previous: Array  # last year's quota, or at first the last historical catch
    carried: Array  # the part of the quota that was left from last year; negative for a debt
    owed: Array  # the debt that this quota was too small to repay
    flexibility: Flexibility
    fallback: Array  # there was no usable advice, so the last quota stood
    triggered: Array

    @property
    def own(self) -> Array:
        """The quota before anything was carried from last year."""
        return self.quota - self.carried


@pytree
class Procedure(Generic[EstimatorState, Seen]):
    """An estimator, a rule and their management settings, for one stock."""

    estimator: Estimator[EstimatorState, Seen]
    policy: Policy
    recent: Recent
    lag: int = static(default=1)
    interval: int = static(default=1)
    forecast: bool = static(default=True)
    assumptions: Assumptions = static(default=Assumptions())

    @property
    def revises(self) -> bool:
        """Whether it revises the quota within the year."""
        calendar = self.policy.controls.calendar
        return calendar is not None and calendar.revised is not None

    @property
    def years_back(self) -> int:
        """How many historical years of the truth it starts from."""
        looks_back = self.assumptions.settings.looks_back if self.estimator.sees_truth else 0
        return self.lag + max(looks_back - 1, 0)

    def start(
        self, real: Observation, past: Observation | None, truth: list[StockYear], random: Random
    ) -> State[EstimatorState, Seen]:
        """`past` is this replicate's simulated data, where it does not see the `real` one.

        `truth` is that of the last `years_back` historical years, oldest first.
        """
        year = jnp.asarray(random.year) - self.lag
        data = [take(real if past is None else past, -lag) for lag in range(self.lag, 0, -1)]
        first, *withheld = map(self._queued, data, truth[-self.lag :])
        estimator = self.estimator.start(first[1], random.in_year(year))
        recent = self.recent
        if past is not None:
            known = take(past, slice(len(past.catch) + 1 - self.lag))
            recent = recent.restarted(known, real)
            if isinstance(self.estimator, ReadsPast):
                estimator = self.estimator.with_past(estimator, known)
        # The first year is always assessed, so only the shape of an earlier assessment matters.
        shape = jax.eval_shape(self.estimator.assess, estimator, year)[1]
        blank: Assessment = jax.tree.map(lambda x: jnp.zeros(x.shape, x.dtype), shape)
        # These stand in for past quotas, which are facts and not observations.
        catches = tuple(real.catch[-self.lag :].sum(axis=1))
        historical_f = jnp.asarray(truth[-1].f, float) if self.estimator.sees_truth else blank.f
        known_truth = truth[: len(truth) + 1 - self.lag] if self.estimator.sees_truth else []
        running = None
        if self.policy.controls.calendar is not None:
            running = Running(catches[-1], catches[-1], data[-1].weights)
        return State(
            estimator=estimator,
            recent=recent,
            withheld=tuple(withheld),
            quotas=catches,
            standing=catches[-1],
            banked=jnp.zeros(()),
            implementation=self.policy.controls.first_deviate(random),
            memory=self.assumptions.start(blank.last, known_truth),
            years_managed=jnp.zeros((), int),
            historical_f=historical_f,
            assessment=blank,
            last_data_year=year,
            current=blank,
            running=running,
        )

    def is_due(self, step: Array) -> Array:
        return step % self.interval == 0

    def assess(
        self, state: State[EstimatorState, Seen], *, step: Array, year: Array
    ) -> State[EstimatorState, Seen]:
        """Assess if it is due in `year`, projected year number `step`, or else roll forward."""

        def refit(state: State[EstimatorState, Seen]) -> State[EstimatorState, Seen]:
            last = year - self.lag
            estimator, new = self.estimator.assess(state.estimator, last)
            state = replace(state, estimator=estimator, assessment=new, last_data_year=last)
            if (memory := state.memory) is None:
                return replace(state, current=new)
            if not self.estimator.sees_truth:
                memory = self.assumptions.learn(memory, new, last)
            return replace(state, memory=memory, current=self.assumptions.applied(new, memory))

        def roll(state: State[EstimatorState, Seen]) -> State[EstimatorState, Seen]:
            if (stock := state.current.next) is None:
                return state
            f = stock.f_for(state.quotas[0], FORECAST_MAX_F)
            following = self.assumptions.advance(stock, f)
            new = replace(state.current, last=stock, next=following, ssb=stock.ssb(f), f=f)
            return replace(state, current=new)

        if self.interval == 1:
            state = refit(state)
        else:
            state = jax.lax.cond(self.is_due(step), refit, roll, state)
        if self.estimator.sees_truth or state.historical_f is None:
            return state
        _, f = _through_the_lag(state, self.assumptions, last_f=False)
        assert f is not None, "an estimator gives an F in every year or in none"
        return replace(state, historical_f=jnp.where(step == 0, f, state.historical_f))

    def status(
        self, state: State[EstimatorState, Seen], step: Array, within_year: bool = False
    ) -> Status:
        """`within_year`, the last data year is the quota's own."""
        stock, assumed = state.current.last, self.assumptions
        if within_year:
            stock = assumed.projected_from_last(state.current)
        elif self.forecast:
            stock, _ = _through_the_lag(state, assumed, assumed.settings.fishing == "last_f")
        forecast: Forecast | None = stock
        calendar = self.policy.controls.calendar
        if self.forecast and calendar and state.running and stock is not None:
            forecast = calendar.forecast(stock, state.running.pace)
        recent = state.recent
        return Status(
            **estimates(state.current),
            forecast=forecast,
            last_quota=state.standing,
            years_managed=step,
            index=recent.index if recent.has_index else None,
            surveyed=recent.surveyed,
            catches=recent.catches,
            historical_index=recent.historical_index if recent.has_index else None,
            historical_catch=recent.historical_catch,
            historical_index_means=recent.index_means if recent.has_index else None,
            historical_catch_means=recent.catch_means,
            historical_f=state.historical_f,
        )

    def decide(
        self, state: State[EstimatorState, Seen], status: Status, step: Array
    ) -> tuple[State[EstimatorState, Seen], Decision]:
        controls = self.policy.controls
        advice = self.policy.rule.catch(status)
        usable = state.current.converged & jnp.isfinite(advice) & (advice >= 0)
        due = step % controls.quota_years == 0
        wanted = jnp.where(usable, advice, state.standing)
        lapsed = self.lapsed(status, wanted)
        limited = controls.limited(wanted, last=state.standing, lapsed=lapsed)
        standing = jnp.where(due, limited, state.standing)
        triggered = controls.triggered(status, state.current.converged)
        if controls.first_quotas is not None:
            given = jnp.asarray(controls.first_quotas).at[step].get(mode="clip")
            standing = jnp.where(given < 0, standing, given)
            due, triggered = due & (given < 0), triggered & (given < 0)

        own = jnp.where(triggered, controls.triggered_share, 1.0) * standing
        # What was banked is lost in a closure or an emergency, but a debt waits until it is paid.
        balance = jnp.where((triggered | (standing == 0)) & (state.banked > 0), 0.0, state.banked)
        carried = jnp.where(balance < -own, -own, balance)
        decision = Decision(
            advice=advice,
            quota=own + carried,
            previous=state.quotas[-1] if state.running is None else state.running.quota,
            carried=carried,
            owed=carried - balance,
            flexibility=controls.flexibility(lapsed),
            fallback=due & ~usable,
            triggered=triggered,
        )
        quotas = (*state.quotas[1:], decision.quota)
        return replace(state, standing=standing, quotas=quotas), decision

    def lapsed(self, status: Status, advice: Array) -> Array | bool:
        """Whether the limits on change lapse, by the SSB that the advice would leave."""
        controls = self.policy.controls
        if not controls.lapse_below:
            return False
        ssb = self.ssb_estimate(status, advice) if status.has("forecast") else status.ssb
        return status.converged & (ssb < controls.lapse_level(status))

    def implement(
        self,
        state: State[EstimatorState, Seen],
        decision: Decision,
        random: Random,
        initial: Decision | None = None,
    ) -> tuple[State[EstimatorState, Seen], Demand]:
        """What the fleets set out to do with their quota, which may revise an `initial` one."""
        controls, calendar, parts = self.policy.controls, self.policy.controls.calendar, None

        def intended(one: Decision) -> Array:
            return controls.intended(one.quota, one.own, one.flexibility, state.years_managed)

        catch = intended(decision)
        if calendar is not None and (running := state.running) is not None:
            pace, catch, parts = calendar.allot(running.pace, intended(initial or decision), catch)
            # Forecasts go by the model's years, whatever the quota's are.
            quotas = (*state.quotas[:-1], catch) if calendar.first else state.quotas
            running = replace(running, quota=decision.quota, pace=pace)
            state = replace(state, quotas=quotas, running=running)
        deviate, demand = controls.demand(catch, state.implementation, random)
        return replace(state, implementation=deviate), replace(demand, parts=parts)

    def receive(
        self,
        state: State[EstimatorState, Seen],
        decision: Decision,
        data: Observation,
        truth: StockYear,
        random: Random,
    ) -> State[EstimatorState, Seen]:
        """Queue the data of the year just ended, and release what is now `lag` years old."""
        controls = self.policy.controls
        data = controls.surveyed(data, state.years_managed + 1)
        (observed, seen), *withheld = *state.withheld, self._queued(data, truth)
        random = random.in_year(jnp.asarray(random.year) + 1 - self.lag)
        # Quota accounts are kept from the landings themselves, and are ready at once.
        left, memory = decision.quota - truth.reported_catch.sum(), state.memory
        if memory is not None and isinstance(seen, StockYear):
            memory = memory.add(seen.start, seen.f)
        return replace(
            state,
            estimator=self.estimator.receive(state.estimator, seen, random),
            recent=state.recent.add(observed),
            withheld=tuple(withheld),
            years_managed=state.years_managed + 1,
            banked=passed_on(left, decision.own, decision.flexibility) - decision.owed,
            memory=memory,
            running=state.running and replace(state.running, weights=observed.weights),
        )

    def ssb_estimate(self, status: Status, quota: Array, model_year: bool = False) -> Array:
        """The procedure's own figure for SSB in the quota year, or in the one where it starts."""
        if not self.forecast or not status.has("forecast"):
            return status.ssb if status.has("ssb") else jnp.full((), jnp.nan)
        forecast = status.forecast
        if model_year and isinstance(forecast, QuotaYear):
            catch = forecast.committed + (1 - forecast.before) * quota
            return forecast.stock.ssb(forecast.stock.f_for(catch, FORECAST_MAX_F))
        return forecast.ssb(forecast.f_for(quota, FORECAST_MAX_F))

    def _queued(self, data: Observation, truth: StockYear) -> tuple[Observation, Seen]:
        """A year's data, and what the estimator is to receive of it."""
        # Historical years have no extra columns, and all years must queue together.
        return data, cast(Seen, replace(truth, extras={}) if self.estimator.sees_truth else data)


def _through_the_lag(
    state: State, assumptions: Assumptions, last_f: bool
) -> tuple[StockState | None, Array | None]:
    """The stock as the quota year begins, and the F of the year before.

    The years between take their quotas, or with `last_f` have the F of the last data year.
    """
    population, f = state.current.next, state.current.f
    if population is not None:
        population = assumptions.projected(population)
        for quota in state.quotas[1:]:
            f = f if last_f and f is not None else population.f_for(quota, FORECAST_MAX_F)
            population = population.advance(f)
    return population, f


def estimates(assessment: Assessment) -> Estimates:
    """What an assessment adds to a `Status`."""
    points, last = assessment.reference, assessment.last
    values = Estimates(ssb=assessment.ssb, f=assessment.f, converged=assessment.converged)
    if points is not None:
        values |= Estimates(
            f_msy=points.f_msy, ssb_msy=points.ssb_msy, msy=points.msy, ssb0=points.ssb0
        )
    if last is not None:
        values |= Estimates(m=last.fully_selected_m(), biomass=last.biomass())
    if isinstance(last, KnowsDepletion):
        values["depletion_at"] = last.depletion_at
    return values
