"""Hand a sweep's tasks to a Hydra launcher other than SLURM's, such as submitit_local."""

import sys
import time
from dataclasses import dataclass

from hydra._internal.callbacks import Callbacks
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from mse.errors import InputError
from mse.results import staging
from mse.study.config.compose import as_override
from mse.study.config.loader import Loader, Sources, hydra_session
from mse.workflows.sweeps.launcher import Launcher
from mse.workflows.sweeps.record import Sweep
from mse.workflows.sweeps.worker import LaunchedTask


@dataclass(frozen=True)
class _TaskFunction:
    task: LaunchedTask

    def __call__(self, config: DictConfig) -> None:
        self.task(config.task)


def run_with_plugin(sweep: Sweep, launcher: Launcher, batch: int | None) -> None:
    """Launch the unfinished tasks, `batch` at a time, and wait for them."""
    # Each task composes its config anew, and so must be told the folder too.
    logs = as_override("hydra.sweep.dir", str(sweep.path / "logs" / "launcher"))
    tasks = [task for task in sweep.tasks() if sweep.is_pending(task)]
    size = max(batch or len(tasks), 1)
    with hydra_session():
        loader = Loader(Sources("launch"))
        config = loader.load([logs])
        config.hydra.launcher = launcher.settings
        plugin = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(loader, Callbacks(config)),
            task_function=_TaskFunction(LaunchedTask(str(sweep.path))),
            config=config,
        )
        for first in range(0, len(tasks), size):
            if sweep.is_stopped():
                return
            some = tasks[first : first + size]
            print(f"Launching {len(some)} tasks. Follow them with mse status.", file=sys.stderr)
            try:
                plugin.launch([[f"task='{x.name}'", logs] for x in some], initial_job_idx=first)
            except RuntimeError as error:
                if not any(sweep.log(task, "log").exists() for task in some):
                    raise InputError(f"The launcher could not start the jobs. {error}") from None
                # A launcher gives up at the first task that is killed. The rest go on.
                print(f"A task was ended from outside: {error}", file=sys.stderr)
                while any(staging.is_locked(sweep.lock(task)) for task in some):
                    time.sleep(1)
