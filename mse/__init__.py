"""Management strategy evaluation, with the stock assessment refitted in every simulated year.

Importing this starts no JAX backend and loads nothing heavy. docs/how-to/python.md is the guide.
"""

import importlib
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Literal, TypeAlias, overload

from mse.errors import InputError, Unfinished
from mse.version import __version__ as __version__

if TYPE_CHECKING:
    import pandas as pd

    from mse.conditioning.scenario import Scenario
    from mse.results.folder import Results
    from mse.workflows.doctor.diagnosis import Diagnosis
    from mse.workflows.python.returned import Checked, Fitted, Progress, Repeated, Reproduced, Tuned
    from mse.workflows.report import Report
    from operating_models.simple import Fish, Measure, Step

__all__ = [
    "InputError",
    "Unfinished",
    "build_model",
    "cancel",
    "catalogue",
    "check",
    "doctor",
    "fit",
    "load",
    "repeat",
    "report",
    "reproduce",
    "run",
    "status",
    "sweep",
    "template",
    "tune",
]
Folder: TypeAlias = "str | PathLike[str] | Results"


def run(*overrides: str | Mapping[str, object], **settings: object) -> "Results":
    """Run one study, write its results folder, and return its tables.

    This is `mse run` from Python. The same call resumes a study that was stopped, and only opens
    one that has finished. After any change to your code, or to what it reads, it is another study.

    Args:
        *overrides: Changes to the default config, each written as on the command line, such as
            `"management.interval=3"`. A list of values in brackets makes a grid. The first may be a
            whole config instead, as Hydra's compose API gives it.
        **settings: Config keys as Python values, such as `replicates`, `years` (to project), `seed`
            and `output` (the folder to write, by default one in `runs`). A section such as
            `management` is a dict. `harvest_rule`, `metric`, `estimator` and `operating_model`
            each take a name or your own function, a list of these, or a dict from each to its
            settings. `stock` is a path, a DataFrame or a dict of them.

    Returns:
        The study's results.

    Raises:
        InputError: If a setting or an input file cannot be used, or `output` holds something else.

    Example:
        ```python
        import mse
        from harvest_rules import Advice

        def share_of_ssb(status, share=0.1):
            return Advice(catch=share * status.ssb)

        results = mse.run(
            harvest_rule=[{share_of_ssb: {"share": [0.1, 0.2]}}, "lenfest"],
            estimator="shortcut",
            management={"interval": 2},
            replicates=100,
            output="runs/first",
        )
        print(results.metrics.query("metric == 'yield' and period == 'long'"))
        ```
    """
    from mse.workflows.python import commands

    return commands.run(overrides, settings)


@overload
def sweep(
    *overrides: str | Mapping[str, object], wait: Literal[True] = True, **settings: object
) -> "Results": ...


@overload
def sweep(
    *overrides: str | Mapping[str, object], wait: Literal[False], **settings: object
) -> "Progress": ...


def sweep(  # type: ignore[misc]  # the overloads leave the other keywords to `settings`
    *overrides: str | Mapping[str, object],
    over: Mapping[str, Iterable[object]] | None = None,
    workers: int | None = None,
    launcher: str | None = None,
    split: int = 1,
    fail_fast: bool = False,
    wait: bool = True,
    **settings: object,
) -> "Results | Progress":
    """Run a study for each combination of some values, and wait for all. This is `mse run -m`.

    The same call resumes the jobs that have not finished, and attaches to any that are queued.

    Args:
        *overrides: As for `run`. One such as `"seed=1,2"` gives a job for each value.
        over: For each key to sweep, such as `seed`, `harvest_rule` or `management.interval`, its
            values. A list given for `seed`, `replicates`, `years`, `stock` or `experiment` is swept
            too, since one study cannot hold several. Stocks may be a dict, which names them.
        workers: How many jobs to run at once on this machine.
        launcher: A Hydra launcher, such as `slurm_gpu`. Its settings go in the dict `hydra`.
        split: The number of tasks among which each study's replicates are shared.
        fail_fast: Whether to start no job after one has failed.
        wait: False returns as soon as the jobs are in SLURM's queue.
        **settings: As for `run`, for every job.

    Returns:
        The results of all the jobs, as `load` combines them. Without `wait`, their `status`.

    Raises:
        InputError: If a setting cannot be used. No job has then been started.
        Unfinished: If a job failed. The others are saved, and `load` opens them.

    Example:
        ```python
        results = mse.sweep(over={"management.interval": [1, 3]}, estimator="shortcut", workers=2)
        ```
    """
    from mse.workflows.python.sweeping import Running, sweep

    running = Running(workers, launcher, split, fail_fast, wait)
    path = sweep(overrides, {} if over is None else over, settings, running)
    return load(path) if wait else status(path)


def status(folder: Folder) -> "Progress":
    """Say what is done, running, queued, failed or missing. This is `mse status`.

    Args:
        folder: The folder of a sweep or a study, or what `sweep` or `run` returned.

    Returns:
        Its progress, with the table `jobs`, and `done`.

    Raises:
        InputError: If the folder holds neither.

    Example:
        ```python
        sent = mse.sweep(seed=[1, 2], launcher="slurm_gpu", wait=False)
        print(mse.status(sent).jobs)
        ```
    """
    from mse.workflows.python.folders import folder_of
    from mse.workflows.python.returned import Progress

    return Progress(folder_of(folder))


def cancel(folder: Folder) -> "Progress":
    """Stop a sweep's jobs and no others, and keep what they have saved. This is `mse cancel`.

    Args:
        folder: The sweep's folder, or what `sweep` returned.

    Returns:
        Its `status`, once the jobs have ended.

    Raises:
        InputError: If the folder is not a sweep's.
        Unfinished: If SLURM does not answer, or a job does not end.
    """
    from mse.workflows.python.folders import folder_of
    from mse.workflows.sweeps.cancel import cancel

    cancel(folder_of(folder))
    return status(folder)


def tune(*overrides: str | Mapping[str, object], **settings: object) -> "Tuned":
    """Find the best parameters of each rule under the pass marks. This is `mse tune`.

    Args:
        *overrides: As for `run`.
        **settings: As for `run`. The dict `tune` says what to search, and for what.

    Returns:
        The tuned rules' results on fresh replicates, with their `parameters`.

    Raises:
        InputError: If a setting cannot be used, or `output` is taken.

    Example:
        ```python
        tuned = mse.tune(
            harvest_rule="constant_f", estimator="shortcut", tune={"parameters": {"f": [0, 0.5]}}
        )
        print(tuned.parameters)
        ```
    """
    from mse.workflows.python import commands
    from mse.workflows.python.returned import Tuned

    return Tuned(commands.tune(overrides, settings))


def fit(stock: object, *overrides: str, **settings: object) -> "Fitted":
    """Fit one assessment, and write its folder. This is `mse fit`.

    Args:
        stock: A bundled stock's name, a path, a DataFrame or a dict of them.
        *overrides: Keys of `mse fit`, each written as on the command line.
        **settings: The same keys as Python values. `estimator` is as for `run`.

    Returns:
        The fit, with its `estimates` and other `tables`.

    Raises:
        InputError: If the stock or a setting cannot be used, or `output` is taken.

    Example:
        ```python
        fitted = mse.fit("herring_gom", diagnostics=False, projection={"f": [0.1, 0.2]})
        print(fitted.estimates.tail())
        ```
    """
    from mse.workflows.python import commands
    from mse.workflows.python.returned import Fitted

    return Fitted(*commands.fit(stock, overrides, settings))


def check(stock: object = None, *overrides: str, **settings: object) -> "Checked":
    """Read a stock and say what was found, as `mse check` does. Or check your own code.

    Given any setting of `run`, it builds and traces that study without simulating it. Unless you
    choose them, the estimator is `perfect` and the rule a constant one.

    Args:
        stock: A bundled stock's name, a path, a DataFrame or a dict of them.
        *overrides: As for `run`.
        **settings: As for `run`, such as `operating_model=my_model` or `estimator=my_estimator`.

    Returns:
        The stock's data as they were read, with what was assumed.

    Raises:
        InputError: With all that the stock, or your model or estimator, lacks.

    Example:
        ```python
        print(mse.check("herring_gom").catch.tail())
        ```
    """
    from mse.stocks.readers.frames import read_any
    from mse.workflows.python.returned import Checked

    is_override = isinstance(stock, str) and "=" in stock and not Path(stock).exists()
    if is_override:
        stock, overrides = None, (str(stock), *overrides)
    if stock is not None and not overrides and not settings:
        return Checked(read_any(stock))
    from mse.workflows.python import commands

    return Checked(*commands.check_study(stock, overrides, settings))


def doctor(*overrides: str, **settings: object) -> "Diagnosis":
    """Check this machine, and time a small study on each of its devices, as `mse doctor` does.

    On a GPU it also times a few settings, and keeps the best for later studies.

    Args:
        *overrides: Changes to the small study, each written as on the command line.
        **settings: The same as Python values, such as `device="cpu"` to leave the GPUs alone.

    Returns:
        What was found. Print it, or read `healthy`.

    Example:
        ```python
        print(mse.doctor())
        ```
    """
    from mse.study.config.compose import as_override
    from mse.workflows.doctor import command

    return command.doctor([*(as_override(key, x) for key, x in settings.items()), *overrides])


def build_model(
    step: "Step",
    *,
    start: "Fish",
    stock: object,
    biomass: "Measure | None" = None,
    ssb: "Measure | None" = None,
    sd: float = 0.0,
    autocorrelation: float = 0.0,
    f_msy: float | None = None,
    limit: float | None = None,
    max_f: float = 3.0,
    observation: Mapping[str, object] | None = None,
) -> "Scenario":
    """Make an operating model from one function, which takes a stock through a year.

    The model's history is that function's under the real catches. Its reference points are found by
    running it until it settles. docs/how-to/own-model.md works through an example.

    Args:
        step: `step(fish, f, noise)` returns next year's fish, and the tonnes caught at that F.
            `noise` is a random multiplier of mean 1, to use where the stock is uncertain.
        start: The fish as the first year of the catches began: a number, an array or a dict of
            them. Each must be an amount, so that twice the stock is twice every value.
        stock: The real catches and any surveys: a DataFrame with `year`, `catch` and a column for
            each index, or whatever else `run` takes as `stock`.
        biomass: A function from the fish to tonnes, which the surveys follow. It is not needed if
            `start` is one number of tonnes.
        ssb: A function from the fish to SSB. By default SSB is the biomass.
        sd: The standard deviation of the log of `noise`.
        autocorrelation: The correlation of that log between one year and the next.
        f_msy: An F to stand in for FMSY. By default it is the F of the highest lasting yield.
        limit: The SSB that risk is scored against. By default it is half of SSBMSY.
        max_f: The highest F that the fishery can reach.
        observation: Changes to the errors of future data, such as `{"index_error": 2}`.

    Returns:
        The model, to pass as `operating_model`. Its `history` and `references` are DataFrames.

    Raises:
        InputError: With what is wrong, if the function cannot serve as a model.

    Example:
        ```python
        def logistic(biomass, f, noise):
            catch = biomass * (1 - jnp.exp(-f))
            left = biomass - catch
            return left * jnp.exp(0.6 * (1 - left / 1e6)) * noise, catch

        catches = pd.DataFrame({"year": range(2000, 2020), "catch": 80_000})
        model = mse.build_model(logistic, start=900_000, stock=catches, sd=0.1)
        results = mse.run(operating_model=model, estimator="shortcut")
        ```
    """
    from mse.workflows.python import commands

    settings = {"sd": sd, "autocorrelation": autocorrelation, "f_msy": f_msy, "limit": limit}
    given = {**settings, "max_f": max_f, "observation": observation or {}}
    return commands.build_model(step, start, stock, (biomass, ssb), given)


def template(stock: object, output: str | PathLike[str], fit: bool = False) -> Path:
    """Write any stock as tables to edit. This is `mse template`.

    Args:
        stock: A bundled stock's name, a path, a DataFrame or a dict of them.
        output: A new folder, or a new workbook that ends in `.xlsx`.
        fit: Whether to fit the stock, and add the fit to its tables.

    Returns:
        The path that was written.

    Raises:
        InputError: If the stock cannot be read, or `output` exists.
    """
    from mse.stocks.readers.frames import as_source
    from mse.workflows.template import template

    path = Path(output).expanduser()
    with as_source(stock) as source:
        print(template(source, path, fit))
    return path


def catalogue(config_dir: str | PathLike[str] | None = None) -> "pd.DataFrame":
    """Name the models, rules, estimators, metrics and experiments. This is `mse list`.

    Args:
        config_dir: A folder of your own configs, to list with the bundled ones.

    Returns:
        A table with the columns `group`, `name` and `description`.
    """
    import pandas as pd

    from mse.study.config.compose import user_folder
    from mse.workflows.catalogue import catalogue
    from mse.workflows.python.folders import optional_path

    groups = catalogue(user_folder(optional_path(config_dir)))
    rows = [(group, *entry) for group, entries in groups.items() for entry in entries.items()]
    return pd.DataFrame(rows, columns=["group", "name", "description"])


def repeat(
    folder: Folder,
    output: str | PathLike[str] | None = None,
    config_dir: str | PathLike[str] | None = None,
    device: str = "auto",
) -> "Repeated":
    """Run a finished study again from its run.json, and compare the numbers. This is `mse repeat`.

    Args:
        folder: The study's results, or their folder.
        output: A new folder for the repeat and its report. Without one, nothing is kept.
        config_dir: The folder of your configs and code, if the study used any.
        device: `auto`, `cpu` or `gpu`.

    Returns:
        The verdict, which is true if the numbers match.

    Raises:
        InputError: If the study needs code that is not given, such as a function from Python.
    """
    from mse.programs import our_jax
    from mse.workflows.python.folders import folder_of, optional_path
    from mse.workflows.python.returned import Repeated
    from mse.workflows.repeat import repeat

    paths = folder_of(folder), optional_path(output), optional_path(config_dir)
    with our_jax():
        return Repeated(*repeat(*paths, device))


def reproduce(
    *sources: str,
    data: str | PathLike[str] | None = None,
    output: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> "Reproduced":
    """Recompute the published tables and figures. This is `mse reproduce`.

    It starts further Python processes, so a script must call it under `if __name__ == "__main__":`.

    Args:
        *sources: The sources to recompute. By default it is all of them.
        data: A folder of the published data that are not bundled.
        output: The folder to write. By default it is a new one in `runs`.
        overwrite: Whether earlier results in `output` may be replaced.

    Returns:
        What was recomputed, with its `table`.

    Raises:
        InputError: If there is no such source, or `output` is taken.
    """
    from mse.programs import our_jax
    from mse.results.output import dated_folder
    from mse.workflows.python.folders import optional_path
    from mse.workflows.python.returned import Reproduced
    from mse.workflows.reproduce.command import reproduce
    from mse.workflows.reproduce.page import RESULTS

    path = optional_path(output) or dated_folder("reproduce")
    with our_jax():
        return Reproduced(path / RESULTS, reproduce(sources, optional_path(data), path, overwrite))


def load(path: "Folder | Iterable[Folder]", *more: Folder) -> "Results":
    """Open a results folder, or any mix of studies and sweeps as one set of results.

    Nothing is simulated, and no code is run from the folders. Where the studies differ in a
    setting, it is added to the labels of their models or procedures, and to `metrics` as a column.

    Args:
        path: A study's results folder, or a sweep's folder. It may be results, or a list.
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
    from mse.workflows.python.folders import folders_of

    if not (folders := folders_of([path, *more])):
        raise InputError("mse.load was given an empty list. Give one folder or more.")
    return gather(folders)


def _report(*results: object, **settings: object) -> "Report":
    """Draw the figures and the page of finished studies, without simulating. This is `mse report`.

    Args:
        *results: Results, or the folders of studies and sweeps, in any mix.
        **settings: The keys of `mse report` as Python values, such as `output`, `rules`, `names`
            and `export`.

    Returns:
        The report, with the path of its `page`, its `figures` and its `tables`.

    Raises:
        InputError: If a folder holds no results, or a setting cannot be used.

    Example:
        ```python
        drawn = mse.report(results, title="Two shares", export="xlsx")
        print(drawn.page, drawn.tables["pass_marks"])
        ```
    """
    from mse.workflows.python.reporting import draw_report

    return draw_report(results, settings)


class _ReportPackage(ModuleType):
    """`mse.report` is both a function and the package of figures, so the package can be called."""

    __call__ = staticmethod(_report)


if TYPE_CHECKING:
    report = _report
else:
    report = importlib.import_module("mse.report")
    report.__class__, report.__doc__ = _ReportPackage, _report.__doc__
