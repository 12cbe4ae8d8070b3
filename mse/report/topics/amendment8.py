"""Whether the patterns that Deroba et al. (2019) report hold in `experiment=amendment8`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from mse.report.canvas import INK, Drawing, label_axes, labelled, panels, scale
from mse.report.numbers import format_value
from mse.report.section import Section
from mse.report.tables import Table
from mse.report.view import COLOURS, View

PLAIN = ["Annual", "3-year", "5-year"]
STEADY = ["15% limit", "Constant catch", "Conditional catch"]
DETAILED = "amendment8_high_slow"  # the model for which the authors give trade-offs
DETAILED_WORDS = "the model of high productivity and slow growth"
METRICS = ["yield", "iav", "closure", "good_tern_years", "good_dogfish_years", "good_tuna_years"]
PERCENTILES = {0.0: "lowest", 0.05: "p5", 0.25: "p25", 0.5: "median", 0.75: "p75", 0.95: "p95"}


def scores(view: View) -> pd.DataFrame | None:
    """A row for each rule in each model, with its kind; None for any other study."""
    if view.run["config"].get("analysis") != "amendment8":
        return None
    rules = view.results.procedures.set_index("procedure")
    kinds = {
        "Constant catch": rules["harvest_rule"] == "share_of_msy",
        "Conditional catch": rules["harvest_rule"] == "conditional_catch",
        "15% limit": rules["max_increase"].notna(),
        **{kind: rules["quota_years"] == x for kind, x in zip(PLAIN, (1, 3, 5), strict=True)},
    }
    kind = pd.Series(np.select(list(kinds.values()), list(kinds), ""), rules.index)
    tables = {model: view.scores(model)[0].reindex(columns=METRICS) for model in view.all_models}
    table = pd.concat(tables, names=["model", "procedure"]).reset_index()
    return table.assign(kind=table["procedure"].map(kind))


def patterns(table: pd.DataFrame) -> Iterator[tuple[str, str, pd.Series, bool]]:
    """Each published claim, how it is measured here, the measures, and whether it holds."""

    def by_kind(values: pd.Series, how: str) -> pd.Series:
        return values.groupby(table["kind"]).agg(how).reindex([*PLAIN, *STEADY])

    x = by_kind(table["iav"], "median")
    yield (
        "Constant catches and the 15% limit steady the yield",
        "Median IAV is lower for each of those three kinds than for any other",
        x,
        x[STEADY].max() < x[PLAIN].min(),
    )
    x = by_kind(table["yield"] > 0.9, "mean")
    yield (
        "They give up yield for it",
        "Fewer of their rules pass 0.9 MSY",
        x,
        x[STEADY].max() < x[PLAIN].min(),
    )
    x = by_kind(table["good_tern_years"] < 0.8, "mean")
    yield (
        "Constant catch and the 15% limit harm terns more often",
        "More of their rules leave under 80% good tern years",
        x,
        x[STEADY[:2]].min() > x.drop(STEADY[:2]).max(),
    )
    one = table[table["model"] == DETAILED]
    x = by_kind(one["yield"].where(one["closure"] < 0.01, 0), "max")[PLAIN]
    yield (
        "Annual, 3-year and 5-year rules can pass 0.9 MSY with almost no closures",
        f"The best yield over MSY with under 1% of years closed, in {DETAILED_WORDS}",
        x,
        x.min() > 0.9,
    )
    x = by_kind(one["good_tern_years"], "min")[PLAIN]
    yield (
        "Good tern years stay above about 90% (annual) or 80% (blocks)",
        f"The worst rule in {DETAILED_WORDS} reaches those shares",
        x,
        all(x.round(9) >= [0.9, 0.8, 0.8]),
    )
    dogfish = table["good_dogfish_years"]
    x = pd.Series({"Lowest": dogfish.min(), "Highest": dogfish.max()})
    yield (
        "Dogfish barely respond",
        "Good dogfish years differ by under 5 points over all rules and models",
        x,
        x["Highest"] - x["Lowest"] < 0.05,
    )
    growth = table["model"].str.extract("(slow|fast)")[0]
    tuna = table["good_tuna_years"].groupby(growth).quantile(np.array([0.05, 0.5, 0.95])).unstack()
    tuna = tuna.reindex(["slow", "fast"])
    x = pd.Series(
        {f"{k.title()} growth, {p:.0%} point": tuna[p][k] for k in tuna.index for p in tuna}
    )
    yield (
        "Tuna respond only to herring growth",
        "Good tuna years vary less within a growth pattern (middle 90%) than between them",
        x,
        (tuna[0.95] - tuna[0.05]).max() < tuna[0.05]["fast"] - tuna[0.95]["slow"],
    )


def verdicts(view: View) -> Iterator[Table]:
    if (table := scores(view)) is None:
        return
    rows = []
    for claim, test, measures, holds in patterns(table):
        found = "; ".join(f"{k} {format_value(x, 'share')}" for k, x in measures.items())
        verdict = "Not run" if measures.isna().any() else "Holds" if holds else "Does not hold"
        rows.append([claim, verdict, test, found])
    yield Table(
        "Do the published patterns hold?",
        ["Published pattern", "Verdict", "Test", "Found here"],
        rows,
        "The paper states these in words, and the tests are this report's reading of them. Unless "
        "a model is named, each pools all the models.",
        labels=4,
    )


def spread(view: View) -> Drawing | None:
    if (table := scores(view)) is None:
        return None
    kinds = [kind for kind in (*PLAIN, *STEADY) if kind in set(table["kind"])]
    metrics = [metric for metric in METRICS[:4] if table[metric].notna().any()]
    if not (kinds and metrics):
        return None
    names = PERCENTILES | {1.0: "highest"}
    widths = {
        ("p25", "p75", "50% of rules"): 6,
        ("p5", "p95", "90%"): 2,
        ("lowest", "highest", "All"): 0.5,
    }
    guide = [
        Line2D([], [], color=COLOURS[0], lw=width, solid_capstyle="butt", label=label)
        for (*_, label), width in widths.items()
    ]
    guide.append(Line2D([], [], color="white", marker="o", mec=INK, ms=4, label="Median rule"))
    figure, axes = panels(view, len(metrics), 2, row_names=kinds, guide=guide)
    drawn = {}
    for ax, metric in zip(axes, metrics, strict=True):
        levels = (
            table.groupby("kind")[metric]
            .quantile(np.array([*names]))
            .unstack()
            .rename(columns=names)
        )
        drawn[metric] = levels = levels.loc[kinds]
        factor, unit = scale(view.unit(metric), levels["highest"].max())
        x, y = levels * factor, np.arange(len(kinds))
        for (low, high, _), width in widths.items():
            ax.hlines(y, x[low], x[high], color=COLOURS[0], linewidth=width)
        ax.plot(x["median"], y, "o", color="white", markeredgecolor=INK, markersize=4)
        label_axes(ax, labelled(view.title(metric), unit), None)
    return Drawing(
        figure,
        pd.concat(drawn, names=["metric"]).reset_index(),
        "The six kinds of rule",
        "How the scores vary among a kind's rules, with each rule counted once in each model. "
        "These bars are neither the spread of futures nor Monte Carlo error.",
    )


SECTION = Section(
    "The published patterns",
    study_figures={"kinds_of_rule": spread},
    tables={"published_patterns": verdicts},
    leads=True,
)
