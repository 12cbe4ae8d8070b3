"""`mse reproduce [SOURCE...] [data=DIR] [output=DIR] [overwrite=true]`."""

import importlib
import multiprocessing
import pkgutil
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm.auto import tqdm

import mse.workflows.reproduce
from mse import devices
from mse.errors import InputError, nearest
from mse.report.files import report_files
from mse.results.output import Kind, dated_folder, guard
from mse.workflows.reproduce.check import Chart, Check, Lines
from mse.workflows.reproduce.page import RESULTS, tally, write_page
from mse.workflows.reproduce.sources import SOURCES

REPRODUCED = Kind("results", lambda path: path / RESULTS in report_files(path), "holds other files")
MOST_WORKERS = 4  # each holds its own compiled programs in memory
PROGRESS = "{desc} {percentage:3.0f}%|{bar}| {n}/{total} groups of results"


def reproduce(
    sources: Sequence[str] = (),
    data: Path | None = None,
    output: Path | None = None,
    overwrite: bool = False,
) -> str:
    """Recompute the published results, and write them out.

    Args:
        sources: The sources to recompute. By default it is all of them.
        data: A folder of the published data that are not bundled.
        output: The folder to write. By default it is a new one in `runs`.
        overwrite: Whether earlier results in `output` may be replaced.

    Returns:
        What to tell the user.
    """
    if unknown := [source for source in sources if source not in SOURCES]:
        raise InputError(f"There is no source '{unknown[0]}'. {nearest(unknown[0], SOURCES)}")
    if data is not None and not data.is_dir():
        raise InputError(
            f"data is {data}, which is not a folder. docs/how-to/reproduce.md describes it."
        )
    sources = [source for source in SOURCES if source in sources or not sources]
    output = output or dated_folder("reproduce")
    guard(output, REPRODUCED, overwrite)
    devices.select("cpu")
    modules = {name: source for name, source in modules_with_parts().items() if source in sources}
    found: dict[str, list[Check | Chart]] = {source: [] for source in sources}
    done = zip(modules.values(), _run(list(modules), data), strict=True)
    for source, items in tqdm(done, "Recomputing", len(modules), bar_format=PROGRESS):
        found[source] += items
    for source, items in found.items():
        gaps = SOURCES[source].unrepeatable.items()
        items += [Check(run, np.nan, None, np.nan, missing) for run, missing in gaps]

    page = write_page(found, output)
    counts = tally(found)
    lines = ["", counts.rename_axis(None).to_string(), ""]
    if counts["tuned"].any():
        lines.append(
            "A tuned result was set to match, or follows from one that was. It is no pass."
        )
    if counts["fail"].any():
        lines.append("The page gives the reason for each result that does not match.")
    if counts["needs data"].any():
        lines.append("It says what is missing for those that need data, and where it is published.")
    return "\n".join([*lines, "It ran on the cpu.", f"Report: {page}"])


def modules_with_parts() -> dict[str, str]:
    """The source of each module that recomputes published results."""
    listed = pkgutil.iter_modules(mse.workflows.reproduce.__path__, "mse.workflows.reproduce.")
    modules = [importlib.import_module(module.name) for module in listed]
    found = {module.__name__: module.SOURCE for module in modules if hasattr(module, "PARTS")}
    for name, source in found.items():
        if source not in SOURCES:
            raise LookupError(f"{name} names the source '{source}', which sources.py lacks.")
    return found


def _run(modules: list[str], data: Path | None) -> Iterator[list[Check | Chart]]:
    """A module's parts share their fits, so each module stays within one process."""
    workers = min(devices.usable_cores(), len(modules), MOST_WORKERS)
    if workers < 2:
        yield from (_run_module(module, data) for module in modules)
        return
    # JAX cannot be forked once it has started.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, devices.select, ("cpu",)) as pool:
        yield from pool.map(_run_module, modules, [data] * len(modules))


def _run_module(module: str, data: Path | None) -> list[Check | Chart]:
    items: list[Check | Chart] = []
    for part in importlib.import_module(module).PARTS:
        try:
            for item in part(data):
                items.append(_on_host(item))
        except InputError:
            raise
        except Exception as error:  # one fault must not cost the other results
            name, note = f"{module}.{part.__name__}", f"It stopped with {error!r}."
            items.append(Check(name, np.nan, np.nan, np.nan, note))
            print(f"{name}: {note}", file=sys.stderr)
    return items


def _on_host(item: Check | Chart) -> Check | Chart:
    if isinstance(item, Check):
        obtained = None if item.obtained is None else float(item.obtained)
        published, tolerance = float(item.published), float(item.tolerance)
        return replace(item, published=published, obtained=obtained, tolerance=tolerance)
    if not (item.ours or item.published):
        raise ValueError(f"the chart '{item.title}' is empty")
    return replace(item, ours=_arrays(item.ours), published=_arrays(item.published))


def _arrays(lines: Lines) -> Lines:
    arrays = {label: np.array([np.ravel(x), np.ravel(y)], float) for label, (x, y) in lines.items()}
    return {label: (x, y) for label, (x, y) in arrays.items()}
