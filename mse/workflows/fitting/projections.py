"""Short-term projections of catch options from draws of a fit, and the risks of each."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float

from mse.estimators.interface import Assessment
from mse.estimators.problem import Problem
from mse.loop.procedure import FORECAST_MAX_F
from mse.workflows.fitting.estimates import PERCENTILES
from mse.workflows.fitting.settings import Projection
from operating_models.randomness import mean_one
from operating_models.stock_state import StockState, with_recruitment_error

CATCH_MULTIPLES = 0.0, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0  # of the last catch
REFERENCE_POINTS = "f_msy", "ssb_msy", "msy", "ssb0"


def assess(problem: Problem, parameters: Array, data: object, shared: object) -> Assessment:
    return problem.assess(parameters, data, shared)


def usable(assessment: Assessment) -> np.ndarray:
    """Whether the reference points mean anything."""
    if assessment.reference is None:
        return np.zeros(np.shape(np.asarray(assessment.ssb)), bool)
    return ~np.asarray(assessment.reference_kept | assessment.reference.at_bound)


def status(best: Assessment, draws: Assessment) -> pd.DataFrame:
    """Reference points and the last year's status, over the draws that have reference points."""

    def quantities(one: Assessment) -> dict[str, Array]:
        points = {name: getattr(one.reference, name) for name in REFERENCE_POINTS}
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = {"ssb_over_ssb_msy": one.ssb / points["ssb_msy"]}
            return points | ratios | {"f_over_f_msy": one.f / points["f_msy"]}

    kept = pd.DataFrame(quantities(draws))[usable(draws)]
    table = {"estimate": pd.Series(quantities(best), dtype=float)}
    table |= {end: kept.quantile(x / 100) for end, x in PERCENTILES.items()}
    return pd.DataFrame(table).rename_axis("quantity").reset_index().assign(draws=len(kept))


def options(settings: Projection, best: Assessment, last_catch: float) -> list[tuple[str, float]]:
    """Each is `catch` or `f`, and its value. Defaults stand in only if neither list is given."""
    catches, fs = settings.catch, settings.f
    if catches is None and fs is None:
        catches = [round(multiple * last_catch, 3) for multiple in CATCH_MULTIPLES]
        assert best.f is not None
        f_msy = [float(best.reference.f_msy)] if best.reference and usable(best) else []
        fs = [float(best.f), *(0.75 * x for x in f_msy), *f_msy]
    pairs = [("catch", x) for x in catches or []] + [("f", x) for x in fs or []]
    return list(dict.fromkeys((kind, float(value)) for kind, value in pairs))


def risk_table(
    starts: StockState,
    chosen: list[tuple[str, float]],
    settings: Projection,
    first_year: int,
    recruitment_sd: float,
    thresholds: dict[str, float],
    random: np.random.Generator,
    draws_f_msy: Float[np.ndarray, " draw"] | None = None,
) -> pd.DataFrame:
    """A row for each option and year. All options meet the same draws and recruitments.

    `starts` are the draws' populations as `first_year` begins. `thresholds` may hold `f_msy`,
    `ssb_msy` and `limit`. `draws_f_msy` is each draw's, and NaN where it has none.
    """
    interim = settings.interim_catch is not None
    years, count = settings.years + interim, len(jax.tree.leaves(starts)[0])
    # One year more, to see whether the stock declines after the last.
    is_catch = np.tile([[kind == "catch"] for kind, _ in chosen], years + 1)
    value = np.tile([[amount] for _, amount in chosen], years + 1)
    if interim:
        is_catch[:, 0], value[:, 0] = True, settings.interim_catch
    deviates = random.standard_normal((count, years + 2))
    paths = jax.device_get(_project(starts, is_catch, value, deviates, np.float64(recruitment_sd)))

    rows = []
    for option, year in np.ndindex(len(chosen), years):
        now = {name: path[option, year] for name, path in paths.items()}
        row: dict[str, object] = dict(zip(("option", "value"), chosen[option], strict=True))
        row |= {"year": first_year + year, "interim": interim and year == 0}
        for name in ("catch", "f", "ssb"):
            row |= {f"{name}_{end}": np.percentile(now[name], x) for end, x in PERCENTILES.items()}
        events = {"ssb_declines": paths["ssb"][option, year + 1] < now["ssb"]}
        events["catch_not_taken"] = now["short"]
        for name, level in thresholds.items():
            if name == "f_msy":
                events["f_above_f_msy"] = now["f"] > level
            else:
                events[f"ssb_below_{name}"] = now["ssb"] < level
        if draws_f_msy is not None:
            events["f_above_own_f_msy"] = (now["f"] > draws_f_msy)[~np.isnan(draws_f_msy)]
        rows.append(row | {f"p_{name}": event.mean() for name, event in events.items()})
    return pd.DataFrame(rows)


@jax.jit
def _project(
    starts: StockState,
    is_catch: Bool[Array, "option year"],
    value: Float[Array, "option year"],
    deviates: Float[Array, "draw year+1"],
    sd: Array,
) -> dict[str, Float[Array, "option year draw"]]:
    def one_year(
        population: StockState, plan: tuple[Array, ...]
    ) -> tuple[StockState, dict[str, Array]]:
        is_catch, value, noise = plan
        f = jnp.where(is_catch, population.f_for(value, FORECAST_MAX_F), value)
        row = {"ssb": population.ssb(f), "f": f, "catch": population.catch(f)}
        return population.advance(f, noise), row | {"short": is_catch & (f >= FORECAST_MAX_F)}

    def one_draw(
        is_catch: Array, value: Array, start: StockState, deviates: Array
    ) -> dict[str, Array]:
        noise = mean_one(deviates, sd)
        start = with_recruitment_error(start, noise[0])
        return jax.lax.scan(one_year, start, (is_catch, value, noise[1:]))[1]

    over_draws = jax.vmap(one_draw, (None, None, 0, 0), -1)
    return jax.vmap(over_draws, (0, 0, None, None))(is_catch, value, starts, deviates)
