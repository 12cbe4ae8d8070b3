"""The one builder of the product's pages: a study's, a fit's and that of `mse reproduce`."""

import base64
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2

from mse.report.canvas import Drawing, print_style
from mse.report.files import PAGE
from mse.report.saving import save
from mse.report.settings import ReportSettings
from mse.report.tables import Table
from mse.report.workers import Words, run_jobs
from mse.version import __version__


@dataclass(frozen=True)
class Plot:
    file: str  # its name in figures/, without an ending
    draw: Callable[[], Drawing | None]  # None leaves it out
    model: str | None = None  # the filter under which the page shows it

    def save(self, folder: Path) -> Words | None:
        if (drawing := self.draw()) is None:
            return None
        save(drawing, folder, self.file)
        return drawing.title, drawing.caption


@dataclass(frozen=True)
class Part:
    """What stands under one heading. With nothing to show, it is left out."""

    heading: str
    plots: Sequence[Plot] = ()
    tables: Sequence[Table] = ()
    text: Sequence[str] = ()


@dataclass(frozen=True)
class DrawnPlot:
    title: str
    caption: str
    file: str
    model: str | None
    image: str  # the PNG, in Base64


@dataclass(frozen=True)
class DrawnPart:
    heading: str
    figures: Sequence[DrawnPlot]
    tables: Sequence[Table]
    text: Sequence[str]


def _asset(name: str) -> str:
    """A style sheet or script as it stands, where `include` would read it as a template."""
    return (resources.files("mse.report") / "assets" / name).read_text(encoding="utf-8")


def build_page(
    folder: Path, template: str, parts: Mapping[str, Part], style: ReportSettings, **values: object
) -> dict[str, DrawnPart]:
    """Draw the figures into `folder`/figures, and write a page that needs no network beside them.

    `template` is a file in assets/ that extends base.html. It gets the `parts` as `sections`, and
    the `values`, which must hold a `title`. All that it shows of them is escaped. The parts that
    had something to show are returned.
    """
    (folder / "figures").mkdir(exist_ok=True)
    sections = {}
    jobs = {plot.file: plot.save for part in parts.values() for plot in part.plots}
    with print_style(style):
        drawn = run_jobs(jobs, folder / "figures")
    for key, part in parts.items():
        figures = [
            DrawnPlot(
                *words, plot.file, plot.model, _encoded(folder / "figures" / f"{plot.file}.png")
            )
            for plot in part.plots
            if (words := drawn[plot.file])
        ]
        if figures or part.tables or part.text:
            sections[key] = DrawnPart(part.heading, figures, part.tables, part.text)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mse.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template(template, globals={"version": __version__, "asset": _asset})
    (folder / PAGE).write_text(page.render(sections=sections, **values), encoding="utf-8")
    return sections


def _encoded(file: Path) -> str:
    return base64.b64encode(file.read_bytes()).decode()
