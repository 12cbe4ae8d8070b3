"""Hand a sweep's tasks to a Hydra launcher, such as submitit's for SLURM."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import hydra
import submitit
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, read_write
from submitit.slurm.slurm import SlurmInfoWatcher

from mse.errors import InputError
from mse.study.config.compose import CONFIG_ERRORS, as_override, hydra_session, search_path
from mse.workflows.sweeps.record import Sweep
from mse.workflows.sweeps.worker import run_task


@dataclass(frozen=True)
class _TaskFunction:
    """What the launcher pickles. The configs, as composed at launch, are in the folder."""

    folder: str

    def __call__(self, config: DictConfig) -> None:
        sweep = Sweep.read(Path(self.folder))
        # By name: if the sweep was launched again while this one queued, it may be gone.
        for task in sweep.tasks():
            if task.name == config.task:
                run_task(sweep, task, wait=True)


class _Queue(SlurmInfoWatcher):
    """Counts a job as over once it has left the queue.

    Submitit asks sacct, and so on a cluster without accounting waits for ever for a killed job.
    """

    def _make_command(self) -> list[str]:
        return ["squeue", "--me", "--all", "--array", "--noheader", "--format=%i"]

    def read_info(self, string: bytes | str) -> dict[str, dict[str, str]]:
        queued = set(os.fsdecode(string).split())
        return {x: {"State": "PENDING" if x in queued else "ENDED"} for x in self._registered}


def launcher_config(overrides: list[str], config_dir: Path | None) -> DictConfig | None:
    """Hydra's config for these overrides, or None if they choose no launcher of its."""
    try:
        with hydra_session():
            words = [*overrides, *search_path(config_dir)]
            config = hydra.compose("launch", words, return_hydra_config=True)
    except CONFIG_ERRORS as error:
        raise InputError(f"The launcher's settings cannot be used. {error}") from None
    for word in overrides:
        if not re.match(r"[+~]*hydra[./](launcher|job\.env_set)", word):
            raise InputError(
                f"'{word}' would have no effect. Of Hydra's own keys, a sweep takes those of "
                "hydra.launcher and hydra.job.env_set. Name its folder with output=DIR."
            )
    return None if config.hydra.runtime.choices["hydra/launcher"] == "basic" else config


def asks_for_gpus(config: DictConfig) -> bool:
    launcher = config.hydra.launcher
    counts = launcher.get("gpus_per_node") or launcher.get("gpus_per_task")
    return bool(counts) or "gpu" in str(launcher.get("gres"))


def check_launchable(config: DictConfig, output: Path) -> None:
    if _is_slurm(config) and not shutil.which("sbatch"):
        raise InputError("This launcher needs SLURM, but there is no sbatch on this machine.")
    # SLURM and submitit read % in a path as a pattern, and sbatch reads its options line by line.
    if re.search(r"[%\\'\"\n\r]|\$\{", str(output.resolve())):
        raise InputError(
            f"A launcher cannot write its logs under {output}. Choose an output without quotes, "
            "backslashes, % or ${ in its path."
        )


def launch(sweep: Sweep, config: DictConfig) -> None:
    """Submit the unfinished tasks, and wait for them."""
    logs = str(sweep.path / "logs" / "launcher")
    with read_write(config):
        OmegaConf.update(config, "hydra.sweep.dir", logs)
    # Each task composes its config anew, and so must be told the folder too.
    waiting = [
        [f"task='{task.name}'", as_override("hydra.sweep.dir", logs)]
        for task in sweep.tasks()
        if not sweep.has_results(task.job)
    ]
    size = largest_array() if _is_slurm(config) else len(waiting)
    submitit.SlurmJob.watcher = _Queue(delay_s=60)
    with hydra_session():
        context = HydraContext(GlobalHydra.instance().config_loader(), Callbacks(config))
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context, task_function=_TaskFunction(str(sweep.path)), config=config
        )
        for first in range(0, len(waiting), max(size, 1)):
            if sweep.fail_fast and sweep.has_failure():
                return
            array = waiting[first : first + size]
            print(f"Submitting {len(array)} tasks. Follow them with mse status.", file=sys.stderr)
            earlier = set(_submitted(sweep))
            try:
                launcher.launch(array, initial_job_idx=first)
            except RuntimeError as error:
                submitted = set(_submitted(sweep)) - earlier
                if not submitted:
                    raise InputError(f"The launcher could not submit the jobs. {error}") from None
                # The launcher gives up at the first task that the cluster kills. The rest go on.
                print(f"A task was ended from outside: {error}", file=sys.stderr)
                _wait_for(submitted, config)


def largest_array() -> int:
    """SLURM refuses an array with more tasks than its MaxArraySize, 1,001 unless set."""
    listing = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True).stdout
    limits = re.findall(r"(?:MaxArraySize\s*=\s*|max_array_tasks=)(\d+)", listing)
    return max(min(map(int, limits), default=1001), 1)


def _is_slurm(config: DictConfig) -> bool:
    return str(config.hydra.launcher._target_).endswith("SlurmLauncher")


def _submitted(sweep: Sweep) -> list[Path]:
    return list((sweep.path / "logs" / "launcher" / ".submitit").glob("*/*_submitted.pkl"))


def _wait_for(submitted: set[Path], config: DictConfig) -> None:
    kind = submitit.SlurmJob if _is_slurm(config) else submitit.LocalJob
    for file in sorted(submitted):
        kind(file.parent, file.parent.name).wait()
