"""All that a report says, once its figures are drawn. The page and the exports lay it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mse.report.html import DrawnPart
from mse.report.tables import Table
from mse.report.verdict import Verdict
from mse.report.view import View


@dataclass(frozen=True)
class Content:
    view: View
    title: str
    verdict: Verdict
    knowledge: str  # this and the warnings are of the whole study, whatever the report leaves out
    warnings: Sequence[str]
    notes: Sequence[str]
    rule_tables: Sequence[Table]
    decision_tables: Sequence[Table]
    sections: Mapping[str, DrawnPart]
