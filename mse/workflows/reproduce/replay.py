"""What the replays of studies that were run in other tools share."""

import io
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from mse.errors import InputError
from mse.results.folder import Results
from mse.study.runner import run_overrides
from mse.validation import Config
from mse.workflows.reproduce.check import Check

STUDIES = Path(__file__).parent / "studies"


def find(data: Path | None, name: str, sign: str) -> Path | None:
    """The study's folder within `data`, or `data` itself if that holds the file `sign`."""
    if data is None:
        return None
    places = [x for x in (data / name, data / "studies" / name) if x.is_dir()]
    return next(iter(places), data if (data / sign).is_file() else None)


def lacking(quantities: Sequence[str], name: str, published_in: str) -> Iterator[Check]:
    note = f"It needs the folder {name} under data=DIR, with the files of {published_in}."
    return (Check(quantity, np.nan, None, np.nan, note) for quantity in quantities)


def read(folder: Path, name: str, *columns: str) -> pd.DataFrame:
    """One of the authors' tables, which must have these `columns`."""
    path, remedy = folder / f"{name}.csv", "docs/how-to/reproduce.md lists the files."
    try:
        table = pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. {remedy}") from None
    if missing := [column for column in columns if column not in table]:
        raise InputError(f"{path} has no column '{missing[0]}'. {remedy}")
    if table.empty:
        raise InputError(f"{path} has a header but no rows. {remedy}")
    return table


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The path of each, by its name."""
    folder.mkdir(exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return {name: str(folder / f"{name}.csv") for name in tables}


def write_stock(folder: Path, settings: Config, tables: Mapping[str, pd.DataFrame]) -> str:
    write_tables(folder, tables)
    (folder / "stock.yaml").write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    return str(folder)


@contextmanager
def workspace() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def run(experiment: str, folder: Path, *overrides: str, **settings: object) -> Results:
    """One of the configs in studies/, as `mse run` would run it, with its results in `folder`."""
    output = Path(tempfile.mkdtemp(dir=folder)) / "results"
    place = {"config_dir": STUDIES, "experiment": experiment, "report": False, "output": output}
    # What a study says of its progress and of a stand-in history would only bury the verdicts.
    with redirect_stderr(io.StringIO()):
        return run_overrides(*overrides, **place, **settings)


def furthest(quantity: str, table: pd.DataFrame, tolerance: pd.Series, note: str = "") -> Check:
    """The row of `published` and `obtained` that uses most of its tolerance, named by its index."""
    gap = (table["obtained"] - table["published"]).abs().to_numpy()
    allowed = tolerance.to_numpy()
    worst = int(np.argmax(np.nan_to_num(gap / np.maximum(allowed, 1e-300), nan=np.inf)))
    published, obtained = table[["published", "obtained"]].to_numpy()[worst]
    name = f"{quantity}: the furthest of {len(table):,}, {table.index[worst]}"
    return Check(name, published, obtained, allowed[worst], note)
