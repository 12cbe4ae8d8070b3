"""Errors of estimates from the other tables of a folder that has no estimate_errors.csv."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from mse.results import accuracy
from mse.results.accuracy import FARTHEST, QUANTITIES, REFERENCE_POINTS
from mse.results.tables import KEYS
from mse.validation import Config

THINNED = "this folder did not keep them for every replicate. Run the study again to check them"


class Tables(Protocol):
    """What is read of `Results`."""

    run: Config

    @property
    def runs(self) -> pd.DataFrame: ...
    @property
    def procedures(self) -> pd.DataFrame: ...
    @property
    def focal_stocks(self) -> dict[str, str]: ...
    def select(
        self, table: str, *, procedures: Sequence[str], columns: Sequence[str]
    ) -> pd.DataFrame: ...
    def quantiles(
        self, probabilities: Sequence[float], *, procedures: Sequence[str]
    ) -> pd.DataFrame: ...


def estimate_errors(results: Tables) -> pd.DataFrame:
    thinning, replicates = results.run.get("thinning"), results.run["config"]["replicates"]
    whole = list(results.runs["procedure"].unique())
    if thinning:
        whole = thinning["procedures"] if thinning["replicates"] == replicates else []
    wanted = ["replicate", "year", "ssb0", "ssb_msy", *(x for y in QUANTITIES.values() for x in y)]
    futures = results.select("trajectories", procedures=whole, columns=wanted)
    futures = futures.reindex(columns=[*KEYS, *wanted])
    # These folders have the true unfished SSB only for years with the last historical biology.
    unchanged = np.isclose(futures["moving_ssb_msy"], futures["ssb_msy"])
    futures["moving_ssb0"] = futures["ssb0"].where(unchanged)

    found = [*_from_futures(results, futures), *_from_bands(results, whole)]
    table = pd.concat([*found, *_unchecked(results, whole)], ignore_index=True)
    table = table.reindex(columns=[*KEYS, *accuracy.COLUMNS]).astype({"not_compared": "str"})
    table = table.drop_duplicates([*KEYS, "quantity", "period"])

    estimators = table["procedure"].map(results.procedures.set_index("procedure")["estimator"])
    focal = table["stock"] == table["operating_model"].map(results.focal_stocks)
    for (label, stock), rows in table.groupby([estimators.where(focal, ""), "stock"]):
        entry = results.run["config"]["estimator"].get(str(label).partition("(")[0], {})
        notes = " ".join(results.run.get("notes", []))
        reasons = rows["quantity"].map(_unlike(entry, notes, str(stock))).dropna()
        table.loc[reasons.index, "not_compared"] = reasons
        if _method(entry) == "shortcut":
            table = table.drop(rows.index[rows["quantity"].isin(REFERENCE_POINTS)])
        elif _method(entry) in ("perfect", "data_only"):
            table = table.drop(rows.index)
    table.loc[table["not_compared"].notna(), "value"] = np.nan
    return table.dropna(how="all", subset=["value", "not_compared"], ignore_index=True)


def _periods(results: Tables, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    year = table["year"] + 1 - table["operating_model"].map(results.run["first_year"]).astype(int)
    for period, (first, last) in results.run["periods"].items():
        yield period, table[year.between(first, last)]


def _from_futures(results: Tables, futures: pd.DataFrame) -> Iterator[pd.DataFrame]:
    logs = {
        name: np.log((futures[estimate] / futures[truth]).clip(1 / FARTHEST, FARTHEST))
        for name, (estimate, truth) in QUANTITIES.items()
    }
    for period, rows in _periods(results, futures[[*KEYS, "replicate", "year"]].assign(**logs)):
        each = rows.groupby([*KEYS, "replicate"], sort=False)[list(logs)].mean().apply(np.expm1)
        medians = each.groupby(KEYS, sort=False).median().reset_index()
        yield medians.melt(KEYS, var_name="quantity").assign(period=period)


def _from_bands(results: Tables, whole: list[str]) -> Iterator[pd.DataFrame]:
    """SSB, from each year's median over all replicates, or else from the metric of its bias."""
    thinned = [x for x in results.runs["procedure"].unique() if x not in whole]
    if not thinned:
        return
    bands = results.quantiles([0.5], procedures=thinned)
    for period, rows in _periods(results, bands[bands["variable"] == "estimate_over_ssb"]):
        medians = rows.groupby(KEYS, sort=False)[0.5].median() - 1
        yield medians.reset_index(name="value").assign(quantity="ssb", period=period)
    if "assessment_bias" in results.run["metrics"]:
        each = results.select(
            "summaries", procedures=thinned, columns=["period", "assessment_bias"]
        )
        medians = each.groupby([*KEYS, "period"], sort=False)["assessment_bias"].median()
        yield medians.dropna().reset_index(name="value").assign(quantity="ssb")


def _unchecked(results: Tables, whole: list[str]) -> Iterator[pd.DataFrame]:
    runs = results.runs.loc[~results.runs["procedure"].isin(whole), KEYS[:2]]
    runs = runs.assign(stock=runs["operating_model"].map(results.focal_stocks))
    for period in results.run["periods"]:
        for name in QUANTITIES:
            yield runs.assign(quantity=name, period=period, not_compared=THINNED)


def _method(entry: Config) -> str:
    target = entry.get("_target_", "")
    return target.rpartition(".")[2] if target.startswith("mse.estimators.") else ""


def _unlike(entry: Config, notes: str, stock: str) -> dict[str, str]:
    """These folders record it only in an estimator's config and in their notes."""
    method = _method(entry)
    if method == "production" and f"estimator sees {stock} as one biomass" in notes:
        return accuracy.ONE_BIOMASS
    if method in ("index", "aim"):
        return accuracy.SURVEY_PROXIES
    if entry.get("spr") or f"{method} finds no usable FMSY in the real data of {stock}," in notes:
        return accuracy.OWN_BASIS
    return {}
