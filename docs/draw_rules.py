"""Redraw docs/figures/rule_shapes.png from the bundled configs: `python docs/draw_rules.py`."""

from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.figure import Figure

from harvest_rules import Status
from mse import devices
from mse.estimators.interface import Assessment
from mse.loop.procedure import estimates
from mse.study.config.components import Component, components
from mse.study.config.compose import compose, options
from mse.study.config.study import describe_study
from operating_models.randomness import Random

COLUMNS = 5
LEVELS, TRENDS = np.linspace(0.01, 3, 300), np.linspace(-0.25, 0.25, 101)


def f_against_ssb(rule: Component, year: Any, reference: Any) -> Any:
    def f_at(level: Any) -> Any:
        ssb = level * reference.ssb_msy
        stock = year.start.scaled(ssb / year.ssb)
        known = estimates(Assessment(stock, stock, ssb, year.f, reference))
        status = Status(
            **known, forecast=stock, historical_f=year.f, historical_catch=year.catch.sum()
        )
        status.others = {rule.arguments.get("predator", ""): status}
        advice = rule.function(status, **rule.arguments)
        return stock.f_for(advice.catch, 3.0) if advice.f is None else advice.f

    return jax.jit(jax.vmap(f_at))(LEVELS)


def quota_against_trend(rule: Component) -> Any:
    def quota_at(trend: Any) -> Any:
        index = (1 + trend) ** np.maximum(np.arange(20) - 14, 0)
        steady = {"last_quota": 1.0, "historical_index": 1.0, "historical_catch": 1.0}
        status = Status(index=index, catches=jnp.ones(20), years_managed=5, **steady)
        return rule.function(status, **rule.arguments).catch

    return jax.jit(jax.vmap(quota_at))(TRENDS)


def main() -> None:
    devices.select("cpu")
    names = [name for name in options("harvest_rule") if name != "amendment8_grid"]
    values = compose([f"harvest_rule=[{','.join(names)}]"])
    rules = components("harvest_rule", values["harvest_rule"])
    rules.sort(key=lambda rule: rule.function.__module__ == "harvest_rules.index")
    herring = describe_study(compose([])).models[0]
    model = jax.device_put(herring.function(1, **herring.arguments).model)
    start = jax.jit(model.start)(Random.for_replicate(0, 0, 0))
    year, reference = model.past(start, 1)[0], model.fixed_reference(start)[0]

    rows = -(-len(rules) // COLUMNS)
    figure = Figure(figsize=(11, 1.6 * rows), layout="constrained")
    for place, rule in enumerate(rules):
        ax = figure.add_subplot(rows, COLUMNS, place + 1)
        if rule.function.__module__ == "harvest_rules.index":
            ax.plot(100 * TRENDS, quota_against_trend(rule), color="#D55E00")
            x, y, top = "Index trend (% a year)", "Quota / recent catch", 2
        else:
            ax.axhline(reference.f_msy, color="grey", linewidth=0.6, linestyle="--")
            ax.plot(LEVELS, f_against_ssb(rule, year, reference), color="#0072B2")
            x, y, top = "Predator's " * ("predator" in rule.arguments) + "SSB / SSBMSY", "F", 0.5
        ax.set_ylim(-0.03 * top, top)
        ax.set_title(rule.label.replace("(case=", " ").rstrip(")"), fontsize=9, loc="left")
        ax.set_xlabel(x, fontsize=7, labelpad=1)
        ax.set_ylabel(y, fontsize=7, labelpad=1)
        ax.tick_params(labelsize=7)
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(Path(__file__).parent / "figures" / "rule_shapes.png", dpi=100)


if __name__ == "__main__":
    main()
