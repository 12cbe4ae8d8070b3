"""Words in place of labels: what a report calls each model, rule, estimator and metric.

A title comes from the study's config. A folder from before there were titles takes those of the
bundled configs, and whatever has none goes by its name.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from mse.results.bundled import WORDS, bundled_entry, bundled_metrics
from mse.results.combine import Combined
from mse.results.folder import Results
from mse.results.labels import CASES, grid_point
from mse.validation import Config

# The bundled settings whose keys are symbols. Any other key is read out as it is spelled.
SETTINGS = {
    "f": "F",
    "f_cap": "highest F",
    "f_max": "highest F",
    "f_min": "lowest F",
    "psi": "F/FMSY",
    "lo": "closes at",
    "up": "full F at",
    "p": "P*",
    "sd": "SD",
    "cv": "CV",
    "m_multiplier": "M multiplier",
    "interval": "assessment interval",
}
METRIC_STYLE = ("unit", "better", "across")
PLACEHOLDER = re.compile(r"\{([\w.]+)\}")


@dataclass(frozen=True)
class Entry:
    """What a label stands for."""

    name: str
    title: str | None
    settings: Config  # at the label's point of the grid
    varied: Config  # those that the label shows
    factors: dict[str, str]

    def in_words(self, title: str | None = None) -> str:
        title = title or self.title or spelled(self.name)
        filled = {key for key in PLACEHOLDER.findall(title) if key in self.settings}
        title = PLACEHOLDER.sub(
            lambda x: value_in_words(self.settings[x[1]]) if x[1] in filled else x[0], title
        )
        rest = [
            value_in_words(value)
            if key in CASES
            else f"{self.setting(key)} {value_in_words(value)}"
            for key, value in self.varied.items()
            if key not in filled
        ]
        return title + f" ({', '.join(rest)})" * bool(rest)

    def setting(self, key: str) -> str:
        is_ours = str(self.settings.get("_target_")).startswith(("mse.", "harvest_rules."))
        return (SETTINGS.get(key) if is_ours else None) or re.sub(r"[._]", " ", key)


def spelled(name: str) -> str:
    """A name such as low_f with spaces. Any other is a user's own words, and stays as it is."""
    return name.replace("_", " ") if re.fullmatch(r"[^\W_]+(_[^\W_]+)+", name) else name


def value_in_words(value: object) -> str:
    if isinstance(value, bool) or value is None:
        return "unset" if value is None else "on" if value else "off"
    if isinstance(value, int) or (isinstance(value, float) and abs(value) >= 1000):
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:g}"
    return f"{value:.4g}" if isinstance(value, float) else spelled(str(value))


class Titles:
    """The titles of one set of results. Each is worked out when it is first asked for."""

    def __init__(self, results: Results, renamed: Mapping[str, str] | None = None) -> None:
        """`renamed` is a report's own names. A grid's or an estimator's goes into many titles."""
        self.results, self.renamed = results, renamed or {}

    @cached_property
    def model_entries(self) -> dict[str, Entry]:
        labels = self.results.runs["operating_model"].unique()
        return {label: self._entry("operating_model", label) for label in labels}

    @cached_property
    def models(self) -> dict[str, str]:
        return _distinct({label: x.in_words() for label, x in self.model_entries.items()})

    @cached_property
    def estimators(self) -> dict[str, str]:
        labels = self.results.procedures["estimator"].unique()
        return _distinct(
            {x: self.renamed.get(x) or self._entry("estimator", x).in_words() for x in labels}
        )

    @cached_property
    def estimator_kinds(self) -> set[str]:
        """Such as `shortcut`, whatever a study calls its own copy of a bundled estimator."""
        kinds = set()
        for label in self.estimators:
            entry = self._entry("estimator", label.partition(" [")[0])
            target = str(entry.settings.get("_target_", entry.name))
            kinds.add(target.rpartition(".")[2] if target.startswith("mse.") else target)
        return kinds

    @cached_property
    def harvest_rules(self) -> dict[str, str]:
        """By procedure: its title without its estimator's."""
        table = self.results.procedures[["procedure", "harvest_rule", "estimator"]]
        bare = {
            label: (label.removesuffix(f" + {estimator}"), rule)
            for label, rule, estimator in table.to_numpy()
        }
        titles = _distinct(
            {x: self._entry("harvest_rule", x, rule).in_words() for x, rule in bare.values()}
        )
        return {label: titles[x] for label, (x, _) in bare.items()}

    @cached_property
    def rules(self) -> dict[str, str]:
        table = self.results.procedures[["procedure", "estimator"]]
        if len(self.estimators) < 2:
            return self.harvest_rules
        return _distinct(
            {x: f"{self.harvest_rules[x]} + {self.estimators[by]}" for x, by in table.to_numpy()}
        )

    @cached_property
    def metrics(self) -> dict[str, str]:
        return _distinct({label: self._metric(label) for label in self.results.run["metrics"]})

    def is_standard(self, metric: str) -> bool:
        """Whether every study measures it as a bundled metric of that name does."""
        entries = [x.run["config"].get("metric", {}).get(metric, {}) for x in self.results.studies]
        return all(any(_measures_alike(x, y) for y in bundled_metrics(metric)) for x in entries)

    def _metric(self, label: str) -> str:
        name = label.partition("(")[0]
        groups = [study.run["config"].get("metric", {}) for study in self.results.studies]
        titles = {_metric_title(name, group[name]) for group in groups if name in group}
        title = titles.pop() if len(titles) == 1 else None
        title = self.renamed.get(name) or title
        title = title or self.results.run["metrics"][label].get("description")
        return self._entry("metric", label, name).in_words(None if title == name else title)

    def _entry(self, group: str, label: str, name: str | None = None) -> Entry:
        entries = self._entries[group]
        names = [x for x in entries if label == x or label.startswith(f"{x}(")]
        name = name or max(names, key=len, default=label)
        entry = self._sources.get((group, label), entries).get(name, {})
        settings, varied = grid_point(entry, label.removeprefix(name))
        cases = entry.get("cases")
        case = cases.get(varied.get("case"), {}) if isinstance(cases, dict) else {}
        if case.get("title"):
            del varied["case"]
        whole_grid = self.renamed.get(name) if varied else None
        title = case.get("title") or whole_grid or entry.get("title")
        factors = (entry.get("factors") or {}) | (case.get("factors") or {})
        levels = {str(key): str(level) for key, level in factors.items() if level is not None}
        return Entry(name, str(title) if title else None, settings, varied, levels)

    @cached_property
    def _entries(self) -> dict[str, dict[str, Config]]:
        """Each group's configs by name, over all the studies."""
        return {
            group: {
                name: entry
                for study in self.results.studies
                for name, entry in _with_words(group, study).items()
            }
            for group in ("operating_model", "harvest_rule", "estimator", "metric")
        }

    @cached_property
    def _sources(self) -> dict[tuple[str, str], dict[str, Config]]:
        """Combined studies may title one name differently, so each label takes its own study's."""
        found: dict[tuple[str, str], dict[str, Config]] = {}
        for job in self.results.jobs if isinstance(self.results, Combined) else []:
            models, rules = (
                _with_words(x, job.results) for x in ("operating_model", "harvest_rule")
            )
            found |= {("operating_model", new.label): models for new in job.models.values()}
            for old, new in job.procedures.items():
                found["harvest_rule", new.label.removesuffix(f" + {job.estimators[old]}")] = rules
        return found


def _with_words(group: str, study: Results) -> dict[str, Config]:
    """A group's configs, where those from before there were titles take the bundled ones."""
    entries = dict(study.run["config"].get(group, {}))
    for name, entry in entries.items():
        if group == "metric":  # see `_metric_title`
            entries[name] = entry | {"title": None}
        elif "title" not in entry:
            ours = bundled_entry(group, name)
            if ours.get("_target_", entry.get("_target_")) == entry.get("_target_"):
                entries[name] = {x: ours[x] for x in WORDS if x in ours} | entry
    return entries


def _metric_title(name: str, entry: Config) -> str | None:
    """A bundled title holds only while the metric measures what the bundled one does."""
    bundled, title = bundled_metrics(name), entry.get("title")
    if title and all(title != x.get("title") for x in bundled):
        return str(title)
    return next((x.get("title") for x in bundled if _measures_alike(entry, x)), None)


def _measures_alike(entry: Config, other: Config) -> bool:
    # The points of a grid have their own values in their labels.
    keys: Iterable[str] = {*entry, *other} - {*WORDS, *METRIC_STYLE}
    return all(
        isinstance(entry.get(key), list) or entry.get(key, 1) == other.get(key, 1) for key in keys
    )


def _distinct(titles: dict[str, str]) -> dict[str, str]:
    """Namesakes are told apart by their labels."""
    counts = Counter(titles.values())
    return {
        label: title if counts[title] == 1 or title == label else f"{title} [{label}]"
        for label, title in titles.items()
    }
