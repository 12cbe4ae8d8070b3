"""Compare rules: with pass marks, with each other, and across operating models."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.results.tables import KEYS
from mse.validation import Config

CLEAR = 2.0  # a gap of more Monte Carlo errors than this is not put down to noise
ROUNDING = 1e-9
MOST_PAIRED = 100
FEWEST_READ = 8  # metrics at once
MOST_CELLS = 1_200_000  # of a large table that are held at once
SIGNS = {"higher": 1.0, "lower": -1.0}
PAIR = ["operating_model", "procedure"]
MARK_COLUMNS = [*KEYS, "pass_mark", "metric", "period", "value", "mc_error", "at_least", "at_most"]
DIFFERENCE_COLUMNS = ["operating_model", "stock", "period", "metric", "procedure", "versus"]
Outcomes = dict[str, np.ndarray]  # by metric, [rule, replicate]; NaN where there is none


@dataclass(frozen=True)
class Scores:
    """The tables that rules are compared on. `Results` documents each comparison."""

    metrics: pd.DataFrame
    runs: pd.DataFrame
    styles: dict[str, Config]  # by metric: its unit, which way is better, and how it is pooled
    periods: list[str]


class Select(Protocol):
    """`Results.select`."""

    def __call__(
        self,
        table: str,
        model: str | None = None,
        procedures: Sequence[str] | None = None,
        columns: Sequence[str] | None = None,
        replicates: int | None = None,
        where: Mapping[str, str] | None = None,
    ) -> pd.DataFrame: ...


def pass_marks(scores: Scores, marks: dict[str, Config], focal: dict[str, str]) -> pd.DataFrame:
    metrics, runs, tables = scores.metrics, scores.runs, []
    for name, mark in marks.items():
        stock = mark.get("stock") or runs["operating_model"].map(focal)
        table = runs.assign(stock=stock, pass_mark=name)
        # A mark for a predator does not apply in a model without that predator.
        models = metrics.loc[metrics["stock"] == mark.get("stock"), "operating_model"].unique()
        table = table[table["operating_model"].isin(models)] if len(models) else table
        scored = (metrics["metric"] == mark["metric"]) & (metrics["period"] == mark["period"])
        table = table.merge(metrics.loc[scored, [*KEYS, "value", "mc_error"]], "left", on=KEYS)

        about = scores.styles.get(mark["metric"], {})
        value = table["value"]
        passed, clear_pass, clear_fail = (pd.Series(x, table.index) for x in (True, True, False))
        for key, sign in (("at_least", 1), ("at_most", -1)):
            table[key] = bound = np.nan if mark.get(key) is None else mark[key]
            if np.isnan(bound):
                continue
            error = table["mc_error"]
            if about.get("unit") == "share" and 0 <= bound <= 1:
                # No failure in ten replicates has an error of zero, and shows nothing about 5%.
                binomial = np.sqrt(bound * (1 - bound) / table["replicates"])
                error = error.where((error > 0) & (about.get("across") != "worst_year"), binomial)
            margin = sign * (value - bound) + ROUNDING * abs(bound)
            passed &= margin >= 0
            clear_pass &= margin >= CLEAR * error
            clear_fail |= margin < -CLEAR * error
        table["status"] = np.where(value.isna(), "not scored", np.where(passed, "pass", "fail"))
        table["clear"] = (clear_pass | clear_fail) & table["mc_error"].notna()
        tables.append(table.assign(metric=mark["metric"], period=mark["period"]))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    return table.reindex(columns=[*MARK_COLUMNS, "status", "clear"])


def differences(
    scores: Scores,
    select: Select,
    procedures: Sequence[str] | None,
    models: Sequence[str] | None,
    where: Mapping[str, Sequence[str]],
) -> pd.DataFrame:
    known = scores.runs["procedure"].unique()
    procedures = chosen("procedure", procedures, known)
    if len(procedures) > MOST_PAIRED:
        raise InputError(
            f"{len(procedures):,} rules make too many pairs. Name at most {MOST_PAIRED} of them."
        )
    models = chosen("operating model", models, scores.runs["operating_model"].unique())
    metrics = scores.metrics[scores.metrics["procedure"].isin(procedures)]
    metrics = metrics[metrics["operating_model"].isin(models)]
    for column in chosen("column", list(where), ["metric", "period", "stock"]):
        metrics = metrics[metrics[column].isin(where[column])]
    seeds = scores.runs.set_index(PAIR)["seed"]
    replicates, tables = int(scores.runs["replicates"].max()), []
    for model, in_model in metrics.groupby("operating_model", sort=False):
        for block, outcomes in _blocks(in_model, select, replicates):
            table = _pairs(scores.styles, block, outcomes, seeds[str(model)])
            stock, period = block["stock"].iloc[0], block["period"].iloc[0]
            tables.append(table.assign(operating_model=model, stock=stock, period=period))
    table = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    table = table.reindex(columns=[*DIFFERENCE_COLUMNS, "difference", "mc_error", "paired"])
    return table.assign(clear=table["difference"].abs() > CLEAR * table["mc_error"])


def _blocks(
    scores: pd.DataFrame, select: Select, replicates: int
) -> Iterator[tuple[pd.DataFrame, Outcomes]]:
    """One model's scores by stock and period, with their summaries. Many are read in parts."""
    model, rules = scores["operating_model"].iloc[0], list(scores["procedure"].unique())
    blocks = scores.groupby(["stock", "period"], sort=False)
    if len(scores) * replicates <= MOST_CELLS:
        only = {x: scores[x].iloc[0] for x in ("stock", "period") if scores[x].nunique() == 1}
        columns = ["replicate", "period", *scores["metric"].unique()]
        summaries = select("summaries", model, rules, columns, where=only)
        rows = summaries.groupby(["stock", "period"], sort=False).indices
        for key, block in blocks:
            yield block, _outcomes(block, [summaries.iloc[rows[key]]], replicates)
        return
    # Each part reads the labels anew, and they take as much room and time as several metrics.
    step = max(MOST_CELLS // (len(rules) * replicates), FEWEST_READ)
    for (stock, period), block in blocks:
        names, where = list(block["metric"].unique()), {"stock": str(stock), "period": str(period)}
        for some in (names[first : first + step] for first in range(0, len(names), step)):
            parts = (
                select("summaries", model, [x], ["replicate", *some], where=where) for x in rules
            )
            part = block[block["metric"].isin(some)]
            yield part, _outcomes(part, parts, replicates)


def _outcomes(scores: pd.DataFrame, summaries: Iterable[pd.DataFrame], replicates: int) -> Outcomes:
    """The rules are in the order in which they first appear in `scores`."""
    rules, metrics = (pd.Index(scores[x].unique()) for x in ("procedure", "metric"))
    found: Outcomes = {}
    for table in summaries:
        codes, labels = pd.factorize(table["procedure"])
        runs = rules.get_indexer(pd.Index(labels))[codes], table["replicate"].to_numpy()
        width = max(replicates, runs[1].max(initial=0) + 1)
        for metric in metrics[metrics.isin(table.columns)]:
            if metric not in found:
                found[metric] = np.full((len(rules), width), np.nan)
            found[metric][runs] = table[metric].to_numpy(float)
    return found


def _pairs(
    styles: dict[str, Config], scores: pd.DataFrame, outcomes: Outcomes, seeds: pd.Series
) -> pd.DataFrame:
    """Every pair of rules, for one operating model, stock and period."""
    rule, rules = pd.factorize(scores["procedure"])
    metric, metrics = pd.factorize(scores["metric"])
    value, error = np.full((2, len(metrics), len(rules)), np.nan)
    value[metric, rule], error[metric, rule] = scores["value"], scores["mc_error"]
    first, second = np.triu_indices(len(rules), 1)
    seed = seeds[rules].to_numpy()
    paired = np.outer(metrics.isin(list(outcomes)), seed[first] == seed[second])
    errors = np.hypot(error[:, first], error[:, second])

    for row in np.flatnonzero(paired.any(axis=1)).tolist():
        # Each replicate's pull on a rule's score, scaled so that their length is the score's
        # error. For means, the distance between two rules' pulls is the usual paired error. It
        # also holds for medians, and where a rule lacks some of the other's replicates.
        pull = np.nan_to_num(outcomes[metrics[row]] - value[row, :, None])
        median = styles[metrics[row]].get("across") == "median"
        pulls = np.sign(pull) if median else pull
        length = np.linalg.norm(pulls, axis=1)
        pulls = pulls * (error[row] / np.where(length > 0, length, 1))[:, None]
        for pair in np.flatnonzero(paired[row]):
            a, b = first[pair], second[pair]
            errors[row, pair] = np.linalg.norm(pulls[a] - pulls[b])
            if median:
                # Like rules may split their replicates alike, which would give an error of zero.
                both = (pull[a] - pull[b])[(pull[a] != 0) & (pull[b] != 0)]
                least = both.std(ddof=1) / np.sqrt(len(both)) if len(both) > 1 else 0
                errors[row, pair] = np.maximum(errors[row, pair], least)

    gap = value[:, first] - value[:, second]
    gap[np.abs(gap) <= ROUNDING * np.abs(value[:, first])] = 0
    return pd.DataFrame(
        {
            "metric": metrics.repeat(len(first)),
            "procedure": rules[np.tile(first, len(metrics))],
            "versus": rules[np.tile(second, len(metrics))],
            "difference": gap.ravel(),
            "mc_error": errors.ravel(),
            "paired": paired.ravel(),
        }
    )


def model_weights(
    runs: pd.DataFrame, given: Mapping[str, float] | None, tests: Sequence[str] = ()
) -> pd.Series:
    models = list(runs["operating_model"].unique())
    reference = [model for model in models if model not in tests]
    if not reference:
        raise InputError(
            "robustness_tests names every model. Leave one or more as the reference set."
        )
    given = given or dict.fromkeys(reference, 1.0)
    if (
        not set(reference) <= set(given) <= set(models)
        or min(given.values()) < 0
        or not sum(given[model] for model in reference) > 0
    ):
        raise InputError(
            f"weights must give each of {reference} a weight of zero or more, and not all zero."
        )
    return pd.Series({x: given[x] if x in reference else 0 for x in models}, dtype=float)


def across_models(scores: Scores, periods: Sequence[str] | None, weight: pd.Series) -> pd.DataFrame:
    metrics = scores.metrics
    if periods is not None:
        metrics = metrics[metrics["period"].isin(chosen("period", periods, scores.periods))]
    rule, rules = pd.factorize(metrics["procedure"])
    model, models = pd.factorize(metrics["operating_model"])
    numbers, parts = metrics[["value", "mc_error"]].to_numpy().T, []
    keys = ["stock", "metric", "period"]
    groups = sorted(metrics.groupby(keys, sort=False).indices.values(), key=lambda rows: rows[0])
    names, weights = metrics[keys].iloc[[rows[0] for rows in groups]], weight[models].to_numpy()
    for place, (rows, metric) in enumerate(zip(groups, names["metric"], strict=True)):
        (i, its_rules), (j, its_models) = pd.factorize(rule[rows]), pd.factorize(model[rows])
        # A rule that lacks a score in one model gets NaN: the rest would flatter or wrong it.
        value, error = grid = np.full((2, len(its_rules), len(its_models)), np.nan)
        grid[:, i, j] = numbers[:, rows]
        share = weights[its_models]
        counted = (share > 0) | (not share.any())
        share = share[counted] / (share.sum() or np.nan)
        sign = SIGNS.get(scores.styles[metric].get("better", ""), np.nan)
        merit, everyone = sign * value, np.arange(len(its_rules))
        regret = np.fmax.reduce(merit, axis=0) - merit
        worst, judged = merit.argmin(axis=1), ~np.isnan(merit).any(axis=1)
        parts.append(
            {
                "group": np.full(len(its_rules), place),
                "procedure": its_rules,
                "mean": value[:, counted] @ share,
                # Models share their random futures, so their errors may add in full.
                "mean_error": error[:, counted] @ share,
                "worst": np.where(judged, value[everyone, worst], np.nan),
                "worst_error": np.where(judged, error[everyone, worst], np.nan),
                "worst_model": np.where(judged, its_models[worst], -1),
                "mean_regret": regret[:, counted] @ share,
                "max_regret": regret.max(axis=1),
            }
        )
    columns = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    table = names.iloc[columns.pop("group")].reset_index(drop=True)
    table.insert(0, "procedure", rules[columns.pop("procedure")])
    worst = columns["worst_model"]
    return table.assign(**columns).assign(worst_model=models[worst].where(worst >= 0))


def dominance(scores: Scores, period: str, metrics: Sequence[str] | None) -> pd.DataFrame:
    about, table = scores.styles, scores.metrics
    chosen("period", [period], scores.periods)
    names = chosen("metric", metrics, list(about))
    signs = {name: SIGNS[about[name]["better"]] for name in names if about[name].get("better")}
    table = table[(table["period"] == period) & table["metric"].isin(list(signs))]
    rules = pd.Index(scores.runs["procedure"].unique())
    column = table.groupby(["metric", "stock", "operating_model"], sort=False).ngroup().to_numpy()
    merit = np.full((len(rules), column.max(initial=-1) + 1), np.nan)
    merit[rules.get_indexer(table["procedure"]), column] = table["value"] * table["metric"].map(
        signs
    ).astype(float)
    winner = beaten_by(merit)
    return pd.DataFrame(
        {"procedure": rules, "unbeaten": winner < 0, "beaten_by": rules[winner].where(winner >= 0)}
    )


def beaten_by(merit: np.ndarray) -> np.ndarray:
    """For each row, a row that is as high in every column and higher in one; else -1.

    A row is compared only in the columns where it has a value, and its rival needs them too.
    """
    columns, winner = np.ascontiguousarray(merit.T), np.full(len(merit), -1)
    table = pd.DataFrame(merit)
    standing, repeated = np.arange(len(merit)), table.duplicated().to_numpy()
    # Strong rows go first. What a beaten row beats, its winner does, so it needs no turn.
    for row in np.argsort(-table.rank().sum(axis=1).to_numpy(), kind="stable"):
        if winner[row] >= 0 or (merit.size and repeated[row]):
            continue
        rivals = standing
        for values in columns:  # a column at a time, until few enough are left to take whole
            if rivals.size * len(columns) < 4096:
                break
            rivals = rivals[
                ~_ahead(values[rivals], values[row]) & _covers(values[row], values[rivals])
            ]
        theirs, mine = merit[rivals], merit[row]
        no_worse = (~_ahead(theirs, mine) & _covers(mine, theirs)).all(axis=1)
        winner[rivals[no_worse & _ahead(mine, theirs).any(axis=1)]] = row
        standing = standing[winner[standing] < 0]
    return winner


def _ahead(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(one - other > ROUNDING * np.abs(other))


def _covers(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(~np.isnan(one) | np.isnan(other))


def chosen(kind: str, given: Sequence[str] | None, known: Iterable[str]) -> list[str]:
    names = list(known)
    if unknown := set(given or ()) - set(names):
        name = min(unknown)
        raise InputError(f"These results have no {kind} '{name}'. They include: {names[:12]}.")
    return names if given is None else list(given)
