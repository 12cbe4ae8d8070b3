"""What `mse.report` does. Like the command, it needs no JAX."""

from collections.abc import Mapping

from mse.report.settings import read_settings, with_changes
from mse.study.config.words import parse
from mse.workflows.python.folders import folders_of
from mse.workflows.report import Report, report


def draw_report(sources: tuple[object, ...], settings: Mapping[str, object]) -> Report:
    """`sources` are results, folders, and overrides as on the command line."""
    paths = {key: settings[key] for key in ("output", "config") if settings.get(key) is not None}
    words = [x for x in sources if isinstance(x, str)]
    words += [f"{key}={path}" for key, path in paths.items()]
    given = parse("report", words, names="any", paths=("output", "config"), overrides=True)
    config = given.path("config")
    rest = {key: x for key, x in settings.items() if key not in ("output", "config")}
    chosen = with_changes(read_settings(config, given.overrides_by_key()), rest)
    folders = folders_of([x for x in sources if not isinstance(x, str) or x in given.names])
    drawn = report(folders, given.path("output"), chosen, config)
    _ = drawn.tables  # read now, since the next report may be drawn in the same folder
    return drawn
