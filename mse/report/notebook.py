"""What results show of themselves in a notebook, and when they are printed."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from mse.report.terminal import caution_lines, scores
from mse.report.verdict import headline
from mse.report.view import View
from mse.results.folder import Results

Block = str | pd.DataFrame


def overview(results: Results) -> list[Block]:
    view, runs = View(results), [study.run for study in results.studies]
    table, what = scores(view)
    counts = " or ".join(f"{x:,}" for x in sorted(set(results.runs["replicates"])))
    blocks: list[Block] = [headline(view), f"{what} over {counts} replicates ({view.when()}):"]
    blocks.append(table if len(view.all_models) > 1 else table.droplevel(0))
    if more := len(results.runs) - len(table):
        blocks.append(f"... and {more:,} more rows in metrics.")
    if refits := sum(run["refits"] for run in runs):
        converged = sum(run["refits_converged"] for run in runs)
        blocks.append(f"{converged:,} of {refits:,} refits converged.")
    devices = " and ".join(sorted({run["device"] for run in runs}))
    return [*blocks, *caution_lines(view), f"Run on {devices}. Results: {results.path}"]


def as_text(blocks: Iterable[Block]) -> str:
    return "\n".join(x if isinstance(x, str) else f"\n{x.to_string()}\n" for x in blocks)


def as_html(blocks: Iterable[Block]) -> str:
    def shown(block: Block) -> str:
        if not isinstance(block, str):
            return block.to_html(border=0)
        return f"<pre>{escape(block)}</pre>" if "\n" in block else f"<p>{escape(block)}</p>"

    # Jupyter would take what lies between two dollar signs for mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(shown, blocks))}</div>'
