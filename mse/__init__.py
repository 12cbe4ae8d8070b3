"""Management strategy evaluation, with the stock assessment refitted in every simulated year.

Importing this starts no JAX backend and loads nothing heavy.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from mse.errors import InputError
from mse.version import __version__

if TYPE_CHECKING:
    from mse.results.folder import Results

__all__ = ["InputError", "__version__", "load", "run"]


def run(*overrides: str, **settings: Any) -> "Results":
    """Run one study, write its results folder, and return its tables.

    `overrides` are as on the command line, and each keyword is a top-level config key:

        mse.run("harvest_rule.constant_f.f=[0.1,0.2]", harvest_rule="constant_f", replicates=100)
    """
    from mse.study.runner import run_overrides

    return run_overrides(*overrides, **settings)


def load(path: str | Path, *more: str | Path) -> "Results":
    """Open a results folder, or any mix of studies and sweeps as one set of results."""
    from mse.results.combine import gather

    return gather([Path(one).expanduser() for one in (path, *more)])
