"""Management strategy evaluation, with the stock assessment refitted in every simulated year.

Importing this starts no JAX backend and loads nothing heavy.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import InputError
from mse.version import __version__ as __version__

if TYPE_CHECKING:
    from mse.results.folder import Results

__all__ = ["InputError", "load", "run"]


def run(*overrides: str, **settings: object) -> "Results":
    """Run one study, write its results folder, and return its tables.

    This is `mse run` from Python. The same call resumes a study that was stopped, and only opens
    one that has finished.

    Args:
        *overrides: Changes to the default config, each written as on the command line, such as
            `"management.interval=3"`. A list of values in brackets makes a grid.
        **settings: Top-level config keys as Python values, such as `operating_model`,
            `harvest_rule`, `estimator`, `replicates`, `years` (to project), `seed`, `stock` (the
            path of your own stock) and `output` (the folder to write, by default one in `runs`).

    Returns:
        The study's results.

    Raises:
        InputError: If a setting or an input file cannot be used, or `output` holds something else.

    Example:
        ```python
        import mse

        results = mse.run(
            "harvest_rule.constant_f.f=[0.1,0.2]",
            harvest_rule="constant_f",
            estimator="shortcut",
            replicates=100,
            output="runs/first",
        )
        print(results.metrics.query("metric == 'yield' and period == 'long'"))
        ```
    """
    from mse.study.runner import run_overrides

    return run_overrides(*overrides, **settings)


def load(path: str | Path, *more: str | Path) -> "Results":
    """Open a results folder, or any mix of studies and sweeps as one set of results.

    Nothing is simulated, and no code is run from the folders. Where the studies differ in a
    setting, it is added to the labels of their models or procedures, and to `metrics` as a column.

    Args:
        path: A study's results folder, or a sweep's folder.
        *more: Further folders to combine with it.

    Returns:
        The results, whose tables are read when they are first used.

    Raises:
        InputError: If a folder holds no results or is damaged, or two hold the same run.

    Example:
        ```python
        import mse

        results = mse.load("runs/first")
        print(results.differences().query("metric == 'yield' and period == 'long'"))
        ```
    """
    from mse.results.combine import gather

    return gather([Path(one).expanduser() for one in (path, *more)])
