"""The study as the page's script knows it. Rules, models and the rest go by their places."""

import json
import shlex
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from mse.report.glossary import terms
from mse.report.live.packing import pack
from mse.report.live.ranges import ranges
from mse.report.live.scores import Scores
from mse.report.pairing import Gaps
from mse.report.standing import ON_PAGE
from mse.report.view import COLOURS, MOST_PREDATORS, View
from mse.results.selection import is_fraction
from mse.validation import Config

FORMAT_VERSION = 1
# The script writes these into its command itself.
CHOSEN = {"rules", "models", "periods", "weights", "robustness_tests"}
CHOSEN |= {"only_rules", "only_models", "pass_marks", "export"}


def study_data(view: View, gaps: Gaps, sources: Sequence[Path], output: Path) -> dict[str, object]:
    """`sources` are the folders that `mse report` was given."""
    settings, stocks = view.settings, list(view.whole.metrics["stock"].unique())
    scores = Scores(view, stocks)
    metrics, rules = scores.all_metrics, pd.Index(view.all_rules)

    def rule_places(labels: Sequence[str]) -> list[int]:
        return [x for x in rules.get_indexer(pd.Index(labels)).tolist() if x >= 0]

    runs, replicates = view.results.runs, np.zeros((len(view.all_models), len(rules)))
    models = pd.Index(view.all_models).get_indexer(pd.Index(runs["operating_model"]))
    replicates[models, rule_places(runs["procedure"].tolist())] = runs["replicates"]
    weights = view.results.model_weights(settings.weights)
    return {
        "version": FORMAT_VERSION,
        "rules": {"labels": view.all_rules, "names": [*map(view.name, view.all_rules)]},
        "models": [_model(view, model, stocks, weights[model]) for model in view.all_models],
        "stocks": [
            {"label": x, "name": view.stock_name(x), "species": view.species(x)} for x in stocks
        ],
        "periods": [_period(view, period, scores) for period in scores.all_periods],
        "metrics": [_metric(view, metric, metric in scores.metrics) for metric in metrics],
        "usualMetrics": [*map(metrics.index, view.usual_metrics)],
        "predatorMetrics": [*map(metrics.index, view.predator_metrics)],
        "mostPredators": MOST_PREDATORS,
        "fixedMetrics": settings.metrics and [*map(metrics.index, settings.metrics)],
        "fixedRules": rule_places(settings.rules or []),
        "fixedModels": [*map(view.all_models.index, settings.models or [])],
        "featured": rule_places(view.rules),
        "withSeries": rule_places(view.with_series) if len(rules) > len(COLOURS) else [],
        "colours": COLOURS,
        "yearZero": view.year_zero,
        "standings": ON_PAGE,
        "period": scores.all_periods.index(view.period),
        "marks": [_mark(*x) for x in view.results.marks.items()],
        "studyMarks": [_mark(*x) for x in view.whole.marks.items()],
        "replicates": pack(replicates),
        "scores": scores.packed(),
        "pairs": scores.packed_pairs(gaps.table),
        "ranges": ranges(view, scores),
        "abridged": scores.periods != view.periods or scores.metrics != metrics,
        "terms": terms(view),
        "command": _command(view, sources, output),
    }


def _model(view: View, model: str, stocks: list[str], weight: float) -> dict[str, object]:
    return {
        "label": model,
        "name": view.model_name(model),
        "stock": stocks.index(view.stock(model)),
        "stocks": [stocks.index(x) for x in (view.stock(model), *view.other_stocks(model))],
        "weight": float(weight),
        "test": model in view.robustness_tests,
        "detailed": model in view.detailed,
    }


def _period(view: View, period: str, scores: Scores) -> dict[str, object]:
    """`when` has its words in each model that has it, and `word` serves where those differ."""
    years = {model: view.results.years_of(model, period) for model in view.all_models}
    when = [view.when(period, model) if span else None for model, span in years.items()]
    first = next(filter(None, when), None)
    return {
        "label": period,
        "word": first.rpartition(", ")[0] if first else view.when(period),
        "when": when,
        "years": list(years.values()),
        "offered": period in scores.periods,
        "held": period in scores.mark_periods,
    }


def _metric(view: View, metric: str, held: bool) -> dict[str, object]:
    about = view.run["metrics"][metric]
    return {
        "label": metric,
        "title": view.title(metric),
        "heading": view.heading(metric),
        "about": about.get("description") or "",
        "unit": view.unit(metric),
        "sign": view.sign(metric),
        "across": about.get("across", "mean"),
        "fraction": is_fraction(view.whole, metric),
        "held": held,
    }


def _mark(name: str, mark: Config) -> Config:
    keys = "metric", "period", "stock", "at_least", "at_most"
    return {"name": name} | {key: mark.get(key) for key in keys}


def _command(view: View, sources: Sequence[Path], output: Path) -> dict[str, object]:
    """The start of the command for a reader's choices, and the keys that it must always state."""
    settings = view.settings
    # A page inside its own results folder moves with it, and so cannot know the path.
    inside = len(sources) == 1 and sources[0].resolve() == output.resolve()
    folders = ["FOLDER"] if inside else [str(source.absolute()) for source in sources]
    words = [
        f"{key}={value if key == 'title' else json.dumps(value, ensure_ascii=False)}"
        for key, value in settings.model_dump(exclude_defaults=True, exclude=CHOSEN).items()
    ]
    return {
        "start": shlex.join(["mse", "report", *folders, "output=what_if", *words]),
        "inside": inside,
        "stated": sorted(settings.model_dump(exclude_defaults=True, include=CHOSEN)),
    }
