"""What seasons cost: the closed loop of one stock with four of them, over the same with none.

The figures are the processor's seconds, without compiling and without refits, which would hide it.
"""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import yaml

from benchmarks.options import sized
from mse import devices
from mse.loop.closed_loop import simulate
from mse.stocks.readers.folder import BUNDLED
from mse.study.batches import prepare
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from operating_models.pytree import take

TARGETS = {"four_seasons_over_one": (None, 4)}
SPLIT = "management.season_shares={jan_mar:0.1,apr_jul:0.4,aug_nov:0.45,dec:0.05}"


def measure() -> dict[str, float]:
    devices.select("cpu")
    with tempfile.TemporaryDirectory() as folder:
        yearly, seasonal = (_stock(Path(folder), seasons) for seasons in (False, True))
        loops = _loop(yearly), _loop(seasonal), _loop(seasonal, SPLIT)
    # They take turns, so that a busy machine slows them alike. The first round compiles.
    rounds = [[_seconds(loop) for loop in loops] for _ in range(sized(10, 2))]
    one, four, split = np.min(rounds[1:], axis=0)
    return {
        "one_season_seconds": one,
        "four_seasons_over_one": four / one,
        "quota_by_season_over_one": split / one,
    }


def _stock(folder: Path, seasons: bool) -> Path:
    """The herring of `herring_components`, as one population."""
    values = yaml.safe_load((BUNDLED / "herring_components" / "stock.yaml").read_bytes())
    for part in (values, *values["fleets"].values()):
        for key in ("components", "component_correlation", "area", *["seasons"] * (not seasons)):
            part.pop(key, None)
    (path := folder / ("seasonal" if seasons else "yearly")).mkdir()
    (path / "stock.yaml").write_text(yaml.safe_dump(values, sort_keys=False), encoding="utf-8")
    return path


def _loop(stock: Path, *words: str) -> Callable[[], object]:
    study = f"stock={stock}", "estimator=shortcut", "harvest_rule=amendment8", *words
    (batch,) = prepare(describe_study(compose(study)))
    procedures = {
        name: replace(one, policy=take(one.policy, 0)) for name, one in batch.procedures.items()
    }
    loop = jax.jit(jax.vmap(simulate, (None, None, None, 0)))
    return lambda: loop(batch.world, procedures, 1, np.arange(sized(2000, 8)))


def _seconds(loop: Callable[[], object]) -> float:
    began = time.process_time()
    jax.block_until_ready(loop())
    return time.process_time() - began
