"""Each rule's advice against true SSB, for drawing."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from harvest_rules import Status
from harvest_rules.interface import Unavailable
from mse.edition import tracing
from mse.estimators.interface import Assessment
from mse.loop.closed_loop import World
from mse.loop.procedure import FORECAST_MAX_F, estimates
from mse.loop.rule import Rule
from mse.programs import kept
from mse.results.tables import KEYS
from mse.study.batches import Batch
from operating_models.pytree import take
from operating_models.randomness import Random

POINTS = 120


def rule_shapes(batches: list[Batch], shown: list[str]) -> pd.DataFrame:
    """A rule that reads more than its own stock's assessment has no such shape, and no rows."""
    tables = [pd.DataFrame(columns=[*KEYS, "ssb_over_ssb_msy", "f", "catch"])]
    for batch in batches:
        rules = batch.procedures[batch.focal].policy.rule
        rows = np.flatnonzero(np.isin([choice.label for choice in batch.choices], shown))
        if len(rows):
            with tracing(batch.world.edition):
                shapes = jax.device_get(_shapes(batch.world, take(rules, rows), stock=batch.focal))
            for place, row in enumerate(rows):
                if (shape := shapes[rules.choice[row]]) is not None:
                    names = batch.model, batch.choices[row].label, batch.focal
                    tables.append(
                        pd.DataFrame(dict(zip(KEYS, names, strict=True)) | take(shape, place))
                    )
    return pd.concat(tables[1:] or tables)[tables[0].columns]


@kept
def _shapes(world: World, rules: Rule, *, stock: str) -> list[dict[str, Array] | None]:
    """For each form, [rule, point]: the last historical year's stock, scaled up and down."""
    model = world.model
    start = model.start(Random.for_replicate(0, 0, jnp.asarray(world.first_year)))
    year = model.past(start, 1)[model.stocks.index(stock)]
    reference = model.fixed_reference(start)[model.stocks.index(stock)]
    highest = jnp.maximum(1.1 * reference.ssb0, 2 * reference.ssb_msy)
    levels = jnp.arange(1, POINTS + 1) / POINTS * highest

    def point(rule: Rule, ssb: Array) -> dict[str, Array]:
        assert year.start is not None  # the stock is managed
        population = year.start.scaled(ssb / year.ssb)
        known = estimates(Assessment(population, population, ssb, year.f, reference))
        catch = rule.catch(Status(**known, forecast=population, historical_f=year.f))
        f = population.f_for(catch, FORECAST_MAX_F)
        return {"ssb_over_ssb_msy": ssb / reference.ssb_msy, "f": f, "catch": catch}

    def shape(position: int) -> dict[str, Array] | None:
        single = Rule((rules.forms[position],), 0 * rules.choice, (rules.parameters[position],))
        try:
            return jax.vmap(jax.vmap(point, (None, 0)), (0, None))(single, levels)
        except Unavailable:
            return None

    return [shape(position) for position in range(len(rules.forms))]
