"""`mse report DIR... [output=DIR] [config=FILE] [key=value...]`."""

import filecmp
import re
import shutil
import tempfile
from pathlib import Path

from mse.errors import InputError
from mse.report.files import replacing
from mse.report.settings import read_settings
from mse.report.terminal import caution_lines
from mse.report.view import View
from mse.results.combine import gather
from mse.results.staging import dated_folder
from mse.results.tables import write_csv


def report(words: list[str]) -> Path:
    """Draw the report of any mix of studies and sweeps, and return the page's path."""
    return _draw(words)[0]


def report_in_words(words: list[str]) -> str:
    """As `report`, and give the text to print."""
    page, view = _draw(words)
    return "\n".join([*caution_lines(view), f"Report: {page}"])


def _draw(words: list[str]) -> tuple[Path, View]:
    from mse.report.page import write_report  # Matplotlib is slow to load

    folders, paths, overrides = [], {}, []
    for word in words:
        key, _, value = word.partition("=")
        if key in ("output", "config") and key != word:
            if not value:
                raise InputError(f"{key}= needs a path.")
            paths[key] = Path(value).expanduser()
        elif re.match(r"(\w+|names\..*)=", word) and not _is_folder(word):
            overrides.append(word)
        else:
            folders.append(Path(word).expanduser())
    if not folders:
        raise InputError("mse report needs a results folder or a sweep folder.")
    settings = read_settings(paths.get("config"), overrides)
    results = gather(folders)
    output = paths.get("output") or (folders[0] if len(folders) == 1 else dated_folder("report"))
    taken = (output / "run.json").exists() or (output / "sweep.json").exists()
    if taken and not (len(folders) == 1 and output.samefile(folders[0])):
        raise InputError(
            f"{output} holds other results than this report is of. Choose another output."
        )
    return write_report(results, output, settings, paths.get("config")), View(results, settings)


def combine_metrics(sweep: Path) -> None:
    """Write a sweep's metrics.csv alone. A report of other numbers is out of date, and goes."""
    current = sweep / "metrics.csv"
    with tempfile.TemporaryDirectory() as scratch:
        write_csv(gather([sweep]).metrics, new := Path(scratch) / current.name)
        if not (current.is_file() and filecmp.cmp(new, current, shallow=False)):
            with replacing(sweep) as draft:
                shutil.move(new, draft)


def _is_folder(word: str) -> bool:
    try:
        return Path(word).is_dir()
    except OSError:  # too long for a file name
        return False
