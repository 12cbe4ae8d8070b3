"""The names that a config can use."""

from pathlib import Path

import yaml

from mse.errors import InputError
from mse.study.config.compose import CONFIG_ERRORS, GROUPS, options


def catalogue(config_dir: Path | None = None) -> dict[str, dict[str, str]]:
    """For each group, each name and its description. A metric file may hold several metrics."""
    groups: dict[str, dict[str, str]] = {}
    for group in GROUPS:
        groups[group] = {}
        for name, path in options(group, config_dir).items():
            try:
                entry = yaml.safe_load(path.read_text(encoding="utf-8"))
                if group != "metric":
                    groups[group][name] = entry.get("description", "")
                    continue
                for key, metric in entry.items():
                    # An entry without a function only changes a metric from another file.
                    if key != "defaults" and "_target_" in metric:
                        label = f"{name}: {key}"
                        groups[group][label] = metric.get("description", "")
            except (*CONFIG_ERRORS, AttributeError, TypeError) as error:
                raise InputError(f"{path} is not a config entry: {error}") from None
    return groups
