"""Write a report: one offline page, with its figures and tables as files beside it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mse.report import evidence, record
from mse.report.cautions import (
    departures,
    knowledge,
    noted_warnings,
    plain_notes,
    warnings,
    whole_view,
    with_titles,
)
from mse.report.content import Content
from mse.report.contents import sections
from mse.report.exports import write_exports
from mse.report.files import PAGE, replacing
from mse.report.glossary import GLOSSARY, symbols_in
from mse.report.html import Part, build_page
from mse.report.live.study import study_data
from mse.report.pairing import Gaps
from mse.report.registry import drawing_ahead, figure_names, file_suffixes, planned
from mse.report.section import Section
from mse.report.settings import ReportSettings, as_yaml
from mse.report.tables import Table
from mse.report.verdict import verdict
from mse.report.view import View, check_names
from mse.results.folder import Results
from mse.results.tables import write_csv

# The files in assets/script, each after those that it needs.
SCRIPTS = (
    *("numbers", "study", "judged", "verdict", "ranges", "elements", "summary", "decision"),
    *("chart", "trade_off", "outcomes", "years", "command", "choices", "page"),
)


def write_report(
    results: Results,
    output: Path,
    settings: ReportSettings | None = None,
    config: Path | None = None,
    sources: Sequence[Path] = (),
) -> Path:
    """Write the report into `output`, and return the page's path.

    `config` is the file that `settings` were read from, and `sources` are the folders that the
    results were, if those are not their own path.
    """
    view, contents = View(results, settings), sections()
    check_names("figures", view.settings.figures, figure_names())
    with replacing(output, config) as draft, drawing_ahead(view):
        for name in ("figures", "tables"):
            (draft / name).mkdir()
        if not (output / "run.json").exists():
            write_csv(results.metrics, draft / "metrics.csv")
        (draft / "figures" / "report.yaml").write_text(as_yaml(view.settings), encoding="utf-8")
        gaps = Gaps(view)
        opening = verdict(view, gaps)
        decision = [table for table in evidence.decision(view) if table.rows]
        rules = list(record.procedures(view))
        leading = {
            "summary": [*opening.tables, *opening.by_model],
            "rules": rules,
            "decision": decision,
        }
        for name, tables in leading.items():
            _write_tables(view, name, tables, draft / "tables")
        _write_comparisons(view, draft / "tables")
        study = whole_view(view)
        title = view.settings.title or _title(study)
        warned, knows = warnings(study), knowledge(study)
        noted, notes = (with_titles(study, x(study)) for x in (noted_warnings, plain_notes))
        parts = build_page(
            draft,
            "page.html",
            {name: _part(view, section, draft / "tables") for name, section in contents.items()},
            view.settings,
            view=view,
            title=title,
            verdict=opening,
            departures=departures(view),
            knowledge=knows,
            glossary=GLOSSARY,
            warnings=warned,
            noted_warnings=noted,
            symbols=symbols_in([*warned, *noted]),
            notes=notes,
            rule_tables=rules,
            decision_tables=decision,
            study=study_data(view, gaps, sources or [results.path], output),
            scripts=SCRIPTS,
            provenance=record.provenance(view),
            repeats=[record.repeat_command(study, output) for study in results.studies],
            commands=[record.first_command(study) for study in results.studies],
            inputs=dict.fromkeys(x for one in results.studies for x in one.run["inputs"].items()),
        )
        cautions = knows, [*warned, *noted], notes
        write_exports(Content(view, title, opening, *cautions, rules, decision, parts), draft)
    return output / PAGE


def _title(view: View) -> str:
    names = [*map(view.stock_name, dict.fromkeys(map(view.stock, view.all_models)))]
    return view.run["config"].get("description") or f"Harvest rules for {'; '.join(names[:4])}"


def _part(view: View, section: Section, folder: Path) -> Part:
    """What the page shows of a section. Its tables are also written to `folder`."""
    tables = []
    for name, make in section.tables.items():
        group = [table for table in make(view) if table.rows]
        _write_tables(view, name, group, folder)
        tables += group
    return Part(section.heading, planned(view, section), tables, list(section.text(view)))


def _write_tables(view: View, name: str, tables: list[Table], folder: Path) -> None:
    suffixes, files = file_suffixes(view), defaultdict(list)
    for table in tables:
        if table.model and len(view.all_models) > 1:
            table = replace(table, title=f"{table.title}: {view.model_name(table.model)}")
        files[name + suffixes[table.model]].append(table)
    for stem, parts in files.items():
        for suffix, form in (("md", Table.markdown), ("tex", Table.latex)):
            (folder / f"{stem}.{suffix}").write_text("\n".join(map(form, parts)), encoding="utf-8")


def _write_comparisons(view: View, folder: Path) -> None:
    write_csv(view.marks, folder / "pass_marks.csv")
    write_csv(view.differences, folder / "differences.csv")
    write_csv(view.across, folder / "across_models.csv")
    write_csv(view.results.estimate_errors, folder / "estimate_errors.csv")
    write_csv(view.dominance, folder / "dominance.csv")
