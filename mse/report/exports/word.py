"""A Word file to start a report from: the summary, methods, figures and tables."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt, RGBColor
from docx.styles.style import ParagraphStyle
from docx.text.paragraph import Paragraph
from PIL import Image

from mse.report import record
from mse.report.cautions import provisos
from mse.report.content import Content
from mse.report.exports.methods import methods
from mse.report.exports.text import storable
from mse.report.glossary import GLOSSARY, symbols_in
from mse.report.html import DrawnPart
from mse.report.tables import Table

WIDTH, TALLEST = 6.9, 8.0  # inches, within the margins of both Letter and A4
LETTER, PADDING = 0.065, 0.17  # inches, in a table
MOST_ROWS = 60
METHODS = "conventions"  # the section whose tables say how the study was set up


def write_word(content: Content, path: Path) -> None:
    view, verdict, paper = content.view, content.verdict, _Paper(content, path.parent / "figures")
    paper.heading(content.title, 0)
    paper.heading("Summary")
    paper.paragraphs([*provisos(view), verdict.question])
    paper.paragraph("").add_run(storable(verdict.headline)).bold = True
    paper.paragraphs([f"Pass mark {mark}" for mark in verdict.marks], "List Bullet")
    paper.tables([*verdict.tables, *verdict.by_model])
    paper.heading("How far to trust it", 2)
    paper.paragraphs([*verdict.trust, content.knowledge], "List Bullet")
    if content.warnings:
        paper.heading("Cautions on the whole study", 2)
        paper.paragraphs(content.warnings, "List Bullet")

    paper.heading("What the words mean", 2)
    for term, meaning in (GLOSSARY | symbols_in(content.warnings)).items():
        paragraph = paper.paragraph("")
        paragraph.add_run(f"{term[0].upper()}{term[1:]}: ").bold = True
        paragraph.add_run(meaning)

    paper.heading("Methods")
    paper.paragraphs(methods(view))
    paper.tables(content.rule_tables)
    if METHODS in content.sections:
        paper.part(content.sections[METHODS])
    if content.notes:
        paper.heading("Notes on this study", 2)
        paper.paragraphs(content.notes, "List Bullet")

    paper.heading("Results")
    paper.heading("Scores", 2)
    paper.tables(content.decision_tables)
    for name, section in content.sections.items():
        if name != METHODS:
            paper.heading(section.heading, 2)
            paper.part(section)

    paper.heading("Provenance")
    cited = [x for x in view.run.get("stocks", {}).values() if x.get("citation")]
    paper.paragraphs(f"{stock['name']}: {stock['citation']}" for stock in cited)
    paper.paragraphs(f"Command: {record.first_command(x)}" for x in view.results.studies)
    paper.paragraphs(f"{term}: {text}" for term, text in record.provenance(view).items())
    paper.document.save(str(path))


class _Paper:
    """A document in Word's own styles, whose captions renumber as a writer moves them."""

    def __init__(self, content: Content, figures: Path) -> None:
        self.view, self.figures = content.view, figures
        self.document = document = docx.Document()
        self.counts: Counter[str] = Counter()
        about = document.core_properties
        about.title, about.author, about.comments = storable(content.title)[:255], "forage-mse", ""
        page = document.sections[0]
        page.left_margin = page.right_margin = Inches((8.5 - WIDTH) / 2)
        footer = page.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
        _field(footer, "PAGE", "1")
        self.normal, self.caption_style = document.styles["Normal"], document.styles["Caption"]
        self.normal.font.name, self.normal.font.size = "Calibri", Pt(10.5)
        self.caption_style.font.bold, self.caption_style.font.color.rgb = False, RGBColor(0, 0, 0)
        self.cell_style = self._style("Table Text", 8, after=1)
        self.note_style = self._style("Table Note", 8, after=12)

    def _style(self, name: str, size: float, after: float) -> ParagraphStyle:
        style: ParagraphStyle = self.document.styles.add_style(name, self.normal.type)
        style.base_style, style.font.size = self.normal, Pt(size)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(2), Pt(after), 1
        return style

    def heading(self, text: str, level: int = 1) -> None:
        self.document.add_heading(storable(text), level)

    def paragraph(self, text: str, style: str | ParagraphStyle | None = None) -> Paragraph:
        return self.document.add_paragraph(storable(text), style)

    def paragraphs(self, texts: Iterable[str], style: str | None = None) -> None:
        for text in texts:
            self.paragraph(text, style)

    def part(self, section: DrawnPart) -> None:
        self.paragraphs(section.text)
        for figure in section.figures:
            file = self.figures / f"{figure.file}.png"
            with Image.open(file) as image:
                width = min(WIDTH, TALLEST * image.width / image.height)
            holder = self.paragraph("")
            holder.paragraph_format.keep_with_next = True
            picture = holder.add_run().add_picture(str(file), Inches(width))
            picture._inline.docPr.set("descr", storable(figure.title))
            self._caption("Figure", figure.title, figure.model, figure.caption)
        self.tables(section.tables)

    def tables(self, tables: Iterable[Table]) -> None:
        for table in tables:
            if table.period in (None, self.view.period):
                self._table(table)

    def _table(self, table: Table) -> None:
        self._caption("Table", table.title, table.model).paragraph_format.keep_with_next = True
        rows = [table.headings, *table.rows[:MOST_ROWS]]
        grid = self.document.add_table(len(rows), len(table.headings), "Table Grid")
        grid.autofit = False
        widths = _widths(rows)
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = width
        for line, (row, texts) in enumerate(zip(grid.rows, rows, strict=True)):
            for flag in ("w:cantSplit", "w:tblHeader")[: 1 + (line == 0)]:
                row._tr.get_or_add_trPr().append(OxmlElement(flag))
            for place, (cell, text) in enumerate(zip(row.cells, texts, strict=True)):
                cell.width, paragraph = widths[place], cell.paragraphs[0]
                # Setting a style by its object searches all the styles, for every cell.
                paragraph._p.style = self.cell_style.style_id
                paragraph.add_run(storable(text).replace("± ", "±\xa0")).bold = line == 0 or None
                if place >= table.labels:
                    paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
                if line == 0:
                    paragraph.paragraph_format.keep_with_next = True
        more = len(table.rows) - MOST_ROWS
        left_out = f" The report's tables folder has {more:,} more rows." * (more > 0)
        self.paragraph((table.note + left_out).strip(), self.note_style)

    def _caption(self, kind: str, title: str, model: str | None, text: str = "") -> Paragraph:
        self.counts[kind] += 1
        if model is not None and len(self.view.all_models) > 1:
            title += f": {self.view.model_name(model)}"
        paragraph = self.paragraph(f"{kind} ", self.caption_style)
        _field(paragraph, rf"SEQ {kind} \* ARABIC", str(self.counts[kind]))
        paragraph.add_run(". ")
        paragraph.add_run(storable(title + "." * (not title.endswith("?")))).bold = True
        paragraph.add_run(storable(f" {text}".rstrip()))
        return paragraph


def _widths(rows: list[list[str]]) -> list[Inches]:
    """Each column first gets room for its longest word, and the rest goes by its length of text."""
    wishes = [sum(map(len, cells)) + 1 for cells in zip(*rows, strict=True)]
    words = [[word for cell in cells for word in cell.split()] for cells in zip(*rows, strict=True)]
    least = [min(max(map(len, x), default=1), 20) * LETTER + PADDING for x in words]
    spare, shrink = max(WIDTH - sum(least), 0), min(WIDTH / sum(least), 1)
    return [
        Inches(x * shrink + spare * wish / sum(wishes))
        for x, wish in zip(least, wishes, strict=True)
    ]


def _field(paragraph: Paragraph, code: str, shown: str) -> None:
    field = OxmlElement("w:fldSimple", {qn("w:instr"): code})
    field.append(paragraph.add_run(shown)._r)
    paragraph._p.append(field)
