"""A report in the forms that other tools open: Slick, a workbook and a Word file."""

from pathlib import Path

from mse.report.content import Content


def write_exports(content: Content, folder: Path) -> None:
    """Write those that the settings ask for into `folder`, where the figures already are."""
    # Each library is slow to load, and most reports need none.
    wanted = content.view.settings.export
    if "slick" in wanted:
        from mse.report.exports.slick import write_slick

        write_slick(content, folder / "report.slick")
    if "xlsx" in wanted:
        from mse.report.exports.workbook import write_workbook

        write_workbook(content, folder / "report.xlsx")
    if "docx" in wanted:
        from mse.report.exports.word import write_word

        write_word(content, folder / "report.docx")
