"""Tables for readers, which go into the page and out as Markdown and LaTeX."""

import re
from dataclasses import dataclass

LATEX = {
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    **{letter: f"{{{letter}}}" for letter in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "†": r"\dag{}",
    "\N{MINUS SIGN}": "$-$",
}


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `labels` columns are words, and the rest are figures."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    note: str = ""
    labels: int = 1
    model: str | None = None  # the filters under which the page shows it
    period: str | None = None

    def shares_of_width(self) -> list[int]:
        """About how many letters wide each column would like to be."""
        return [
            max(min(max(map(len, cells), default=0), 40), *map(len, heading.split()), 4) + 2
            for heading, *cells in zip(self.headings, *self.rows, strict=True)
        ]

    def markdown(self) -> str:
        def text(cell: str) -> str:
            return re.sub(r"([\\`*_\[\]<>|&$~])", r"\\\1", " ".join(cell.split()))

        rule = [":--" if i < self.labels else "--:" for i in range(len(self.headings))]
        lines = [[*map(text, self.headings)], rule, *([*map(text, row)] for row in self.rows)]
        body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        return f"**{text(self.title)}**\n\n{body}\n\n{text(self.note)}".rstrip() + "\n"

    def latex(self) -> str:
        def text(cell: str) -> str:
            return " ".join(cell.split()).translate(str.maketrans(LATEX))

        head, *body = (" & ".join(map(text, row)) + r" \\" for row in [self.headings, *self.rows])
        # Each column wraps within its share of the line, so that no table runs off the page.
        widths = self.shares_of_width()
        columns = "".join(
            rf">{{\ragged{'right' if place < self.labels else 'left'}\arraybackslash}}"
            rf"p{{\dimexpr{width / max(sum(widths), 80):.3f}\linewidth-2\tabcolsep}}"
            for place, width in enumerate(widths)
        )
        lines = [
            r"% Needs \usepackage{array}",
            r"\begin{table}",
            r"\footnotesize",
            rf"\caption{{{text(f'{self.title}. {self.note}')}}}",
            rf"\begin{{tabular}}{{{columns}}}",
            *(r"\hline", head, r"\hline", *body, r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"
