"""What is kept of one run. This runs on the device, inside the compiled program."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.errors import InputError
from mse.loop.rule import split_arguments
from mse.metrics import is_below, is_overfishing
from mse.metrics.trajectory import Trajectory
from mse.results.accuracy import FARTHEST, QUANTITIES
from mse.results.yield_and_risk import VARIABLES
from mse.study.bins import bin_of
from mse.study.config.study import Study
from operating_models.kernels import stored
from operating_models.pytree import pytree, static, take

STOCK_STATUS = ("below the limit", "between the limit and SSBMSY", "above SSBMSY")


@pytree
class Scoring:
    names: tuple[str, ...] = static()
    functions: tuple[Callable[..., Array], ...] = static()
    options: tuple[tuple[tuple[str, object], ...], ...] = static()  # each metric's other arguments
    numbers: tuple[dict[str, float], ...]  # each metric's real-valued arguments
    periods: tuple[tuple[int, int], ...] = static()
    yearly: frozenset[str] = static()  # the metrics that are pooled by their worst year
    long_run: tuple[int, int] | None = static(default=None)  # the period of a scan over F


@pytree
class Summary:
    metrics: dict[str, Float[Array, " period"]]  # only those that apply to this stock
    events: dict[str, Bool[Array, " year"]]  # the worst_year metrics are among them
    refits: dict[str, Int[Array, " status"]]  # counts; empty without refits
    errors: dict[str, Float[Array, " period"]]  # of the estimates; see `accuracy`
    sound: Bool[Array, "1"]  # the truth stayed finite and not negative
    trajectory: Trajectory  # a device gives one run of a column that all its runs share
    drawn: Trajectory  # the bins of the columns whose yearly distributions are kept
    long_run: Trajectory  # the bins that a scan over F pools, in the years of its period


def scoring(study: Study) -> Scoring:
    metrics = [metric.component for metric in study.metrics]
    options, numbers = zip(*(split_arguments(metric.arguments) for metric in metrics), strict=True)
    return Scoring(
        names=tuple(metric.label for metric in metrics),
        functions=tuple(metric.function for metric in metrics),
        options=tuple(options),
        numbers=tuple(numbers),
        periods=tuple(study.periods.values()),
        long_run=study.periods[study.scanned_period] if study.scanned_period else None,
        yearly=frozenset(
            m.component.label for m in study.metrics if m.style.across == "worst_year"
        ),
    )


def check_metrics(study: Study, shapes: list[Summary]) -> None:
    """`shapes` are those of every stock's summary, in every batch."""
    for metric in study.metrics:
        if not any(metric.component.label in one.metrics | one.events for one in shapes):
            columns = sorted({name for one in shapes for name in one.trajectory})
            raise InputError(
                f"metric.{metric.component.name} reads a column that no stock in this study "
                f"has. The columns are: {', '.join(columns)}."
            )


class Absent(KeyError):
    """A metric asked for a column that this stock does not have."""


class Columns(dict[str, Array]):
    def __missing__(self, key: str) -> Array:
        raise Absent(key)


def summarise(years: Trajectory, scoring: Scoring, refits: bool) -> Summary:
    periods = [Columns(take(years, slice(first - 1, last))) for first, last in scoring.periods]
    metrics, events = {}, {}
    for name, function, options, numbers in zip(
        scoring.names, scoring.functions, scoring.options, scoring.numbers, strict=True
    ):
        metric = partial(function, **dict(options), **numbers)
        with suppress(Absent):
            if name in scoring.yearly:
                events[name] = jnp.asarray(metric(Columns(years)), bool)
            else:
                metrics[name] = jnp.array(stored([metric(period) for period in periods]), float)

    below_limit = is_below(years["ssb"], years["limit"])
    below_ssb_msy = is_below(years["ssb"], years["ssb_msy"])
    overfishing = is_overfishing(years)
    events |= {
        "below_limit": below_limit,
        "below_ssb_msy": below_ssb_msy,
        "above_f_msy": overfishing,
        "below_ssb_msy_above_f_msy": below_ssb_msy & overfishing,
    }
    counts = {}
    if refits:
        status = jnp.where(below_limit, 0, jnp.where(below_ssb_msy, 1, 2))
        fits = jax.nn.one_hot(status, len(STOCK_STATUS), dtype=int) * years["assessed"][:, None]
        counts["refits"] = fits.sum(axis=0)
        for name in ("converged", "at_bound", "reference_kept", "evaluations"):
            counts[name] = (fits * years[name][:, None]).sum(axis=0)
    sound = jnp.isfinite(years["ssb"] + years["catch"] + years.get("quota", 0.0))
    sound &= (years["ssb"] >= 0) & (years["catch"] >= 0)
    drawn = {name: years[name] for name in ("ssb", "f", "catch")}
    if "ssb_estimate" in years:
        drawn["estimate_over_ssb"] = years["ssb_estimate"] / years["ssb"]
    drawn = {name: bin_of(values) for name, values in drawn.items()}
    errors = {
        name: _estimate_error(years[estimate] / years[truth], scoring.periods)
        for name, (estimate, truth) in QUANTITIES.items()
        if estimate in years
    }
    long_run = {}
    if scoring.long_run is not None:
        first, last = scoring.long_run
        long_run = {name: bin_of(years[name][first - 1 : last]) for name in VARIABLES}
    sound = sound.all(keepdims=True)
    return Summary(metrics, events, counts, errors, sound, years, drawn, long_run)


def _estimate_error(
    ratio: Float[Array, " year"], periods: tuple[tuple[int, int], ...]
) -> Float[Array, " period"]:
    logs = jnp.log(jnp.clip(ratio, 1 / FARTHEST, FARTHEST).astype(jnp.float32))
    return jnp.expm1(jnp.stack([jnp.nanmean(logs[first - 1 : last]) for first, last in periods]))
