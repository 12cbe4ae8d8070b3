"""What a fit's folder holds so that it can be run as an operating model, and how it is read back.

It has a copy of the stock's files and the history of each draw, so it can be moved or shared, and
does not depend on how the model lays out its parameters.
"""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mse.conditioning.state_space.draws import JointDraws
from mse.errors import InputError, nearest
from mse.estimators.catch_at_age.first_fit import Estimates
from mse.results.finished import file_hash
from mse.stocks.readers.folder import BUNDLED, read_stock
from mse.stocks.stock import Stock
from mse.validation import Config
from operating_models.pytree import take

FORMAT_VERSION = 1
RECORD, HISTORIES, STOCK = "fit.json", "operating_model.npz", "stock"
JOINT = "joint_draws"  # the kind of operating model that a state-space fit is
BUNDLED_FIT, POSTERIOR = "bundled:", "posterior"
# The fields of `Estimates` that are predictions of the data.
UNSAVED = "totals", "proportions", "lengths"


@dataclass(frozen=True)
class SavedFit:
    """The output of `mse fit`, as an operating model needs it."""

    record: Config  # its fit.json
    stock: Stock
    best: Estimates | JointDraws  # a state-space fit's come with its draws
    draws: list[Estimates]  # none without a posterior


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
            f"{folder} cannot be an operating model. That takes a converged fit of catch_at_age, "
            "or of state_space in SAM's form."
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


def _with_histories(record: Config, stock: Stock, folder: Path) -> SavedFit:
    hashes = stock.hashes | {HISTORIES: file_hash(folder / HISTORIES)}
    if record["operating_model"].get("kind") == JOINT:
        return SavedFit(
            record, replace(stock, hashes=hashes), JointDraws.load(folder / HISTORIES), []
        )
    with np.load(folder / HISTORIES, allow_pickle=False) as file:
        arrays = {name: x.astype(float) for name, x in file.items()}
    count = 1 + record["operating_model"]["draws"]
    arrays |= dict.fromkeys(UNSAVED, np.empty((count, 0)))
    best, *draws = (Estimates(**take(arrays, row)) for row in range(count))
    stock = stock.with_first_indices(best.selectivity.shape[1] - len(stock.description.fleets))
    return SavedFit(record, replace(stock, hashes=hashes), best, draws)
