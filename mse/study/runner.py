"""Run one study, from its config to its results folder. Running it again resumes it."""

import shutil
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mse import devices
from mse.cache import code_hash
from mse.errors import InputError
from mse.report.files import MANIFEST, report_files
from mse.report.settings import ReportSettings
from mse.report.workers import FIGURES_OF_A_MODEL, standing_by
from mse.results import staging
from mse.results.finished import file_hash
from mse.results.folder import Results, write_record
from mse.results.output import RESULTS, guard, output_folder
from mse.study import memory
from mse.study.config.compose import as_override, compose
from mse.study.config.study import describe_study
from mse.study.engine import Engine, summarise_runs
from mse.study.identity import identify
from mse.study.simulation import Simulation
from mse.study.size import Size, check_room
from mse.validation import Config

OPAQUE = (
    "Your code calls out of JAX while it runs, where no fingerprint can follow. So this study is "
    "never taken as finished, and is not resumed."
)


def run_overrides(*overrides: str, **settings: object) -> Results:
    """The study that these changes to the default config describe."""
    words = [*(as_override(key, value) for key, value in settings.items()), *overrides]
    return run_study(compose(words), words)


def run_study(
    values: Config,
    overrides: list[str],
    wait: bool = False,
    launched: str | None = None,
    show: Callable[[Results], object] = lambda _: None,
) -> Results:
    """With `wait`, queue behind another run on the same output instead of refusing.

    `launched` is the fingerprint that the study had when its sweep was planned. `show` is
    given the tables as soon as they are whole, before the report is drawn.
    """
    run = _Run(values, overrides, launched)
    with staging.locked(staging.lock_file(run.path), staging.FOREVER if wait else staging.BRIEFLY):
        if not run.is_finished():
            with standing_by(FIGURES_OF_A_MODEL * len(run.study.models) * run.config.report):
                run.finish(run.simulation(), show)
        else:
            show(Results(run.path))
            if run.config.report and not (run.path / "report.html").exists():
                _report(run.path)
    return Results(run.path)


def run_part(
    values: Config, overrides: list[str], part: int, parts: int, launched: str | None = None
) -> None:
    """Simulate one share of a study. The share that ends last writes the results."""
    run = _Run(values, overrides, launched)
    if run.is_finished():
        return
    simulation = run.simulation(parts)
    simulation.run_part(part)
    with staging.locked(staging.lock_file(run.path), staging.FOREVER):
        if run.is_finished():
            return
        staging.part_marker(run.workspace, part, parts).touch()
        if all(staging.part_marker(run.workspace, one, parts).exists() for one in range(parts)):
            run.finish(simulation)


class _Run:
    def __init__(self, values: Config, overrides: list[str], launched: str | None) -> None:
        self.began, self.overrides = time.perf_counter(), overrides
        self.study = describe_study(values)
        self.config = config = self.study.config
        if self.study.own:
            print("Checking and tracing your own code...", file=sys.stderr)
        self.identity = identify(self.study)
        if launched is not None and not self.identity.matches(launched):
            raise InputError(
                "The inputs or the code changed after the launch. Launch the sweep again."
            )
        self.fingerprint = launched or self.identity.fingerprint
        # Named for the study, so that the same command finds its own work again.
        name = f"{staging.slug(self.study.models[0].name)}_{self.fingerprint[:8]}"
        self.path = output_folder(config.output, Path("runs") / name)
        self.workspace = staging.workspace(self.path, self.fingerprint)
        self.engine = Engine(devices.select(config.device), config.chunk, summarise_runs)

    def is_finished(self) -> bool:
        """Whether these very results are there already. Anything else there is refused."""
        path, overwrite = self.path, self.config.overwrite
        if not guard(path, RESULTS, overwrite, self.fingerprint) or overwrite:
            return False
        print(f"{path} holds this study, finished. Nothing was simulated.", file=sys.stderr)
        shutil.rmtree(self.workspace, ignore_errors=True)
        return True

    def simulation(self, parts: int = 1) -> Simulation:
        saved = sum(file.stat().st_size for file in self.workspace.glob("chunks/*.npz"))
        check_room([Size.of(self.study)], self.path, saved)
        with devices.on_host():
            simulation = Simulation(
                self.study, self.engine, self.workspace, parts, self.identity.batches
            )
        self.workspace.mkdir(parents=True, exist_ok=True)
        return simulation

    def finish(
        self, simulation: Simulation, show: Callable[[Results], object] = lambda _: None
    ) -> None:
        folder = self.workspace / "results"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        with devices.on_host():
            record = simulation.gather(folder, self.overrides)
        record["versions"]["code"] = code_hash()
        record["fingerprint"] = self.fingerprint
        record["notes"] += [OPAQUE] * self.identity.is_opaque
        files = sorted(folder.iterdir())
        with ThreadPoolExecutor(2) as threads:
            hashes = zip(files, threads.map(file_hash, files), strict=True)
            record["files"] = {file.name: hashed for file, hashed in hashes}
        earlier = record["seconds"]["total"]

        def save() -> None:
            record["seconds"]["total"] = earlier + time.perf_counter() - self.began
            write_record(record, folder / "run.json")

        save()
        show(Results(folder))
        if self.config.report:
            memory.release()
            _report(folder)
            save()
        outdated = None
        if self.config.overwrite and RESULTS.recognises(self.path):
            outdated = [*report_files(self.path), self.path / MANIFEST]
        staging.publish(folder, self.path, outdated)
        shutil.rmtree(self.workspace, ignore_errors=True)


def _report(folder: Path) -> None:
    results = Results(folder)
    with standing_by(FIGURES_OF_A_MODEL * len(results.focal_stocks)) as workers:
        workers.begin(results, ReportSettings())
        from mse.report.page import write_report  # they draw while this loads Matplotlib

        write_report(results, folder)
