"""Whether an estimator manages better with a random walk in catchability."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mse.report.numbers import format_value, format_with_error
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.view import View

# Each estimator with a walk, and its twin without one.
PLAIN = {"vpa_random_walk": "vpa", "catch_at_age": "catch_at_age_constant_q"}
PAIRS_AT_ONCE = 8  # `Results.differences` compares all that it is given with each other


def _without_walk(estimator: str) -> str:
    """The label that an estimator would have if its catchability were constant."""
    name, bracket, settings = estimator.partition("(")
    return PLAIN.get(name, name) + bracket + settings


def _pairs(view: View) -> list[tuple[str, str]]:
    """The procedures that differ in nothing else, the plain one first."""
    table = view.results.procedures.set_index("procedure")
    constant = table["estimator"].map(_without_walk)
    others = table.assign(estimator=constant).map(repr).apply(tuple, axis=1)
    walks = constant != table["estimator"]
    plain = {others[x]: x for x in table.index[~walks]}
    return [(plain[others[x]], x) for x in table.index[walks] if others[x] in plain]


def _differences(view: View, pairs: list[tuple[str, str]]) -> Iterator[pd.DataFrame]:
    """The walk minus the plain procedure, as `procedure` and `versus`."""
    for first in range(0, len(pairs), PAIRS_AT_ONCE):
        some = pd.DataFrame(pairs[first : first + PAIRS_AT_ONCE], columns=["versus", "procedure"])
        table = view.results.differences([*some["versus"], *some["procedure"]])
        table = table[(table["period"] == view.period) & table["metric"].isin(view.metrics)]
        turned = table.assign(
            procedure=table["versus"], versus=table["procedure"], difference=-table["difference"]
        )
        yield some.merge(pd.concat([table, turned]).dropna(subset="difference"))


def comparison(view: View) -> Iterator[Table]:
    if not (pairs := _pairs(view)):
        return
    table, rows = pd.concat(_differences(view, pairs)), []
    for model in view.all_models:
        part, value = view.of(table, model), view.scores(model)[0]
        for metric in view.metrics:
            unit = view.unit(metric)
            for row in part[part["metric"] == metric].to_dict("records"):
                gain = np.sign(row["difference"]) * view.sign(metric)
                verdict = "Better" if gain > 0 else "Worse" if gain < 0 else "Differs"
                names = [view.model_name(model), view.name(row["procedure"]), view.heading(metric)]
                scores = [
                    format_value(value[metric][row[x]], unit) for x in ("versus", "procedure")
                ]
                gap = format_with_error(row["difference"], row["mc_error"], unit)
                gap += " †" * (not row["paired"])
                rows.append([*names, verdict if row["clear"] else "Within noise", *scores, gap])
    headings = [
        "Operating model",
        "Procedure",
        "Metric",
        "The walk is",
        "Plain",
        "Walk",
    ]
    yield Table(
        f"Procedures with and without a random walk in catchability, {view.when()}",
        [*headings, "Difference"],
        rows,
        "± is one Monte Carlo error of the difference, paired by replicate. † is not paired, "
        "because the metric is a worst year.",
        labels=4,
    )


SECTION = Section(
    "Does a random walk in catchability help?", tables={"random_walk": comparison}, leads=True
)
