"""What the command line tells a benchmark. It comes through the environment."""

import os
import sys
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")
PREFIX = "MSE_BENCHMARK_"
KEYS = {
    "stocks": "a folder with ASAP3 files in asap3/, and stock folders in lowestoft/ and sam-fits/",
    "only": "the cases or stocks to time in released.refits and released.stocks, with commas",
    "replicates": "for released.amendment8 and released.tune",
    "smoke": "true runs tiny sizes, to see that a benchmark works, and records nothing",
}


def option(key: str, default: str = "") -> str:
    return os.environ.get(PREFIX + key.upper(), default)


def is_smoke() -> bool:
    return option("smoke") == "true"


def sized(full: T, tiny: T) -> T:
    return tiny if is_smoke() else full


def public_folder() -> Path:
    beside = Path(__file__).parents[2] / "shared" / "public"
    return Path(option("stocks", str(beside))).expanduser().absolute()


def public_stocks() -> list[Path]:
    folder = public_folder()
    if not (paths := sorted([*folder.glob("asap3/*.dat"), *folder.glob("lowestoft/*/")])):
        sys.exit(f"There are no stocks in {folder}. Give stocks=DIR: {KEYS['stocks']}.")
    return paths
