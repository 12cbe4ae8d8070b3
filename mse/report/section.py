"""One part of the report's page."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from mse.report.canvas import Drawing
from mse.report.tables import Table
from mse.report.view import Scope, View


@dataclass(frozen=True)
class Section:
    """Paragraphs, figures and tables under a heading. With nothing to show, it is left out.

    Every function is called for every report, and gives None or nothing where it does not apply.
    The keys name the files in figures/ and tables/, so no two sections may share one.
    """

    heading: str
    text: Callable[[View], Iterable[str]] = lambda view: ()
    # Each is drawn once for each operating model, whose label it is given.
    figures: Mapping[str, Callable[[View, str], Drawing | None]] = field(default_factory=dict)
    # Each is drawn for the operating models pooled by their weights, or for the only one.
    overview_figures: Mapping[str, Callable[[View, Scope], Drawing | None]] = field(
        default_factory=dict
    )
    # As `figures`, but in a large study only for the first few models.
    detail_figures: Mapping[str, Callable[[View, str], Drawing | None]] = field(
        default_factory=dict
    )
    # Each is drawn once.
    study_figures: Mapping[str, Callable[[View], Drawing | None]] = field(default_factory=dict)
    tables: Mapping[str, Callable[[View], Iterable[Table]]] = field(default_factory=dict)
    # Whether it answers the study's own question, and so comes straight after the decision table.
    leads: bool = False
