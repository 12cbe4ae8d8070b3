"""What a fit's folder holds so that it can be run as an operating model, and how it is read back.

It has a copy of the stock's files and the history of each draw, so it can be moved or shared, and
does not depend on how the model lays out its parameters.
"""

import json
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from jax import Array

from mse.errors import InputError, nearest
from mse.estimators.catch_at_age.alone import CatchAtAgeProblem
from mse.estimators.catch_at_age.first_fit import Estimates, history
from mse.fitting.optimum import Solution
from mse.fitting.posterior import Posterior, for_each
from mse.readers.folder import BUNDLED, bundled_stocks, input_files, read_stock
from mse.results.finished import file_hash
from mse.stock import Stock

FORMAT_VERSION = 1
RECORD, HISTORIES, STOCK = "fit.json", "operating_model.npz", "stock"
BUNDLED_FIT, POSTERIOR = "bundled:", "posterior"
MOST_DRAWS = 1000


@dataclass(frozen=True)
class SavedFit:
    record: dict[str, Any]
    stock: Stock
    best: Estimates
    draws: list[Estimates]  # none without a posterior


def save_model(
    name: str, solution: Solution | None, sample: Posterior | None, folder: Path
) -> dict[str, Any] | None:
    """Write the files, if this fit can be an operating model, and return their record."""
    if not (solution and solution.converged and isinstance(solution.problem, CatchAtAgeProblem)):
        return None
    parameters = solution.parameters[None]
    if sample is not None:
        # Shuffled, so that a study of few replicates does not take neighbours from one chain.
        draws = np.random.default_rng(0).permutation(sample.thinned(MOST_DRAWS))
        parameters = np.vstack([parameters, draws])
    histories = vars(for_each(_history, solution, parameters))
    arrays: Any = {name: x for name, x in histories.items() if x is not None}
    np.savez_compressed(folder / HISTORIES, **arrays)

    # A stock is named for its folder or file, so the copy keeps that name.
    files, source = input_files(name), Path(name).expanduser()
    copy = Path(STOCK) / files[0].parent.resolve().name
    (folder / copy).mkdir(parents=True)
    for file in files:
        shutil.copyfile(file, folder / copy / file.name)
    if name not in bundled_stocks() and source.is_file():
        copy /= source.name
    last_cv = float(solution.cv["ssb"][solution.last])
    return {"stock": copy.as_posix(), "draws": len(parameters) - 1, "ssb_sd": last_cv}


def bundle(fit: Path, stock: str) -> None:
    """Keep the posterior in the folder `fit` with the bundled `stock` that it was fitted to."""
    saved, folder = read_saved(str(fit)), BUNDLED / stock / POSTERIOR
    kept = "format_version", "operating_model", "posterior", "warnings", "inputs"
    folder.mkdir(exist_ok=True)
    (folder / RECORD).write_text(json.dumps({x: saved.record[x] for x in kept}, indent=2) + "\n")
    with np.load(fit / HISTORIES, allow_pickle=False) as file:
        # Seven digits are plenty for a draw, and halve the size of the package.
        arrays: Any = {name: x.astype(np.float32) for name, x in file.items()}
    np.savez_compressed(folder / HISTORIES, **arrays)


def read_saved(path: str) -> SavedFit:
    """The output of `mse fit` at this path, or with `bundled:STOCK` one that is shipped."""
    if path.startswith(BUNDLED_FIT):
        return _read_bundled(path.removeprefix(BUNDLED_FIT))
    folder = Path(path).expanduser()
    try:
        record = json.loads((folder / RECORD).read_bytes())
        version, model, files = (record[x] for x in ("format_version", "operating_model", "files"))
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"'{path}' has no readable {RECORD}. Give the output of `mse fit STOCK posterior=nuts`."
        ) from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {version}, which this version cannot read. Refit it."
        )
    if model is None:
        raise InputError(
            f"{folder} cannot be an operating model. That takes a converged fit of catch_at_age."
        )
    for name in (x for x in files if x == HISTORIES or x.startswith(f"{STOCK}/")):
        if not (folder / name).is_file() or file_hash(folder / name) != files[name]:
            raise InputError(f"{folder / name} is missing, or has changed since the fit. Refit it.")
    stock = read_stock(str(folder.absolute() / model["stock"]))
    # A later release may read more of the files that were copied with the fit.
    copied = {Path(name).name: digest for name, digest in files.items() if name.startswith(STOCK)}
    if not stock.hashes.items() <= (copied | record["inputs"]).items():
        raise InputError(f"{folder / STOCK} holds other files than those fitted. Refit it.")
    return _with_histories(record, stock, folder)


def _read_bundled(name: str) -> SavedFit:
    known = [file.parents[1].name for file in BUNDLED.glob(f"*/{POSTERIOR}/{RECORD}")]
    if name not in known:
        raise InputError(f"No fit to '{name}' is bundled. {nearest(name, known)}")
    folder = BUNDLED / name / POSTERIOR
    return _with_histories(json.loads((folder / RECORD).read_bytes()), read_stock(name), folder)


def _with_histories(record: dict[str, Any], stock: Stock, folder: Path) -> SavedFit:
    with np.load(folder / HISTORIES, allow_pickle=False) as file:
        arrays: dict[str, Any] = {name: x.astype(float) for name, x in file.items()}
    best, *draws = (
        Estimates(**{name: x[row] for name, x in arrays.items()}, **_UNSAVED)
        for row in range(1 + record["operating_model"]["draws"])
    )
    stock = stock.with_first_indices(best.selectivity.shape[1] - len(stock.description.fleets))
    hashes = stock.hashes | {HISTORIES: file_hash(folder / HISTORIES)}
    return SavedFit(record, replace(stock, hashes=hashes), best, draws)


_UNSAVED: dict[str, Any] = {"totals": None, "proportions": None}


def _history(problem: Any, parameters: Array, data: Any, shared: Any) -> Estimates:
    model, last = shared
    return replace(history(model, parameters, data, last), **_UNSAVED)
