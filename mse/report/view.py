"""Results as one report sees them: which rules, models and period, in what names and colours."""

import copy
import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd

from mse.errors import InputError
from mse.report.factors import factor_levels
from mse.report.numbers import rankable
from mse.report.settings import MOST_RULES, ReportSettings
from mse.report.titles import Titles
from mse.results.comparison import CLEAR, beaten_by
from mse.results.folder import Results
from mse.results.selection import Selection, changed_marks
from mse.results.spread import pooled_yearly_quantiles
from mse.results.tables import KEYS

# Okabe and Ito's colours, with Tol's wine for their yellow, which fades on white paper.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255")
MARKERS = "osD^vPXp"
MORTALITY = "mortality_"  # starts the name of each cause's column in the trajectories
GREY = "#B4B4B4"
MOST_MODELS = 12
YEAR_ZERO = 1000  # a stock whose years are only counted ends its history here
MOST_DETAILED = 32  # pairs of a model and a rule; drawing is most of what a report costs
MOST_PREDATORS = 3  # among the leading metrics
PERCENTILES = {0.05: "p5", 0.25: "p25", 0.5: "median", 0.75: "p75", 0.95: "p95"}
KEY_METRICS = ("yield", "ssb_over_ssb_msy", "risk", "prob3", "overfishing", "closure", "aav")
REFERENCES = ["f_msy", "ssb_msy", "msy", "ssb0", "limit", "f_limit"]
OUTCOMES = ("ssb_over_ssb_msy", "yield", "ssb_over_ssb0", "risk")
Places = dict[tuple[str, str, str], np.ndarray]  # rows of the scores, by model, period and stock


@dataclass(frozen=True)
class Pool:
    """The operating models that manage one stock, taken together by their weights."""

    stock: str


Scope = str | Pool  # what a figure is of: the label of one operating model, or a pool


class View:
    """Results with a choice of rules, models, period and names, to pass to the plot functions.

    It keeps the tables that it has read, so one view serves many plots quickly.

    Args:
        results: The results of one study or of several, as `mse.load` returns them.
        settings: What to show. Whatever it leaves open is chosen as the report would choose it.

    Attributes:
        rules: The procedures that get a colour, eight at most. Any others are drawn in grey.
        models: The operating models that are shown.
        period: The period whose scores are shown where no other is asked for.
        metrics: The few metrics that lead the report.

    Raises:
        InputError: If `settings` names a rule, model, period or metric that the results lack.

    Example:
        ```python
        import matplotlib.pyplot as plt

        from mse import load
        from mse.report import plots
        from mse.report.settings import ReportSettings
        from mse.report.view import View

        view = View(load("runs/mine"), ReportSettings(names={"yield": "Landings"}))
        values, errors = view.scores(view.models[0])
        plots.trade_off(view, plt.gca()).legend()
        ```
    """

    def __init__(self, results: Results, settings: ReportSettings | None = None) -> None:
        self.settings = settings = settings or ReportSettings()
        if settings.robustness_tests is not None:
            check_names("robustness_tests", settings.robustness_tests, results.focal_stocks)
            results = results.with_robustness_tests(settings.robustness_tests)
        for factor, levels in settings.factors.items():
            check_names(f"factors.{factor}", levels, results.focal_stocks)
        self.whole, results = results, _selected(results, settings)
        self.results, self.run = results, results.run
        self.titles = Titles(self.whole, settings.names)
        self.all_models: list[str] = _in_order(self.whole, results, "operating_model")
        self.all_rules: list[str] = _in_order(self.whole, results, "procedure")
        check_names("rules", settings.rules, self.all_rules)
        check_names("models", settings.models, self.all_models)
        check_names("periods", settings.periods, self.run["periods"])
        check_names("metrics", settings.metrics, self.run["metrics"])
        stocks = results.metrics["stock"].unique()
        labels = [*self.all_rules, *self.all_models, *stocks, *self.run["metrics"]]
        if results is not self.whole:  # what is left out may keep its name
            labels += [x for key in KEYS for x in self.whole.metrics[key].unique()]
        if settings.names:
            labels += self.titles.estimators
            grids = [label.partition("(")[0] for label in labels]
            check_names("names", settings.names, dict.fromkeys([*labels, *grids]))
            for group, name in ((self.all_rules, self.name), (self.all_models, self.model_name)):
                if len(set(map(name, group))) < len(group):
                    raise InputError("report.names gives two rules or two models the same name.")

        self.models = settings.models or self.all_models[:MOST_MODELS]
        self.period = settings.periods[0] if settings.periods else results.main_period
        self.periods = settings.periods or list(self.run["periods"])
        self._scores: dict[tuple[str, str, str], tuple[pd.DataFrame, pd.DataFrame]] = {}
        self._pooled: dict[tuple[str, str, str], pd.DataFrame] = {}
        self._spreads: dict[tuple[Scope, str, str, tuple[str, ...]], pd.DataFrame] = {}
        self._references: dict[tuple[Scope, str], pd.Series] = {}
        self._gaps: dict[tuple[Scope, str], pd.DataFrame] = {}
        self._bands: dict[Scope, pd.DataFrame] = {}
        self._futures: dict[str, pd.DataFrame] = {}
        self._statuses: dict[str, pd.DataFrame] = {}

    @cached_property
    def metrics(self) -> list[str]:
        """The few that lead the page."""
        known = self.run["metrics"]
        marked = [mark["metric"] for mark in self.results.marks.values()]
        chosen = [*self.usual_metrics, *marked, *self.predator_metrics[:MOST_PREDATORS]]
        return self.settings.metrics or [name for name in dict.fromkeys(chosen) if name in known]

    @cached_property
    def usual_metrics(self) -> list[str]:
        """Those that lead whatever the pass marks."""
        known = self.run["metrics"]
        usual = [name for name in KEY_METRICS if name in known]
        usual += ["iav"] * ("iav" in known and "aav" not in known)
        return usual if len(usual) > 1 else list(known)[:6]

    @cached_property
    def weights(self) -> pd.Series:
        """Each operating model's share of the weight. A robustness test has none."""
        weights = self.results.model_weights(self.settings.weights)
        return weights.div(weights.sum())

    @cached_property
    def robustness_tests(self) -> list[str]:
        """The models that are reported apart: they are not pooled, and decide no rule's pass."""
        return [model for model in self.all_models if model in self.results.robustness_tests]

    @cached_property
    def reference_set(self) -> list[str]:
        return [model for model in self.all_models if model not in self.robustness_tests]

    @cached_property
    def factors(self) -> pd.DataFrame:
        """Each model's level of each factor that differs: a row a model, a column a factor."""
        return factor_levels(
            {x: self.titles.model_entries[x] for x in self.all_models}, self.settings.factors
        )

    @cached_property
    def overviews(self) -> list[Scope]:
        """For each managed stock, its weighted models as a pool, or the only one."""
        pools = map(Pool, dict.fromkeys(map(self.stock, self.weights.index[self.weights > 0])))
        return [x if len(self.members(x)) > 1 else self.members(x).index[0] for x in pools]

    def members(self, scope: Scope) -> pd.Series:
        """The models in a scope, with their shares of its weight."""
        if isinstance(scope, str):
            return pd.Series({scope: 1.0})
        holders = {model for model, _, stock in self._score_rows if stock == scope.stock}
        weights = self.weights[(self.weights > 0) & self.weights.index.isin(holders)]
        return weights.div(weights.sum())

    def spread(
        self,
        scope: Scope,
        metrics: Iterable[str] | None = None,
        period: str | None = None,
        stock: str | None = None,
    ) -> pd.DataFrame:
        """How the outcomes of the coloured rules vary from one future to another.

        Args:
            scope: The label of an operating model, or one of `overviews`.
            metrics: The names of the metrics. The default is the leading ones.
            period: The name of a period. The default is the view's own.
            stock: The stock that is scored. The default is the focal stock.

        Returns:
            `p5`, `p25`, `median`, `p75` and `p95` over all replicates, by metric and procedure. A
            metric that no single replicate has is left out.
        """
        asked = list(self.metrics if metrics is None else metrics)
        names = tuple(self.metrics if set(asked) <= set(self.metrics) else dict.fromkeys(asked))
        key = scope, period or self.period, stock or self.stock(scope), names
        if key not in self._spreads:
            model = scope if isinstance(scope, str) else None
            table = self.results.outcome_quantiles(
                list(PERCENTILES), names, self.rules, key[1], model, key[2], self.settings.weights
            )
            self._spreads[key] = table.rename(columns=PERCENTILES)
        table = self._spreads[key]
        return table[table["metric"].isin(asked)]

    @cached_property
    def predator_metrics(self) -> list[str]:
        """Those of the focal stock that say how a predator fares. A condition stands for status."""
        known = self.run["metrics"]
        conditions = [name for name in known if name.endswith(("_productivity", "_condition"))]
        covered = {name.rpartition("_")[0] for name in conditions}
        statuses = [name for name in known if name.endswith("_status")]
        return conditions + [name for name in statuses if name.rpartition("_")[0] not in covered]

    @cached_property
    def benefit(self) -> str:
        """The metric that a trade-off seeks, and `cost` the one that it pays."""
        higher = [x for x in self.metrics if self.run["metrics"][x].get("better") == "higher"]
        return "yield" if "yield" in self.metrics else (higher or self.metrics)[0]

    @cached_property
    def cost(self) -> str | None:
        others = [name for name in self.metrics if name != self.benefit]
        return "risk" if "risk" in others else next(iter(others), None)

    @cached_property
    def rules(self) -> list[str]:
        """The rules that get a colour."""
        if self.settings.rules or len(self.all_rules) <= MOST_RULES:
            return self.settings.rules or self.all_rules
        return self._shortlist()

    @cached_property
    def detailed(self) -> list[str]:
        """The models that get every figure. The other `models` get those that compare scores."""
        return self.settings.models or self.models[: max(MOST_DETAILED // len(self.all_rules), 2)]

    def _shortlist(self) -> list[str]:
        """Half from the frontier, led by the best that passes, and half with time series."""
        stock = self.stock(self.overviews[0])
        axes = [self.benefit, self.cost or self.benefit]
        means = self.pooled("mean", stock).reindex(self.all_rules)[axes]
        merit = (means * [self.sign(metric) or 1 for metric in axes]).set_axis(["y", "x"], axis=1)
        merit = rankable(merit).astype(float).sort_values("y", ascending=False, kind="stable")
        pool = merit[(self.misses == self.misses.min())[merit.index]].drop_duplicates()
        chosen = _spaced(list(pool.index[beaten_by(pool.to_numpy()) < 0]), MOST_RULES // 2)
        for candidates in (merit.index[merit.index.isin(self.with_series)], merit.index):
            chosen += _spaced([x for x in candidates if x not in chosen], MOST_RULES - len(chosen))
        return chosen

    @cached_property
    def with_series(self) -> list[str]:
        """The rules whose yearly distributions the study kept in its first model."""
        model = self.whole.runs["operating_model"].iloc[0]
        return list(self.whole.select("distributions", model, columns=[])["procedure"].unique())

    @cached_property
    def marks(self) -> pd.DataFrame:
        return self.results.pass_marks()

    @cached_property
    def misses(self) -> pd.Series:
        """How many pass marks each rule missed in the reference set. A model not run is a miss."""
        marks, runs = (
            table[table["operating_model"].isin(self.reference_set)]
            for table in (self.marks, self.results.runs)
        )
        missed = marks.loc[marks["status"] != "pass", "procedure"].value_counts()
        models = runs["procedure"].value_counts().reindex(self.all_rules, fill_value=0)
        absent = (len(self.reference_set) - models) * max(len(self.results.marks), 1)
        return absent + missed.reindex(self.all_rules, fill_value=0)

    @cached_property
    def passes(self) -> pd.Series:
        """Whether each rule was run in the whole reference set, and met every pass mark there."""
        return self.misses == 0

    @cached_property
    def across(self) -> pd.DataFrame:
        return self.results.across_models(self.periods, self.settings.weights)

    def pooled(self, column: str, stock: str, period: str | None = None) -> pd.DataFrame:
        """A column of `across`, with a row a rule and a column a metric."""
        key = column, stock, period or self.period
        if key not in self._pooled:
            rows = self.across
            rows = rows[(rows["stock"] == stock) & (rows["period"] == key[2])]
            self._pooled[key] = self._wide(rows, column)
        return self._pooled[key]

    def _wide(self, rows: pd.DataFrame, column: str) -> pd.DataFrame:
        metrics = pd.Index(list(self.run["metrics"]), name="metric")
        places, rules = pd.factorize(rows["procedure"])
        table = np.full((len(rules), len(metrics)), np.nan)
        table[places, metrics.get_indexer(rows["metric"])] = rows[column]
        return pd.DataFrame(table, rules.rename("procedure"), metrics)

    @cached_property
    def differences(self) -> pd.DataFrame:
        return self.results.differences(self.rules, self.models)

    def gaps(self, scope: Scope, period: str | None = None) -> pd.DataFrame:
        """The differences between coloured rules on the leading metrics, in one model or a pool.

        Models share their random futures, so the errors of a pool's models add in full.
        """
        key = scope, period or self.period
        if key not in self._gaps:
            weights = self.members(scope)
            where = {"metric": self.metrics, "period": [key[1]], "stock": [self.stock(scope)]}
            table = self.results.differences(self.rules, list(weights.index), where)
            self._gaps[key] = table if isinstance(scope, str) else _pooled_gaps(table, weights)
        return self._gaps[key]

    @cached_property
    def dominance(self) -> pd.DataFrame:
        tables = {x: self.results.dominance(x, self.metrics) for x in self.periods}
        return pd.concat(tables, names=["period"]).reset_index(level=0).reset_index(drop=True)

    def other_stocks(self, model: Scope) -> list[str]:
        members = set(self.members(model).index)
        stocks = dict.fromkeys(stock for one, _, stock in self._score_rows if one in members)
        return [stock for stock in stocks if stock != self.stock(model)]

    def outcomes(self, model: Scope, stock: str) -> list[str]:
        """Another stock's metrics, led by those that only it has and those that rules move."""
        value, focal = self.scores(model, stock=stock)[0], self.scores(model)[0]
        usual = [*self.metrics, *value] if self.settings.metrics else [*OUTCOMES, *value]
        names = [x for x in dict.fromkeys(usual) if x in value and value[x].notna().any()]
        return sorted(names, key=lambda x: (focal[x].notna().any(), value[x].nunique() < 2))

    def rules_in(self, model: Scope) -> list[str]:
        present = self.scores(model)[0].index
        return [rule for rule in self.rules if rule in present]

    def name(self, label: str) -> str:
        """What the report calls a rule or a model: its title, unless the settings rename it."""
        titles = self.titles
        return self.settings.names.get(label) or titles.rules.get(label) or self.model_name(label)

    def model_name(self, scope: Scope) -> str:
        """As `name`, for a model whose label may also be a rule's, or for a pool of models."""
        if isinstance(scope, str):
            return self.settings.names.get(scope) or self.titles.models.get(scope, scope)
        count = len(self.members(scope))
        words = f"the {count:,} " + ("reference models" if self.robustness_tests else "models")
        return words + f" of {self.stock_name(scope.stock)}" * (len(self.overviews) > 1)

    def by_label(self) -> Self:
        """A view that calls rules and models by the labels that one types, as a terminal does."""
        plain = copy.copy(self)
        plain.titles = Titles(self.results)
        plain.titles.rules, plain.titles.models = {}, {}
        return plain

    def estimator_name(self, label: str) -> str:
        return self.titles.estimators.get(label, label)

    def stock_name(self, stock: str) -> str:
        about = self.run.get("stocks", {}).get(stock, {})
        return self.settings.names.get(stock) or about.get("name") or stock

    def species(self, key: str) -> str:
        """A short name, such as Striped bass for striped_bass."""
        is_words = re.fullmatch(r"[a-z]+(_[a-z0-9]+)*", key)
        return self.settings.names.get(key) or (
            key.replace("_", " ").capitalize() if is_words else key
        )

    def ssb_unit(self, model: Scope, stock: str | None = None) -> str:
        """Tonnes, unless the model measures the stock's spawning output otherwise, as in eggs."""
        stated = self.of(self.results.reference_points, model, stock).reindex(columns=["ssb_unit"])
        return next(iter(stated["ssb_unit"].dropna()), "t")

    def proxy_note(self, model: Scope) -> str:
        """What a caption must add where FMSY and SSBMSY are stand-ins."""
        basis = next(iter(self.of(self.results.reference_points, model)["basis"]), "msy")
        if basis == "msy_capped":
            return " FMSY is capped, to keep SSB above the break of the stock's hockey stick."
        words = "SPR proxies" if basis == "spr" else "stated targets"
        return "" if basis == "msy" else f" The stock's {words} stand for FMSY and SSBMSY."

    def level_name(self, model: Scope) -> str:
        """What a legend calls the lines at FMSY, SSBMSY and MSY."""
        bases = set(self.of(self.results.reference_points, model)["basis"])
        return "At MSY" if bases <= {"msy", "msy_capped"} else "At target"

    def f_limit(self, model: Scope) -> tuple[str, float]:
        """The name and value of the F above which there is overfishing."""
        f_msy, stated = self.references(model)[["f_msy", "f_limit"]]
        return ("FMSY", f_msy) if pd.isna(stated) else ("the stated limit", stated)

    def colour(self, rule: str) -> str:
        """The colour that a rule has in every figure, as a hex code."""
        return COLOURS[self.rules.index(rule)] if rule in self.rules else GREY

    def marker(self, rule: str) -> str:
        return MARKERS[self.rules.index(rule)] if rule in self.rules else "."

    def title(self, metric: str) -> str:
        """What figures and tables call a metric."""
        return self.settings.names.get(metric) or self.titles.metrics.get(metric, metric)

    def heading(self, metric: str) -> str:
        unit = self.unit(metric)
        return self.title(metric) + ("" if unit in ("", "share", "ratio") else f" ({unit})")

    def unit(self, metric: str) -> str:
        return self.run["metrics"].get(metric, {}).get("unit") or ""

    def sign(self, metric: str) -> int:
        """1 where higher is better, -1 where lower is, and 0 where neither is."""
        return {"higher": 1, "lower": -1}.get(self.run["metrics"][metric].get("better"), 0)

    def when(self, period: str | None = None, model: Scope | None = None) -> str:
        """A period in words, with its years where the models agree on them."""
        period = period or self.period
        models = list(self.members(model).index) if model else self.all_models
        spans = {self.results.years_of(one, period) for one in models} - {None}
        usual = period in ("short", "medium", "long")
        words = f"{period} term" if usual else "all years" if period == "all" else period
        if len(spans) != 1:
            return words
        first, last = spans.pop() or (0, 0)
        if first == last:
            return f"{words}, {self.year(first)}"
        counted = "years " * bool(self.year_zero and period != "all")
        return f"{words}, {counted}{first - self.year_zero}\N{EN DASH}{last - self.year_zero}"

    @cached_property
    def year_zero(self) -> int:
        """What to take from a year to show it. Years that are only counted start at 1."""
        return YEAR_ZERO * (set(self.run["first_year"].values()) == {YEAR_ZERO + 1})

    def year(self, year: int) -> str:
        return f"year {year - self.year_zero}" if self.year_zero else str(year)

    def heading_of(self, scope: Scope, period: bool = True, named: bool = False) -> str:
        """What ends a figure's title: its period, and the models that it pools.

        One model among several is `named` where the page does not say which it is.
        """
        parts = [self.when(model=scope)] * period
        if isinstance(scope, Pool):
            parts.append(f"pooled over {self.model_name(scope)}")
        elif named and len(self.all_models) > 1:
            parts.append(self.model_name(scope))
        if scope in self.robustness_tests:
            parts.append("a robustness test")
        return f" ({'; '.join(parts)})" * bool(parts)

    @cached_property
    def history_years(self) -> int:
        """How many years before the projection a time series shows."""
        if self.settings.history is not None:
            return self.settings.history
        return max(round(int(self.run["config"]["years"]) / 4), 3)

    def stock(self, model: Scope) -> str:
        return model.stock if isinstance(model, Pool) else self.results.focal_stocks[model]

    def scores(
        self, model: Scope, period: str | None = None, stock: str | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The scores of every rule in one operating model.

        Args:
            model: The label of the operating model, or a pool for its models' weighted mean.
            period: The name of a period. The default is the view's own.
            stock: The stock that is scored. The default is the model's focal stock.

        Returns:
            The values and their Monte Carlo errors, in each metric's unit. Each table has a row
            for each rule and a column for each metric.
        """
        if isinstance(model, Pool):
            stock = stock or model.stock
            return self.pooled("mean", stock, period), self.pooled("mean_error", stock, period)
        key = model, period or self.period, stock or self.stock(model)
        if key not in self._scores:
            rows = self._score_table.iloc[self._score_rows.get(key, [])]
            self._scores[key] = self._wide(rows, "value"), self._wide(rows, "mc_error")
        return self._scores[key]

    @cached_property
    def _score_table(self) -> pd.DataFrame:
        return self.results.metrics[["procedure", "metric", "value", "mc_error"]]

    @cached_property
    def _score_rows(self) -> Places:
        keys = ["operating_model", "period", "stock"]
        return cast(Places, self.results.metrics.groupby(keys, sort=False).indices)

    def references(self, model: Scope, stock: str | None = None) -> pd.Series:
        """The true reference points; NaN where the stock has none, or a pool's models differ."""
        key = model, stock or self.stock(model)
        if key not in self._references:
            rows = self.of(self.results.reference_points, *key).reindex(columns=REFERENCES)
            values = rows.to_numpy(float) if len(rows) else np.full((1, len(REFERENCES)), np.nan)
            shared = np.isclose(values, values[0], rtol=1e-6).all(axis=0)
            self._references[key] = pd.Series(np.where(shared, values[0], np.nan), REFERENCES)
        return self._references[key]

    def of(self, table: pd.DataFrame, model: Scope, stock: str | None = None) -> pd.DataFrame:
        models, stock = table["operating_model"], stock or self.stock(model)
        inside = (
            models == model if isinstance(model, str) else models.isin(self.members(model).index)
        )
        return table[inside & (table["stock"] == stock)]

    def bands(self, model: Scope, variable: str, stock: str | None = None) -> pd.DataFrame:
        """Yearly percentiles over all replicates, for those chosen rules that have them."""
        if model not in self._bands:
            levels = list(PERCENTILES)
            if isinstance(model, str):
                table = self.results.quantiles(levels, model, self.rules)
            else:
                weights, select = dict(self.members(model)), self.results.select
                parts = [
                    pooled_yearly_quantiles(select, levels, rule, model.stock, weights)
                    for rule in self.rules
                ]
                table = pd.concat([x for x in parts if len(x)] or parts, ignore_index=True)
                units = {self.ssb_unit(one, model.stock) for one in weights}
                table = table if len(units) == 1 else table[table["variable"] != "ssb"]
            self._bands[model] = table.rename(columns=PERCENTILES)
        table = self._bands[model]
        return table[
            (table["stock"] == (stock or self.stock(model))) & (table["variable"] == variable)
        ]

    def futures(self, model: str, stock: str | None = None) -> pd.DataFrame:
        """The first hundred replicates of those chosen rules whose trajectories were kept."""
        if model not in self._futures:
            present = self.results.select("trajectories", model, []).columns
            causes = [name for name in present if name.startswith(MORTALITY)]
            columns = ["replicate", "year", "ssb", "f", "catch", "ssb_estimate", *causes]
            self._futures[model] = self.results.select(
                "trajectories", model, self.rules, columns, replicates=100
            )
        return self.of(self._futures[model], model, stock)

    def statuses(self, model: str, stock: str | None = None) -> pd.DataFrame:
        """Yearly counts of replicates by the focal stock's status, for the chosen rules."""
        if model not in self._statuses:
            self._statuses[model] = self.results.select("yearly", model, self.rules)
        return self.of(self._statuses[model], model, stock)


def _selected(results: Results, settings: ReportSettings) -> Results:
    """The results with only the chosen rules and models, and under the chosen pass marks."""
    rules, models = settings.only_rules, settings.only_models
    if not (rules or models or settings.pass_marks):
        return results
    check_names("only_rules", rules, results.runs["procedure"].unique())
    check_names("only_models", models, results.runs["operating_model"].unique())
    return Selection(results, rules, models, changed_marks(results, settings.pass_marks))


def _in_order(whole: Results, results: Results, column: str) -> list[str]:
    """The labels that the results keep, in the order of the whole study."""
    kept = set(results.runs[column].unique())
    return [label for label in whole.runs[column].unique() if label in kept]


def _pooled_gaps(table: pd.DataFrame, weights: pd.Series) -> pd.DataFrame:
    """A pair that some model lacks has no pooled difference."""
    # The models of a sweep may list a pair in either order.
    turned = table["procedure"] > table["versus"]
    share = table["operating_model"].map(weights).astype(float)
    table = table.assign(
        procedure=table["procedure"].where(~turned, table["versus"]),
        versus=table["versus"].where(~turned, table["procedure"]),
        difference=table["difference"] * np.where(turned, -share, share),
        mc_error=table["mc_error"] * share,
    )
    pairs = table.groupby(["stock", "period", "metric", "procedure", "versus"], sort=False)
    sums = pairs[["difference", "mc_error"]].sum(min_count=len(weights))
    sums = sums.assign(paired=pairs["paired"].all()).reset_index()
    return sums.assign(clear=sums["difference"].abs() > CLEAR * sums["mc_error"])


def _spaced(names: list[str], most: int) -> list[str]:
    """At most so many, evenly spaced from the first to the last."""
    places = np.linspace(0, len(names) - 1, min(most, len(names))).round()
    return [names[int(place)] for place in places]


def check_names(key: str, given: Iterable[str] | None, known: Iterable[str]) -> None:
    known, given = list(known), list(given or ())
    for name in given:
        if name not in known:
            raise InputError(
                f"report.{key} names '{name}', which is not one of them. {_hint(name, known)}"
            )
        if given.count(name) > 1:
            raise InputError(f"report.{key} names '{name}' twice.")


def _hint(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"They include: {', '.join(known[:12])}."
