"""`mse report DIR... [output=DIR] [config=FILE] [key=value...]`."""

import filecmp
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from mse.errors import InputError
from mse.report.files import EXPORTS, replacing
from mse.report.settings import ReportSettings, read_settings
from mse.report.terminal import caution_lines
from mse.report.view import View
from mse.results.combine import gather
from mse.results.output import Kind, dated_folder, guard
from mse.results.tables import read_tables, write_csv


@dataclass(frozen=True)
class Report:
    """A report that has been drawn, as `mse.report` returns it.

    Attributes:
        page: The path of its HTML page.
        cautions: The warnings that a reader should see first.
        exports: The paths of the files that `export` asked for.
    """

    page: Path
    cautions: list[str]
    exports: tuple[Path, ...] = ()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Its comparisons of rules by name, such as `pass_marks` and `differences`."""
        return read_tables(sorted(self.page.parent.glob("tables/*.csv")))

    @property
    def figures(self) -> dict[str, Path]:
        """The PNG file of each figure. A PDF, and its data as CSV, lie beside it."""
        return {file.stem: file for file in sorted(self.page.parent.glob("figures/*.png"))}

    def __repr__(self) -> str:
        exported = [f"Exported: {path}" for path in self.exports]
        return "\n".join([*self.cautions, *exported, f"Report: {self.page}"])


def report(
    folders: Sequence[Path],
    output: Path | None = None,
    settings: ReportSettings | None = None,
    config: Path | None = None,
) -> Report:
    """Draw the report of any mix of studies and sweeps.

    Args:
        folders: Results folders and sweep folders.
        output: Where to write. By default it is the one folder given, or else a new one in `runs`.
        settings: What to show. By default they are read from `config`.
        config: The YAML file that the settings come from, if there is one.

    Returns:
        The page's path, the cautions that a reader should see first, and the exports' paths.
    """
    from mse.report.page import write_report  # Matplotlib is slow to load

    if not folders:
        raise InputError("mse report needs a results folder or a sweep folder.")
    settings = settings or read_settings(config, {})
    results = gather(folders)
    output = output or (folders[0] if len(folders) == 1 else dated_folder("report"))

    def suits(path: Path) -> bool:
        has_results = (path / "run.json").exists() or (path / "sweep.json").exists()
        return not has_results or (len(folders) == 1 and path.samefile(folders[0]))

    # The report itself sees to it that it replaces only its own files.
    kind = Kind("a report", suits, "holds other results than this report is of")
    guard(output, kind, overwrite=True)
    page = write_report(results, output, settings, config, folders)
    cautions = caution_lines(View(results, ReportSettings(names=settings.names)))
    exports = tuple(output / f"report.{kind}" for kind in dict.fromkeys(settings.export))
    cautions += [
        f"Note: {output / name} is from an earlier report, whose settings may differ."
        for name in EXPORTS
        if (output / name).exists() and output / name not in exports
    ]
    return Report(page, cautions, exports)


def combine_metrics(sweep: Path) -> None:
    """Write a sweep's metrics.csv alone. A report of other numbers is out of date, and goes."""
    current = sweep / "metrics.csv"
    with tempfile.TemporaryDirectory() as scratch:
        write_csv(gather([sweep]).metrics, new := Path(scratch) / current.name)
        if not (current.is_file() and filecmp.cmp(new, current, shallow=False)):
            with replacing(sweep) as draft:
                shutil.move(new, draft)
