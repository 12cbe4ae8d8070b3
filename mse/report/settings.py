"""What a report shows. It is saved beside the figures, and redraws them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import yaml
from annotated_types import Interval, Len
from pydantic import BeforeValidator

from mse.errors import InputError
from mse.validation import Config, NonNegative, Settings, plain, validate

MOST_RULES = 8
LISTS = {"figures", "rules", "models", "periods", "metrics", "robustness_tests"}
LISTS |= {"only_rules", "only_models", "export"}
Names = Annotated[list[str], Len(1)]
Level = Annotated[str, BeforeValidator(lambda x: f"{x:g}" if type(x) in (int, float) else x)]


class ReportSettings(Settings):
    """What a report or a `View` shows, and at what size. `None` leaves the choice to the report.

    Attributes:
        title: The title of the page.
        figures: The names of the figures to draw. The default is all that apply.
        rules: The procedures that get a colour, eight at most.
        models: The operating models to draw.
        periods: The periods to show. The first leads the page and the figures.
        metrics: The metrics that lead the page.
        weights: A weight for each operating model, in place of the study's own.
        robustness_tests: The operating models outside the reference set, in place of the study's.
        factors: For each factor, such as steepness, the level that each operating model has.
        history: How many years before the projection a time series shows.
        names: Names to show in place of the labels of rules, models, stocks and metrics.
        width: The width of a figure, in inches.
        panel_height: The height of a row of panels, in inches.
        font_size: The size of text in the figures, in points.
        dpi: The resolution of the PNG files, in dots per inch.
        only_rules: The procedures to judge, as if no others had been run.
        only_models: The operating models to judge them in, as if no others had been run.
        pass_marks: Changes to the study's pass marks, by name. `None` drops a mark.
        export: Further files to write beside the page: `slick`, `xlsx` or `docx`.

    Example:
        ```python
        from mse.report.settings import ReportSettings

        settings = ReportSettings(metrics=["yield", "risk"], names={"yield": "Landings"}, dpi=300)
        ```
    """

    format_version: Literal[1] = 1
    title: str | None = None
    figures: list[str] | None = None
    rules: Annotated[list[str], Len(1, MOST_RULES)] | None = None
    models: Names | None = None
    periods: Names | None = None
    metrics: Names | None = None
    weights: dict[str, NonNegative] | None = None
    robustness_tests: list[str] | None = None
    factors: dict[str, dict[str, Level]] = {}
    history: Annotated[int, Interval(ge=0)] | None = None
    names: dict[str, str] = {}
    width: Annotated[float, Interval(ge=5, le=20)] = 7.0
    panel_height: Annotated[float, Interval(ge=1.5, le=10)] = 2.4
    font_size: Annotated[float, Interval(ge=5, le=16)] = 8.0
    dpi: Annotated[int, Interval(ge=50, le=600)] = 200
    only_rules: Names | None = None
    only_models: Names | None = None
    pass_marks: dict[str, Config | None] = {}
    export: list[Literal["slick", "xlsx", "docx"]] = []


def read_settings(file: Path | None, changes: Mapping[str, str]) -> ReportSettings:
    """The settings in `file`, with each of `changes` read as on the command line."""
    values: Config = {}
    if file is not None:
        try:
            values = yaml.safe_load(file.read_bytes()) or {}
        except (OSError, yaml.YAMLError) as error:
            raise InputError(f"Cannot read the report config {file}: {error}") from None
        if not isinstance(values, dict):
            raise InputError(f"{file} must hold report settings, as `key: value` lines.")
    for key, text in changes.items():
        if key.startswith("names.") and isinstance(values.setdefault("names", {}), dict):
            values["names"][key.removeprefix("names.")] = text
        elif key.startswith("pass_marks.") and isinstance(
            values.setdefault("pass_marks", {}), dict
        ):
            _change_mark(values["pass_marks"], key.removeprefix("pass_marks."), text)
        elif key == "title":
            values[key] = text
        else:
            values[key] = _parse(key, text)
    return validate(ReportSettings, values, "report")


def with_changes(settings: ReportSettings, changes: Mapping[str, object]) -> ReportSettings:
    """With these Python values. One name may stand for a list of it."""
    values = settings.model_dump(exclude_unset=True)
    for key, value in changes.items():
        values[key] = [value] if key in LISTS and isinstance(value, str) else plain(value)
    return validate(ReportSettings, values, "report")


def _change_mark(marks: Config, key: str, text: str) -> None:
    """`key` is a mark's name, or its name and one of its settings."""
    name, dot, setting = key.rpartition(".")
    if not dot:
        marks[key] = _parse(f"pass_marks.{key}", text)
        return
    value = text if setting in ("metric", "period") else _parse(f"pass_marks.{key}", text)
    marks[name] = (marks[name] if isinstance(marks.get(name), dict) else {}) | {setting: value}


def _parse(key: str, text: str) -> object:
    listed = key in LISTS
    if listed and text != "null" and not text.startswith("["):
        return [text]
    try:
        # Names stay text, even those that look like numbers.
        as_text = (listed or key == "factors") and text != "null"
        return yaml.load(text, yaml.BaseLoader if as_text else yaml.SafeLoader)
    except yaml.YAMLError:
        raise InputError(
            f"Cannot read {key}={text}. Put quotes round a name that holds a comma or a bracket."
        ) from None


def as_yaml(settings: ReportSettings) -> str:
    return yaml.safe_dump(settings.model_dump(), sort_keys=False, allow_unicode=True)
