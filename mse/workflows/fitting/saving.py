"""Write what a fit needs to be run as an operating model."""

import json
import shutil
from pathlib import Path

import numpy as np
from jax import Array

from mse.conditioning.saved_fit import (
    HISTORIES,
    JOINT,
    POSTERIOR,
    RECORD,
    STOCK,
    UNSAVED,
    read_saved,
)
from mse.conditioning.state_space.fit import draws_of
from mse.conditioning.state_space.scenario import can_be_truth
from mse.estimators.catch_at_age.first_fit import history
from mse.estimators.catch_at_age.model import Data, Model
from mse.estimators.catch_at_age.problem import CatchAtAgeProblem
from mse.estimators.optimum import Solution
from mse.estimators.posterior import Posterior, for_each
from mse.estimators.problem import Problem
from mse.estimators.state_space.sam.problem import SamProblem
from mse.stocks.readers.folder import BUNDLED, bundled_stocks, input_files, read_stock, split_name
from mse.validation import Config

MOST_DRAWS = 1000


def save_model(
    name: str, solution: Solution | None, sample: Posterior | None, folder: Path
) -> Config | None:
    """Write the files, if this fit can be an operating model, and return their record."""
    if not (solution and solution.converged):
        return None
    record: Config
    if isinstance(solution.problem, CatchAtAgeProblem):
        record = {"draws": _save_histories(solution, sample, folder)}
    elif isinstance(solution.problem, SamProblem) and can_be_truth(stock := read_stock(name)):
        draws_of(stock, solution, solution.problem, MOST_DRAWS).save(folder / HISTORIES)
        record = {"draws": MOST_DRAWS, "kind": JOINT}
    else:
        return None
    last_cv = float(solution.cv["ssb"][solution.last])
    return {"stock": _copy_stock(name, folder), **record, "ssb_sd": last_cv}


def _save_histories(solution: Solution, sample: Posterior | None, folder: Path) -> int:
    """Gives the number of draws."""
    parameters = solution.parameters[None]
    if sample is not None:
        # Shuffled, so that a study of few replicates does not take neighbours from one chain.
        draws = np.random.default_rng(0).permutation(sample.thinned(MOST_DRAWS))
        parameters = np.vstack([parameters, draws])
    histories = for_each(_history, solution, parameters)
    np.savez_compressed(folder / HISTORIES, allow_pickle=False, **histories)
    return len(parameters) - 1


def _copy_stock(name: str, folder: Path) -> str:
    """Gives the copy's name within the `folder`."""
    # A stock is named for its folder or file, so the copy keeps that name.
    path, inner = split_name(name)
    files, source = input_files(name), Path(path).expanduser()
    copy = Path(STOCK) / files[0].parent.resolve().name
    (folder / copy).mkdir(parents=True)
    for file in files:
        shutil.copyfile(file, folder / copy / file.name)
    if name not in bundled_stocks() and source.is_file():
        copy /= source.name
    return copy.as_posix() + (f":{inner}" if inner else "")


def bundle(fit: Path, stock: str) -> None:
    """Keep the posterior in the folder `fit` with the bundled `stock` that it was fitted to."""
    saved, folder = read_saved(str(fit)), BUNDLED / stock / POSTERIOR
    kept = "format_version", "operating_model", "posterior", "warnings", "inputs"
    folder.mkdir(exist_ok=True)
    (folder / RECORD).write_text(json.dumps({x: saved.record[x] for x in kept}, indent=2) + "\n")
    with np.load(fit / HISTORIES, allow_pickle=False) as file:
        # Seven digits are plenty for a draw, and halve the size of the package.
        arrays = {name: x.astype(np.float32) for name, x in file.items()}
    np.savez_compressed(folder / HISTORIES, **arrays)


def _history(
    _: Problem, parameters: Array, data: Data, shared: tuple[Model, Array]
) -> dict[str, Array]:
    model, last = shared
    estimates = vars(history(model, parameters, data, last))
    return {name: x for name, x in estimates.items() if name not in UNSAVED and x is not None}
