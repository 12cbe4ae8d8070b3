"""One table of year, catch, and a column for each index."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from mse.errors import InputError
from mse.stocks.fishery import Fishery
from mse.stocks.readers.columns import with_usual_cvs
from mse.stocks.readers.layout import read_table
from mse.stocks.readers.native import NativeReader
from mse.stocks.readers.sheets import TEXT_TABLES, Sheet
from mse.stocks.readers.table import canonical
from mse.stocks.readers.text import hashes, quoted

# These would be taken for indices.
REMOVALS = re.compile(
    r"(?:.*_)?(?:discard(?:s|ed)?|landings?|yield|harvest|bycatch)(?:[_(].*)?|(?:total|fleet).*_catch"
)


def recognises(path: Path) -> bool:
    return path.suffix.lower() in TEXT_TABLES


def input_files(path: Path) -> list[Path]:
    return [path]


def read(path: Path, sheet: Sheet | None = None, passed: Sequence[str] = ()) -> Fishery:
    """The table may be a `sheet` of a workbook, with notes on the sheets that were `passed`."""
    table = with_usual_cvs(read_table(sheet or Sheet(path)))
    if not {"year", "catch"} < table.cells.keys():
        raise InputError(
            f"{table.sheet} must have the columns year and catch (in tonnes), and one for each "
            f"index, but it has {quoted(','.join(table.cells))}."
        )
    catches = [
        x for x in table.cells if re.match(r"catch(?!ab)|(?:se|sd|var)[_.]catch$", canonical(x))
    ]
    removals = [x for x in table.cells if x not in catches and REMOVALS.fullmatch(canonical(x))]
    if removals := [x for x in removals if not re.search("per|pue|rate|index", canonical(x))]:
        raise InputError(
            f"{table.sheet}: '{removals[0]}' would be read as one more index. Add it to the catch "
            "if it is not part of it yet, and remove it."
        )
    catch = {k: v for k, v in table.cells.items() if k == "year" or k in catches}
    indices = {k: v for k, v in table.cells.items() if k not in catches}
    tables = {"catch": replace(table, cells=catch), "indices": replace(table, cells=indices)}
    return NativeReader(path, {}, str(path), {}, tables, passed).read(hashes([path]))
