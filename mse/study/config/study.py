"""A study: operating models by procedures by replicates, checked before anything is compiled."""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Annotated, Literal

from annotated_types import Interval, Len

from mse.errors import InputError, nearest
from mse.loop.settings import Management
from mse.results.settings import label_settings, overlay
from mse.results.yield_and_risk import FEWEST_TARGETS, target_f
from mse.study.config.components import Component, components, grid
from mse.study.config.shortcuts import AGAINST_FULL, check_comparison, check_tuning
from mse.study.config.tuning import Tune
from mse.study.config.user_files import loading_once
from mse.validation import Config, Count, NonNegative, Settings, validate

Group = Annotated[dict[str, Config], Len(1)]
Analysis = Literal[
    "amendment8", "estimators", "shortcut_against_full", "yield_and_risk", "yield_at_equal_risk"
]
# Metrics get columns beside these.
RESERVED = (
    *("operating_model", "procedure", "stock", "replicate", "replicates", "period", "year"),
    *("below_limit", "below_ssb_msy", "above_f_msy", "below_ssb_msy_above_f_msy"),
)


class MetricStyle(Settings):
    unit: str = ""
    better: Literal["higher", "lower"] | None = None
    # How replicates are pooled. A worst_year metric gives a true or false for each year.
    across: Literal["mean", "median", "worst_year"] = "mean"


class PassMark(Settings):
    metric: str
    period: str
    stock: str | None = None
    at_most: float | None = None
    at_least: float | None = None


class OtherProcedure(Settings):
    """How an operating model's config manages a stock other than the one under study."""

    harvest_rule: Config
    estimator: Config
    management: Management = Management()


class ModelExtras(Settings):
    """The keys of an operating model's config that concern its procedures, and not its function."""

    procedures: Config | None = None
    shortcut_bias: Annotated[float, Interval(gt=-1, le=10)] = 0.0


class StudyConfig(Settings):
    operating_model: Group
    harvest_rule: Group
    estimator: Group
    metric: Group
    description: str | None
    analysis: Analysis | None
    replicates: Annotated[int, Interval(ge=1, le=10**8)]
    years: Annotated[int, Interval(ge=1, le=1000)]
    seed: Annotated[int, Interval(ge=0, lt=2**63)]
    management: Config
    periods: dict[str, Annotated[list[int], Len(2, 2)] | Literal[False] | None]
    pass_marks: dict[str, PassMark | None]
    weights: dict[str, NonNegative]
    robustness_tests: list[str] = []
    tune: Tune
    device: Literal["auto", "cpu", "gpu"]
    chunk: Count | None
    config_dir: str | None
    output: str | None
    overwrite: bool
    report: bool
    max_trajectory_rows: Count


@dataclass(frozen=True)
class ProcedureChoice:
    label: str
    rule: Component
    estimator: Component
    management: Management


@dataclass(frozen=True)
class Metric:
    component: Component
    style: MetricStyle


@dataclass(frozen=True)
class Study:
    config: StudyConfig
    models: list[Component]
    others: dict[str, dict[str, ProcedureChoice]]  # by the model's name, and then by stock
    shortcut_bias: dict[str, float]  # by the model's name
    procedures: list[ProcedureChoice]
    metrics: list[Metric]
    periods: dict[str, tuple[int, int]]  # first and last projected year, counted from 1

    @property
    def scanned_period(self) -> str | None:
        """In a scan over F, the period whose years are pooled."""
        if self.config.analysis != "yield_and_risk":
            return None
        return "long" if "long" in self.periods else list(self.periods)[-1]

    @property
    def all_procedures(self) -> list[ProcedureChoice]:
        """Those of other stocks included."""
        others = [one for by_stock in self.others.values() for one in by_stock.values()]
        return [*self.procedures, *others]

    @property
    def components(self) -> list[Component]:
        """The operating models, rules and estimators, those of other stocks included."""
        parts = [x for one in self.all_procedures for x in (one.rule, one.estimator)]
        return [*self.models, *parts]

    @property
    def own(self) -> list[Component]:
        """The parts that are a user's code, metrics included."""
        everything = [*self.components, *(metric.component for metric in self.metrics)]
        return [one for one in everything if one.is_own]


@loading_once()
def describe_study(values: Config) -> Study:
    config = validate(StudyConfig, values)
    models, extras = {}, {}
    for name, entry in config.operating_model.items():
        given = {key: x for key, x in entry.items() if key in ModelExtras.model_fields}
        extras[name] = validate(ModelExtras, given, f"operating_model.{name}")
        models[name] = {key: x for key, x in entry.items() if key not in given}
    study = Study(
        config=config,
        models=components("operating_model", models, config.config_dir),
        others={name: _others(name, config) for name in config.operating_model},
        shortcut_bias={name: one.shortcut_bias for name, one in extras.items()},
        procedures=_procedures(config),
        metrics=_metrics(config),
        periods=_periods(config),
    )
    _check_names(study)
    estimators = [one.estimator for one in study.procedures]
    check_tuning(estimators)
    if config.analysis == AGAINST_FULL:
        check_comparison(estimators, [one.rule for one in study.procedures])
    if config.analysis in ("yield_at_equal_risk", AGAINST_FULL):
        _check_risk_level(study)
    if study.scanned_period:
        _check_targets(study)
    return study


def _others(model: str, config: StudyConfig) -> dict[str, ProcedureChoice]:
    def single(where: str, settings: Config) -> Component:
        rest = {key: value for key, value in settings.items() if key != "name"}
        group, _, name = where.rpartition(".")
        first, *more = components(group, {name: rest}, config.config_dir)
        if more:
            raise InputError(f"{where} cannot be a grid. Give single values, or run a sweep.")
        return replace(first, name=settings.get("name", name))

    others = {}
    for stock, settings in (config.operating_model[model].get("procedures") or {}).items():
        where = f"operating_model.{model}.procedures.{stock}"
        other = validate(OtherProcedure, settings, where)
        rule = single(f"{where}.harvest_rule", other.harvest_rule)
        estimator = single(f"{where}.estimator", other.estimator)
        others[stock] = ProcedureChoice(rule.label, rule, estimator, other.management)
    return others


def _check_names(study: Study) -> None:
    """Pass marks and weights must refer to what the study has."""
    config = study.config
    known = {"metric": [m.component.label for m in study.metrics], "period": list(study.periods)}
    for name, mark in config.pass_marks.items():
        if mark is None:
            continue
        if mark.at_most is None and mark.at_least is None:
            raise InputError(f"pass_marks.{name} needs at_most or at_least.")
        for key, names in known.items():
            if (value := getattr(mark, key)) not in names:
                raise InputError(
                    f"pass_marks.{name}.{key} is '{value}', which this study lacks. "
                    f"{nearest(value, names)} To drop the mark, set pass_marks.{name}=null."
                )
    models = [model.label for model in study.models]
    for name in config.robustness_tests:
        if name not in models:
            raise InputError(
                f"robustness_tests names '{name}', which is not one of this study's operating "
                f"models. {nearest(name, models)}"
            )
    reference = [model for model in models if model not in config.robustness_tests]
    if not reference:
        raise InputError(
            "robustness_tests names every model. Leave one or more as the reference set."
        )
    if config.weights and not (
        set(reference) <= set(config.weights) <= set(models)
        and any(config.weights[model] for model in reference)
    ):
        raise InputError(
            f"weights must be given for exactly these, and not all be 0: {', '.join(reference)}."
        )


def _check_risk_level(study: Study) -> None:
    mark = next((x for x in study.config.pass_marks.values() if x), None)
    means = [x.component.label for x in study.metrics if x.style.across == "mean"]
    if not mark or mark.at_most is None or mark.stock or not {mark.metric, "yield"} <= set(means):
        raise InputError(
            f"analysis={study.config.analysis} takes its level of risk from the first pass mark, "
            "which must cap a metric of the managed stock. That metric and yield must be pooled "
            "by their mean. For example, set pass_marks.precautionary.metric=risk."
        )


def _check_targets(study: Study) -> None:
    targets = {(one.rule.name, target_f(one.rule.arguments)) for one in study.procedures}
    counts = Counter(name for name, target in targets if target is not None)
    if max(counts.values(), default=0) < FEWEST_TARGETS:
        raise InputError(
            f"analysis=yield_and_risk needs a rule with {FEWEST_TARGETS} values or more of an F "
            "per year, named f or f_max. For example, set harvest_rule.constant_f.f=[0.1,0.2,0.3]."
        )


def _procedures(config: StudyConfig) -> list[ProcedureChoice]:
    estimators = components("estimator", config.estimator, config.config_dir)
    managed = []
    for name, entry in config.harvest_rule.items():
        # A rule may bring management settings of its own, which are laid over the study's.
        overrides, where = entry.get("management"), f"harvest_rule.{name}.management"
        if not isinstance(overrides, dict | None):
            raise InputError(f"{where} must be a group of settings, such as {{interval: 3}}.")
        rest = {key: value for key, value in entry.items() if key != "management"}
        rules = components("harvest_rule", {name: rest}, config.config_dir)
        settings = overlay(config.management, overrides or {})
        managements = grid(Management, settings, where if overrides else "management")
        for place, (management, varied) in enumerate(managements):
            varied = {"management" if key == "case" else key: x for key, x in varied.items()}
            managed += [(place, rule, management, varied) for rule in rules]
    managed.sort(key=lambda row: row[0])

    procedures = []
    for estimator, (_, rule, management, varied) in itertools.product(estimators, managed):
        label = rule.name + label_settings(rule.varied | varied)
        label += f" + {estimator.label}" if len(estimators) > 1 else ""
        procedures.append(ProcedureChoice(label, rule, estimator, management))
    return procedures


def _metrics(config: StudyConfig) -> list[Metric]:
    metrics = []
    for name, entry in config.metric.items():
        if name in RESERVED or not re.fullmatch(r"[A-Za-z]\w*", name):
            raise InputError(
                f"A metric cannot be called '{name}'. Start with a letter, use only letters, "
                f"digits and underscores, and avoid {', '.join(RESERVED)}."
            )
        style = {key: value for key, value in entry.items() if key in MetricStyle.model_fields}
        rest = {key: value for key, value in entry.items() if key not in style}
        checked = validate(MetricStyle, style, f"metric.{name}")
        metrics += [
            Metric(one, checked) for one in components("metric", {name: rest}, config.config_dir)
        ]
    return metrics


def _periods(config: StudyConfig) -> dict[str, tuple[int, int]]:
    years = config.years
    short = max(round(years / 5), 1)
    long = min(years + 1 - round(years * 2 / 5), years)
    # In a projection of a year or two they overlap, so that each still has a value.
    medium = (short + 1, long - 1) if long - short > 1 else (min(short + 1, years),) * 2
    defaults = {"short": (1, short), "medium": medium, "long": (long, years), "all": (1, years)}
    periods = {}
    for name, given in config.periods.items():
        if given is False:
            continue
        first, last = given or defaults.get(name, (0, 0))
        if not 1 <= first <= last <= years:
            raise InputError(
                f"periods.{name} is {given}, but it must be [first, last] within projected years "
                f"1 to {years}."
            )
        periods[name] = first, last
    if not periods:
        raise InputError("periods leaves nothing to score. Keep one, such as periods.all=null.")
    return periods
