"""A fit's page and its summary for the terminal, made from its record and tables alone."""

import shlex
from pathlib import Path

import pandas as pd

from mse.report.files import PAGE
from mse.report.frames import groups
from mse.report.html import Part, Plot, build_page
from mse.report.numbers import format_value
from mse.report.tables import Table
from mse.validation import Config
from mse.workflows.fitting.figures import INTERVAL, RISKS, SIZE, Figures, Tables, title_of

# Each section's figures, and the table that each needs.
SECTIONS = {
    "Estimates": {"estimates": "estimates", "alternatives": "alternatives"},
    "Catch options": {"risk": "risk"},
    "Fits and residuals": {"fits": "fits", "residuals": "fits"}
    | {"mean_ages": "age_fits", "age_fits": "age_fits"}
    | dict.fromkeys(["lengths", "mean_lengths", "length_fits"], "length_fits")
    | {"length_selectivity": "length_selectivity"},
    "One-step-ahead residuals": {"one_step_residuals": "one_step_residuals"},
    "Retrospective": {"peels": "peels"},
    "Profiles and jitter": {"profiles": "profiles", "jitter": "jitter"},
    "Bootstrap and self-test": {"bootstrap": "bootstrap", "self_test": "self_test"},
    "Posterior": {"posterior": "posterior"},
    "Parameters": {},
}
SHARED_TABLES = {name for section in SECTIONS.values() for name in section.values()}
SHARED_TABLES |= {"parameters", "series", "mohn_rho", "status"}
MOST_ROWS = 300
POINTS = {
    "f_msy": "FMSY",
    "ssb_msy": "SSBMSY",
    "msy": "MSY",
    "ssb0": "Unfished SSB (static)",
    "ssb_over_ssb_msy": "Last SSB / SSBMSY",
    "f_over_f_msy": "Last F / FMSY",
}


def write_page(record: Config, tables: Tables, method_tables: Tables, folder: Path) -> None:
    figures, shown, parts = Figures(record, tables), _tables(record, tables), []
    for heading, wanted in SECTIONS.items():
        plots = [Plot(x, getattr(figures, x)) for x, needs in wanted.items() if needs in tables]
        parts.append(Part(heading, plots, shown.get(heading, [])))
    results = [_as_table(title_of(x).capitalize(), table, x) for x, table in method_tables.items()]
    parts.append(Part("Results of this method", tables=results))
    build_page(
        folder,
        "fit.html",
        {part.heading: part for part in parts},
        SIZE,
        title=f"{record['stock']['name']}: {record['estimator']['label']}",
        record=record,
        headline=_headline(record, tables),
        command=shlex.join(["mse", "fit", *record["words"]]),
    )


def terminal(record: Config, tables: Tables, path: Path) -> str:
    lines = [f"{record['stock']['name']}: {record['estimator']['label']}"]
    lines += _headline(record, tables)
    lines += [f"Warning: {text}" for text in record["warnings"]]
    lines.append(f"Took {record['seconds']['total']:.0f} s on the cpu.")
    lines.append(f"Results: {path}")
    if record["config"]["report"]:
        lines.append(f"Page: {path / PAGE}")
    if record["operating_model"]:
        lines.append(f"To test rules on it: {shlex.join(['mse', 'run', f'stock={path}'])}")
    return "\n".join(lines)


def _headline(record: Config, tables: Tables) -> list[str]:
    last, lines = tables["estimates"].iloc[-1], []
    if record["objective"] is not None:
        lines.append(
            f"{'Converged' if record['converged'] else 'Did not converge'}: objective "
            f"{record['objective']:.3f}, largest gradient {record['max_gradient']:.1e}."
        )
    for name, unit in {"ssb": f" {record['stock']['ssb_unit']}", "f": ""}.items():
        if pd.notna(last[name]):
            text = f"{title_of(name)} in {last.year:.0f}: {_number(last[name])}{unit}"
            if f"{name}_low" in last:
                text += f" ({INTERVAL} {_between(last[f'{name}_low'], last[f'{name}_high'])})"
            if (rho := record.get("mohn_rho", {}).get(name)) is not None:
                text += f"; Mohn's rho {rho:z.2f}"
            if (published := record["stock"]["published"].get(name)) is not None:
                text += f"; published {_number(published)}"
            lines.append(text + ".")
    if sample := record.get("posterior"):
        text = f"Posterior: {sample['draws']:,} draws from the normal approximation."
        if sample["method"] == "nuts":
            ess = min(sample["min_ess_bulk"] or 0, sample["min_ess_tail"] or 0)
            text = (
                f"Posterior: {sample['draws']:,} draws by NUTS; R-hat at most "
                f"{sample['max_r_hat'] or float('nan'):.3f}, effective sample size at least "
                f"{ess:,.0f}, {sample['divergences']:,} divergences."
            )
        lines.append(text)
    return lines


def _tables(record: Config, tables: Tables) -> dict[str, list[Table]]:
    makers = {
        "status": ("Estimates", _status),
        "alternatives": ("Estimates", _alternatives),
        "risk": ("Catch options", _risk),
        "series": ("Fits and residuals", _series),
        "one_step_residuals": ("One-step-ahead residuals", _one_step),
        "mohn_rho": ("Retrospective", _rho),
        "self_test": ("Bootstrap and self-test", _self_test),
        "posterior": ("Posterior", _posterior),
        "parameters": ("Parameters", _parameters),
    }
    shown: dict[str, list[Table]] = {}
    for name, (heading, make) in makers.items():
        if name in tables:
            shown.setdefault(heading, []).append(make(tables[name], record))
    return shown


def _source(record: Config) -> str:
    by_nuts = record.get("posterior", {}).get("method") == "nuts"
    return "the posterior" if by_nuts else "the normal approximation at the optimum"


def _status(table: pd.DataFrame, record: Config) -> Table:
    published = record["stock"]["published"]
    rows = [
        [POINTS[x["quantity"]], _number(x["estimate"]), _between(x["low"], x["high"])]
        + [_number(published.get(x["quantity"]))] * bool(published)
        for x in table.to_dict("records")
    ]
    note = (
        f"Intervals are over the {table.draws.iloc[0]:,} draws from {_source(record)} that have "
        "usable reference points. Where the stock declares a proxy, that stands in for MSY."
    )
    headings = ["Quantity", "Estimate", INTERVAL] + ["Published"] * bool(published)
    return Table("Reference points and status", headings, rows, note)


def _alternatives(table: pd.DataFrame, record: Config) -> Table:
    rows = [
        [x["estimator"], "yes" if x["converged"] else "no", _decimals(x["objective"], 2)]
        + [_number(x[name]) for name in ("ssb", "f")]
        for x in table.groupby("estimator", sort=False).tail(1).to_dict("records")
    ]
    note = "Objectives omit constants, so compare them only where data and error sizes are alike."
    headings = ["Estimator", "Converged", "Objective", "Last SSB", "Last F"]
    return Table("Other settings or methods", headings, rows, note, labels=2)


def _risk(table: pd.DataFrame, record: Config) -> Table:
    risks = {name: text for name, text in RISKS.items() if name in table}
    if "p_f_above_own_f_msy" in table:
        risks["p_f_above_own_f_msy"] = "F above the draw's own FMSY"
    if table.p_catch_not_taken.any():
        risks["p_catch_not_taken"] = "Catch cannot be taken"
    rows = [
        [_option(x["option"], x["value"])]
        + [f"{x['year']}{' (interim)' * x['interim']}"]
        + [_number(x[f"{name}_median"]) for name in ("catch", "f", "ssb")]
        + [_between(x["ssb_low"], x["ssb_high"])]
        + [format_value(x[name], "share") for name in risks]
        for x in table.to_dict("records")
    ]
    about = record["projection"]
    note = (
        f"Medians and probabilities over {about['draws']:,} draws from {_source(record)}, with "
        f"recruitment noise of log-sd {about['recruitment_sd']:.2f} and the last year's biology."
    )
    if levels := record.get("thresholds"):
        note += (
            f" Risks are against the best fit's FMSY ({_number(levels['f_msy'])}), SSBMSY "
            f"({_number(levels['ssb_msy'])}) and limit ({_number(levels['limit'])})."
        )
    headings = ["Option", "Year", "Catch (t)", "F", "SSB", INTERVAL, *risks.values()]
    return Table("Risk table", headings, rows, note, labels=2)


def _option(kind: str, value: float) -> str:
    text = f"{_number(value)} t" if kind == "catch" else f"F {value:.3g}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def _series(table: pd.DataFrame, record: Config) -> Table:
    names = {"rms_residual": "RMS residual", "runs_p": "Runs test p"}
    weights = {
        "francis_weight": "Francis weight",
        "length_francis_weight": "Francis weight, lengths",
    }
    names |= {name: title for name, title in weights.items() if name in table}
    rows = [
        [x["series"], str(x["points"]), *(_decimals(x[name], 2) for name in names)]
        for x in table.to_dict("records")
    ]
    note = (
        "An RMS above 1 means that a series is noisier than assumed, and a small p that its "
        "residuals keep one sign for too long."
    )
    if weights.keys() & names:
        note += " A Francis weight is the factor on sample sizes that their means call for."
    return Table("Residuals by series", ["Series", "Points", *names.values()], rows, note)


def _one_step(table: pd.DataFrame, record: Config) -> Table:
    rows = [
        [name, str(len(x)), *(_decimals(y, 2) for y in (x.residual.mean(), x.residual.std()))]
        for name, x in groups(table, "series").items()
    ]
    note = "If the model is right they are independent, with a mean of 0 and an SD of 1."
    return Table("By series", ["Series", "Points", "Mean", "SD"], rows, note)


def _rho(table: pd.DataFrame, record: Config) -> Table:
    rows = [
        [title_of(x["quantity"])]
        + [_decimals(x[name], 2) for name in ("rho", "least", "most")]
        + [str(x["peels"]), _number(x["adjusted"])]
        for x in table.to_dict("records")
    ]
    note = (
        "Rho is the mean of a peel's last estimate over the full fit's for that year, less 1. The "
        "adjusted value is the last year's estimate over 1 + rho."
    )
    return Table(
        "Mohn's rho", ["Quantity", "Rho", "Least", "Most", "Peels", "Adjusted"], rows, note
    )


def _self_test(table: pd.DataFrame, record: Config) -> Table:
    rows = []
    for name, years in groups(table, "quantity").items():
        figures = [x for y in (years.bias, years.coverage) for x in (y.iloc[-1], y.mean())]
        rows.append([title_of(name), *(_decimals(100 * x, 0) + "%" for x in figures)])
    headings = ["Quantity", "Bias, last year", "Bias, all years"]
    headings += ["Coverage, last year", "Coverage, all years"]
    note = f"Bias is the median error. Coverage is how often a refit's {INTERVAL} held the truth."
    return Table("Self-test", headings, rows, note)


def _posterior(table: pd.DataFrame, record: Config) -> Table:
    mixing = {"r_hat": 3, "ess_bulk": 0, "ess_tail": 0} if "r_hat" in table else {}
    chosen = table[table.year.isna() | (table.year == table.year.max()).fillna(False)]
    rows = [
        [x["name"] + (f" in {x['year']}" if pd.notna(x["year"]) else "")]
        + [_number(x["median"]), _between(x["low"], x["high"])]
        + [_decimals(x[name], places) for name, places in mixing.items()]
        for x in chosen.to_dict("records")
    ]
    headings = ["Quantity", "Median", INTERVAL] + ["R-hat", "Bulk ESS", "Tail ESS"] * bool(mixing)
    return Table(
        "Draws", headings, rows, "posterior.csv has every year, and posterior.nc the draws."
    )


def _parameters(table: pd.DataFrame, record: Config) -> Table:
    rows = [
        [
            x["name"],
            x["kind"],
            _number(x["estimate"]),
            _number(x["se"]),
            _between(x["low"], x["high"]),
        ]
        for x in table.to_dict("records")
    ]
    headings = ["Parameter", "Kind", "Estimate", "Standard error", INTERVAL]
    return Table("Standard errors", headings, rows, "From the Hessian at the optimum.", labels=2)


def _as_table(title: str, table: pd.DataFrame, file: str) -> Table:
    def cell(value: object) -> str:
        return _number(value) if isinstance(value, float) else str(value)

    rows = [list(map(cell, row)) for row in table.head(MOST_ROWS).itertuples(index=False)]
    note = f"{file}.csv has all {len(table):,} rows." if len(table) > MOST_ROWS else ""
    return Table(title, list(map(str, table)), rows, note)


def _number(value: float | None) -> str:
    return "" if value is None or pd.isna(value) else format_value(value, "")


def _decimals(value: float | None, places: int) -> str:
    return "" if value is None or pd.isna(value) else f"{value:z,.{places}f}"


def _between(low: float, high: float) -> str:
    return f"{_number(low)} to {_number(high)}"
