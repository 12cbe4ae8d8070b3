"""The tables behind the verdict: scores, differences, and how far to trust them."""

from collections.abc import Hashable, Iterator, Mapping

import numpy as np
import pandas as pd

from mse.report import cautions
from mse.report.frames import groups
from mse.report.numbers import first_of, format_change, format_value, format_with_error
from mse.report.tables import Table
from mse.report.view import View
from mse.results.comparison import CLEAR
from mse.results.tables import KEYS

MOST_COLUMNS = 6
MOST_FITS = 16
NOISE = " (noise)"
FIT_QUANTITIES = {
    "ssb": ("SSB in {year} ({unit})", "t"),
    "f": ("F in {year} (per year)", ""),
    "f_msy": ("FMSY (per year)", ""),
    "ssb_msy": ("SSBMSY ({unit})", "t"),
    "msy": ("MSY (t)", "t"),
    "ssb0": ("Unfished SSB ({unit})", "t"),
}
REFIT_COUNTS = ["refits", "converged", "at_bound", "reference_kept"]


def scores(
    view: View, model: str, metrics: list[str], title: str, stock: str | None = None
) -> Table:
    value, error = view.scores(model, stock=stock)
    metrics = [x for x in metrics if x in value and value[x].notna().any()]
    rows = [
        [view.name(rule)]
        + [format_with_error(value[x][rule], error[x][rule], view.unit(x)) for x in metrics]
        for rule in view.rules
        if metrics and rule in value.index
    ]
    title, headings = f"{title} ({view.when(model=model)})", [*map(view.heading, metrics)]
    return Table(title, ["Rule", *headings], rows, "± is one Monte Carlo error.", model=model)


def decision(view: View) -> Iterator[Table]:
    for model in view.models:
        yield scores(view, model, view.metrics, "Decision table")


def predators(view: View) -> Iterator[Table]:
    """Metrics that name a predator, and so are about it, though the prey's rows hold them."""
    names = [name.rpartition("_")[0] for name in view.predator_metrics]
    metrics = [x for x in view.run["metrics"] if any(name in x for name in [*names, "prey"])]
    for model in view.models:
        scored = view.scores(model)[0][metrics].dropna(axis=1, how="all").columns
        for first in range(0, len(scored), MOST_COLUMNS):
            title = "Predator outcomes" + ", continued" * bool(first)
            yield scores(view, model, list(scored[first : first + MOST_COLUMNS]), title)


def other_stocks(view: View) -> Iterator[Table]:
    for model in view.models:
        for stock in view.other_stocks(model):
            metrics = view.outcomes(model, stock)[:MOST_COLUMNS]
            yield scores(view, model, metrics, view.stock_name(stock), stock)


def differences(view: View) -> Iterator[Table]:
    table = view.differences[view.differences["metric"].isin(view.metrics)]
    for model in view.models:
        for period, rows in groups(view.of(table, model), "period").items():
            if period not in view.periods:
                continue
            cells: dict[tuple[str, str], dict[str, str]] = {}
            for row in rows.to_dict("records"):
                text = format_with_error(
                    row["difference"], row["mc_error"], view.unit(row["metric"])
                )
                if row["difference"] == 0 and row["mc_error"] == 0:
                    text = "same"
                elif not row["clear"] and np.isfinite(row["difference"]):
                    text += NOISE
                text += "" if row["paired"] else " †"
                cells.setdefault((row["procedure"], row["versus"]), {})[row["metric"]] = text
            metrics = [x for x in view.metrics if any(x in pair for pair in cells.values())]
            yield Table(
                f"Differences between rules ({view.when(period, model)})",
                ["Rule", "minus", *map(view.heading, metrics)],
                [
                    [*map(view.name, pair), *(texts.get(x, "n/a") for x in metrics)]
                    for pair, texts in cells.items()
                ],
                "± is one Monte Carlo error of the difference, paired by replicate. A difference "
                "within two errors of zero is marked as noise. Shares differ by percentage points. "
                "† is not paired, because the seeds differ or the metric is a worst year.",
                labels=2,
                model=model,
                period=period,
            )


def across_models(view: View) -> Iterator[Table]:
    if len(view.all_models) < 2:
        return
    metrics = [x for x in (view.benefit, view.cost) if x]
    table = view.across[view.across["procedure"].isin(view.rules)]
    table = table[table["metric"].isin(metrics) & (table["period"] == view.period)]
    for stock in dict.fromkeys(view.stock(model) for model in view.models):
        rows = [
            [
                view.heading(row["metric"]),
                view.name(row["procedure"]),
                view.model_name(row["worst_model"]) if pd.notna(row["worst_model"]) else "n/a",
                format_with_error(row["worst"], row["worst_error"], view.unit(row["metric"])),
                format_with_error(row["mean"], row["mean_error"], view.unit(row["metric"])),
                format_value(row["max_regret"], view.unit(row["metric"])),
            ]
            for row in table[table["stock"] == stock].to_dict("records")
        ]
        yield Table(
            f"{view.stock_name(stock)} across operating models ({view.when()})",
            ["Metric", "Rule", "Worst model", "Worst case", "Weighted mean", "Largest regret"],
            rows,
            "Regret is how far a rule falls short of the study's best rule in the same model. The "
            "error of a weighted mean is an upper bound, since models share their random futures."
            + " Worst cases and regrets include the robustness tests."
            * bool(view.robustness_tests),
            labels=3,
        )


def assessment_text(view: View) -> Iterator[str]:
    if total := view.run["refits"]:
        converged = view.run["refits_converged"]
        share = format_value(converged / total, "share")
        yield f"{converged:,} of {total:,} refits converged ({share})."
    else:
        yield "No assessment model was refitted in this study."
    yield from cautions.warnings(view)
    yield from cautions.not_compared(view)


def estimate_errors(view: View) -> Iterator[Table]:
    table = view.results.estimate_errors
    table = table[table["procedure"].isin(view.rules) & table["period"].isin(view.periods)]
    table = table.assign(large=cautions.is_large(table["value"]))
    for model in view.models:
        part = table[table["operating_model"] == model]
        periods = [x for x in view.periods if (part["period"] == x).any()]
        rows = []
        for _, errors in part.groupby([*KEYS[1:], "quantity"], sort=False):
            rule, stock, quantity = errors.iloc[0][[*KEYS[1:], "quantity"]]
            cells = {
                row["period"]: "not compared"
                if pd.notna(row["not_compared"])
                else format_with_error(row["value"], row["mc_error"], "share") + " †" * row["large"]
                for row in errors.to_dict("records")
            }
            name = f"{view.species(stock)}: " * (stock != view.stock(model))
            name += cautions.NAMES[quantity]
            rows.append([view.name(rule), name, *(cells.get(x, "n/a") for x in periods)])
        yield Table(
            "Median error of the estimates",
            ["Rule", "Estimate", *(view.when(period, model) for period in periods)],
            rows,
            "The estimate over the truth, less one, so a negative error is an estimate that is too "
            "low. Each replicate's ratio is its geometric mean over the period. The true reference "
            "points are those of each replicate and year. † is more than "
            f"{cautions.LARGE_ERROR:.0%} off: the rule is scored with that error, and would score "
            "differently without it.",
            labels=2,
            model=model,
        )


def bias(view: View) -> Iterator[Table]:
    if "assessment_bias" not in view.run["metrics"]:
        return
    for model in view.models:
        periods = [x for x in view.periods if len(view.scores(model, x)[0])]
        columns = [
            [part["assessment_bias"].reindex(view.rules) for part in view.scores(model, period)]
            for period in periods
        ]
        rows = [
            [view.name(rule), *(format_with_error(x[rule], dx[rule], "share") for x, dx in columns)]
            for rule in view.rules
            if any(pd.notna(x[rule]) for x, _ in columns)
        ]
        headings = [view.when(period, model) for period in periods]
        note = "Estimated over true SSB, less one. A negative bias is an estimate that is too low."
        yield Table("Mean bias in estimated SSB", ["Rule", *headings], rows, note, model=model)


def first_fits(view: View) -> Iterator[Table]:
    fits = view.run.get("first_fits", [])
    for first in fits[:MOST_FITS]:
        namesakes = sum(all(x[key] == first[key] for key in ("stock", "estimator")) for x in fits)
        model = first["operating_model"]
        where = f" in {view.model_name(model)}" if namesakes > 1 else ""
        fit, published = first["fit"], first["published"] or {}
        ssb_unit = view.ssb_unit(model, first["stock"])
        simulated = view.run.get("stocks", {}).get(first["stock"], {}).get("simulated")
        effect = (
            "Wherever replicates see those data they start from this fit, so its offset does not "
            "average out."
            if first.get("seen_by_replicates", True)
            else "It gives starting values alone. Each replicate is fitted to past data of its "
            "own, so these offsets are not the errors in this study."
        )
        rows = [
            [
                title.format(year=view.year(fit["year"]), unit=ssb_unit),
                format_value(fit[key], unit),
                format_value(published[key], unit) if published.get(key) else "",
                format_change(fit[key], published[key], unit) if published.get(key) else "",
            ]
            for key, (title, unit) in FIT_QUANTITIES.items()
            if fit.get(key) is not None
        ]
        yield Table(
            f"{view.estimator_name(first['estimator'])}: the first fit to "
            f"{view.stock_name(first['stock'])}{where}",
            ["Quantity", "First fit", "Published", "Offset"],
            rows,
            f"It is a fit to the stock's {'simulated' if simulated else 'real'} data. {effect}"
            + first_of(MOST_FITS, len(fits), "first fits"),
        )


def convergence(view: View) -> Iterator[Table]:
    refits = view.results.refits
    for model in view.models:
        part = refits[(refits["operating_model"] == model) & (refits["refits"] > 0)]
        several = part["stock"].nunique() > 1
        rows = []
        for row in part[part["procedure"].isin(view.rules)].to_dict("records"):
            status = f"{view.species(row['stock'])}, " * several + row["status"]
            rows.append(_refit_row(view.name(row["procedure"]), status, row))
        if len(part):
            rows.append(
                _refit_row("All rules in the study", "any", part[REFIT_COUNTS].sum().to_dict())
            )
        yield Table(
            "Refits by rule and true stock status",
            [
                *("Rule", "SSB", "Refits", "Converged", "Failed: quota stood"),
                *("Any parameter at a bound", "Earlier reference points kept"),
            ],
            rows,
            "A fit is judged by its gradient. After a failed fit last year's quota stands, and the "
            "replicate stays in. Parameters at a bound include a selectivity that reaches 1, which "
            "is common and changes nothing in how the fit is used. Only where steepness or FMSY is "
            "at a bound does the rule keep the last usable reference points.",
            labels=2,
            model=model,
        )


def _refit_row(rule: str, status: str, counts: Mapping[Hashable, int]) -> list[str]:
    total, converged, at_bound, kept = (int(counts[name]) for name in REFIT_COUNTS)
    share = [format_value(count / total, "share") for count in (converged, at_bound)]
    return [rule, status, f"{total:,}", share[0], f"{total - converged:,}", share[1], f"{kept:,}"]


def precision(view: View) -> Iterator[Table]:
    for model in view.models:
        _, error = view.scores(model)
        pairs = view.of(view.differences, model)
        pairs = pairs[(pairs["period"] == view.period) & pairs["difference"].abs().gt(0)]
        rows = []
        for metric in view.metrics:
            part = pairs[pairs["metric"] == metric]
            largest = format_value(error[metric].max(), view.unit(metric))
            rows.append([view.heading(metric), largest, f"{part['clear'].sum()} of {len(part)}"])
        yield Table(
            f"Monte Carlo precision ({view.when(model=model)})",
            ["Metric", "Largest error", "Pairs of rules told apart"],
            rows,
            "Pairs are among the coloured rules, leaving out those with the same score. Four times "
            "the replicates halve an error.",
            model=model,
        )


def enough_replicates(view: View) -> Iterator[str]:
    counts = view.results.runs["replicates"]
    if counts.min() < 2:
        yield "No. One replicate gives no Monte Carlo error, so any ranking here may be noise."
        return
    number = f"{counts.min():,}" + f" to {counts.max():,}" * int(counts.max() > counts.min())
    marks = view.marks[view.marks["value"].notna()]
    pairs = view.differences
    pairs = pairs[(pairs["period"] == view.period) & (pairs["metric"] == view.benefit)]
    pairs = pairs[pairs["stock"] == pairs["operating_model"].map(view.results.focal_stocks)]
    pairs = pairs[pairs["difference"].abs() > 0]
    found = [
        f"{table['clear'].sum():,} of {len(table):,} {what}"
        for table, what in (
            (marks, "pass-mark verdicts"),
            (pairs, f"differences in “{view.title(view.benefit)}” between the coloured rules"),
        )
        if len(table)
    ]
    text = f"Each rule met {number} replicates."
    if found:
        text += f" {' and '.join(found)} are clear by more than {CLEAR:g} Monte Carlo errors."
        settled = marks["clear"].all() and pairs["clear"].all()
        text += " That is enough for those." if settled else " More would be needed for the rest."
    if counts.min() < 30:
        text += " With so few replicates, the errors are themselves rough."
    yield text
