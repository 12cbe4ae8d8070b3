"""Label the models and procedures of several jobs by the settings in which they differ."""

import hashlib
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import product

from mse.results.bundled import WORDS
from mse.results.folder import Results
from mse.results.settings import LATER_MANAGEMENT, flatten, label_settings, overlay
from mse.results.staging import input_name
from mse.validation import Config

GROUPS = ("operating_model", "harvest_rule", "estimator", "management", "metric")
# These leave every score as it is.
NOT_DIFFERENCES = (
    *("output", "overwrite", "report", "chunk", "device", "description", "config_dir"),
    *("max_trajectory_rows", "pass_marks", "weights", "robustness_tests", "tune", "analysis"),
)
# Rules that differ in these can still be compared within one operating model.
SAMPLING = ("seed", "replicates")
# What a label calls a named case of a grid: a component's, and a management's.
CASES = ("case", "management")
Items = dict[tuple[int, str], tuple[str, Config]]  # (job, old label): (name, settings)


@dataclass
class Labelled:
    label: str
    columns: Config  # the settings that differ, under their full keys


@dataclass
class Job:
    """A results folder, and the new label for each of its old ones."""

    name: str
    results: Results
    models: dict[str, Labelled] = field(default_factory=dict)
    procedures: dict[str, Labelled] = field(default_factory=dict)
    estimators: dict[str, str] = field(default_factory=dict)


def relabel(jobs: list[Job]) -> None:
    """Fill in each job's labels.

    A metric changes no future, so it names a model only where nothing else tells two jobs apart,
    as in a sweep over one of its settings.
    """
    _relabel(jobs, name_metrics=False)
    if duplicate(jobs):
        _relabel(jobs, name_metrics=True)


def duplicate(jobs: list[Job]) -> str | None:
    """Which two jobs give one procedure in one model the same labels, if any do."""
    holders: dict[tuple[str, str], Job] = {}
    for job in jobs:
        for model, procedure in product(job.models.values(), job.procedures.values()):
            if first := holders.get((model.label, procedure.label)):
                return (
                    f"{first.results.path} and {job.results.path} both hold {procedure.label} in "
                    f"{model.label}"
                )
            holders[model.label, procedure.label] = job
    return None


def metric_settings(jobs: list[Job]) -> list[Config]:
    """For each job, the settings of its metrics on which the jobs disagree."""
    flat = [_flatten({"metric": job.results.run["config"].get("metric", {})}) for job in jobs]
    return _conflicts(flat, "")


def _relabel(jobs: list[Job], name_metrics: bool) -> None:
    models, rules, estimators, managements = map(_varied, _read_settings(jobs))
    study, metrics = _study_settings(jobs), metric_settings(jobs)
    for key in SAMPLING:
        if (
            key in study[0]
            and _follows(rules, managements, estimators, key=key, study=study)
            and not _follows(models, key=key, study=study)
        ):
            for (place, _), (_, settings) in managements.items():
                settings[key] = study[place][key]
            for settings in study:
                del settings[key]

    for (place, label), (name, settings) in models.items():
        columns = _under(f"operating_model.{name}.", settings) | metrics[place] | study[place]
        shown = settings | (metrics[place] if name_metrics else {}) | study[place]
        jobs[place].models[label] = Labelled(_label(name, shown), columns)
    several_rules = len({name for name, _ in rules.values()}) > 1
    several_estimators = len({_label(*item) for item in estimators.values()}) > 1
    for (place, label), (name, settings) in rules.items():
        (estimator, fitted), managed = estimators[place, label], managements[place, label][1]
        shown = {f"management.{k}" if k in settings else k: v for k, v in managed.items()}
        new = Labelled(
            _label(name, settings | shown), {"harvest_rule": name} if several_rules else {}
        )
        new.columns |= _under(f"harvest_rule.{name}.", settings)
        new.columns |= {k if k in SAMPLING else f"management.{k}": v for k, v in managed.items()}
        if several_estimators:
            new.label += f" + {_label(estimator, fitted)}"
            new.columns |= {"estimator": estimator} | _under(f"estimator.{estimator}.", fitted)
        jobs[place].procedures[label] = new
        jobs[place].estimators[label] = _label(estimator, fitted)


def _read_settings(jobs: list[Job]) -> tuple[Items, Items, Items, Items]:
    """All the settings of each model, and of each procedure's rule, estimator and management."""
    models, rules, estimators, managements = {}, {}, {}, {}
    for place, job in enumerate(jobs):
        config = job.results.run["config"]
        for label in job.results.run["first_year"]:
            models[place, label] = _component(config["operating_model"], label)
        table = job.results.procedures[["procedure", "harvest_rule", "estimator"]]
        for label, rule, estimator in table.itertuples(index=False):
            entry = dict(config["harvest_rule"][rule])
            management = overlay(LATER_MANAGEMENT, config["management"])
            management = overlay(management, entry.pop("management", None) or {})
            words = _words(label.removesuffix(f" + {estimator}").removeprefix(rule))
            managed = {
                key: words.pop(key)
                for key in list(words)
                if key == "management" or key.partition(".")[0] in management
            }
            rules[place, label] = rule, _resolve(entry, words, "case")
            managements[place, label] = "", _resolve(management, managed, "management")
            estimators[place, label] = _component(config["estimator"], estimator)
    _name_tables([settings for _, settings in models.values()])
    return models, rules, estimators, managements


def _name_tables(models: list[Config]) -> None:
    """A stock that was passed as tables goes by its name. Namesakes that differ get their hash."""
    given = [(model, found) for model in models if (found := input_name(model.get("stock")))]
    counts = Counter(name for name, _ in {found for _, found in given})
    for model, (name, hashed) in given:
        model["stock"] = name if counts[name] == 1 else f"{name}_{hashed}"


def _label(name: str, settings: Config) -> str:
    return name + label_settings(settings)


def _under(prefix: str, settings: Config) -> Config:
    return {prefix + key: value for key, value in settings.items()}


def _flatten(settings: Config) -> Config:
    return {k: v for k, v in flatten(settings).items() if not set(k.split(".")) & set(WORDS)}


def grid_point(entry: Config, text: str) -> tuple[Config, Config]:
    """An entry's settings at the point that a label's brackets name, and those that they show."""
    words = _words(text)
    return _resolve({k: v for k, v in entry.items() if k != "management"}, words, "case"), words


def _component(group: Config, label: str) -> tuple[str, Config]:
    name = max((x for x in group if label == x or label.startswith(f"{x}(")), key=len)
    return name, _resolve(group[name], _words(label.removeprefix(name)), "case")


def _words(text: str) -> Config:
    """The settings that `label_settings` wrote."""
    pairs = (word.partition("=") for word in re.split(r", (?=[\w.]+=)", text[1:-1]) if word)
    return {key: value if key in CASES else _value(value) for key, _, value in pairs}


def _value(text: str) -> float | str | None:
    for kind in (int, float):
        try:
            if label_settings({"": kind(text)}) == label_settings({"": text}):
                return kind(text)
        except ValueError:
            continue
    return {"true": True, "false": False, "null": None}.get(text, text)


def _resolve(entry: Config, words: Config, case_key: str) -> Config:
    """An entry's settings at the point of its grid that the `words` of a label name."""
    common, cases = {k: v for k, v in entry.items() if k != "cases"}, entry.get("cases")
    if isinstance(cases, dict):
        common = overlay(common, cases.get(words.get(case_key), {}))
    elif cases:  # whatever tells unnamed cases apart is in the label
        common = overlay(common, cases[0])
    settings = {
        key: value[0] if isinstance(value, list) and len(value) == 1 else value
        for key, value in _flatten(common).items()
    }
    return {key: words[key] for key in CASES if key in words} | settings | words


def _differ(values: Iterable[object]) -> bool:
    return len({label_settings({"": value}) for value in values}) > 1


def _varied(items: Items) -> Items:
    """Keep only the settings that differ between items of the same name.

    A named case goes by its name, and its settings show only where its namesakes differ.
    """

    def kind(name: str, settings: Config) -> tuple[object, ...]:
        return name, *(settings.get(key) for key in CASES)

    namesakes = defaultdict(list)
    for name, settings in items.values():
        namesakes[kind(name, settings)].append(settings)
    keys = {
        one: [
            key
            for key in dict.fromkeys(key for settings in group for key in settings)
            if key in CASES or _differ(settings.get(key) for settings in group)
        ]
        for one, group in namesakes.items()
    }
    return {
        item: (name, {key: settings.get(key) for key in keys[kind(name, settings)]})
        for item, (name, settings) in items.items()
    }


def _study_settings(jobs: list[Job]) -> list[Config]:
    """For each job, the settings of the whole study that differ, with its release and inputs."""
    runs, left_out = [job.results.run for job in jobs], (*GROUPS, *NOT_DIFFERENCES)
    flat = []
    for run, inputs in zip(runs, _conflicts([run["inputs"] for run in runs], ""), strict=True):
        settings = _flatten({k: v for k, v in run["config"].items() if k not in left_out})
        settings["version"] = run["versions"]["forage-mse"]
        if inputs:
            hashed = hashlib.sha256(str(sorted(inputs.items())).encode())
            settings["inputs"] = hashed.hexdigest()[:8]
        flat.append(settings)
    # One job may have more periods than another, and still be comparable with it.
    return _conflicts(flat, ("periods.", "inputs"))


def _conflicts(jobs: list[Config], optional: str | tuple[str, ...]) -> list[Config]:
    """Keep the keys on which jobs disagree. A job may lack those that start `optional`."""
    differing = [
        key
        for key in dict.fromkeys(key for job in jobs for key in job)
        if _differ(job.get(key) for job in jobs if key in job or not key.startswith(optional))
    ]
    return [{key: job[key] for key in differing if key in job} for job in jobs]


def _follows(*parts: Items, key: str, study: list[Config]) -> bool:
    """Whether each model, or each procedure, was run with just one value of a study's `key`."""
    values = defaultdict(set)
    for item in parts[0]:
        values[tuple(_label(*part[item]) for part in parts)].add(study[item[0]][key])
    return all(len(found) == 1 for found in values.values())
