"""Spread a sweep over this machine's GPUs or cores.

Workers are new processes, never forks, and each gets its device and its share of memory through
its environment, before JAX starts.
"""

import importlib.util
import os
import pkgutil
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata

from mse.errors import WARNING, InputError
from mse.workflows.sweeps.progress import progress
from mse.workflows.sweeps.record import Sweep, SweepJob
from mse.workflows.sweeps.worker import worker_command

# Of a GPU's memory, for all its workers together. The driver needs the rest.
MEMORY_SHARE = 0.8
# JAX refuses to start if both are set. The second is deprecated.
FRACTIONS = ("XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION")
NAMED_GPUS = "CUDA_VISIBLE_DEVICES"


@dataclass(frozen=True)
class Placement:
    environment: dict[str, str]
    cores: list[int]  # empty for all


def visible_gpus(environment: Mapping[str, str]) -> list[str]:
    """Found without starting JAX or CUDA in this process."""
    if environment.get("JAX_PLATFORMS", "").startswith("cpu"):
        return []
    if (listed := environment.get(NAMED_GPUS)) is not None:
        names = listed.replace(" ", "").split(",")
        return [name for name in names if name not in ("", "-1", "NoDevFiles")]
    if not shutil.which("nvidia-smi"):
        return []
    listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True).stdout
    return [
        str(number) for number in range(sum(x.startswith("GPU ") for x in listing.splitlines()))
    ]


def has_gpu_plugin() -> bool:
    """Whether JAX has a plugin in either of the places where it looks for one."""
    package = importlib.util.find_spec("jax_plugins")
    modules = pkgutil.iter_modules(package.submodule_search_locations) if package else ()
    return any(modules) or bool(metadata.entry_points(group="jax_plugins"))


def local_device(job: SweepJob) -> str:
    """The device that a job must have on this machine, so that none falls back on the CPU."""
    environment, device = os.environ | job.environment, str(job.config["device"])
    is_named = NAMED_GPUS in environment and bool(visible_gpus(environment))
    if device == "cpu" or not (device == "gpu" or is_named):
        return device
    if not has_gpu_plugin():
        cause = f"{NAMED_GPUS} names GPUs" if device == "auto" else "device=gpu"
        raise InputError(
            f"{cause}, but JAX finds no GPU, because this JAX is for CPUs only. Install the cuda "
            "extra (pip install '.[cuda]'), or use device=cpu."
        )
    return "gpu"


def placements(workers: int, gpus: list[str], cores: list[int]) -> list[Placement]:
    """Workers take turns over the GPUs; fewer workers than GPUs get several each."""
    places = []
    for worker in range(workers):
        if not gpus:
            share = cores[worker % len(cores) :: workers] if cores and workers > 1 else []
            places.append(Placement({}, share))
            continue
        sharing = len(range(worker % len(gpus), workers, len(gpus)))
        environment = {
            NAMED_GPUS: ",".join(gpus[worker % len(gpus) :: workers]),
            FRACTIONS[0]: f"{MEMORY_SHARE / sharing:.4f}",
        }
        places.append(Placement(environment, []))
    return places


def run_locally(sweep: Sweep, workers: int | None, most: int | None = None) -> None:
    """By default there is one worker for each GPU, or else one that uses every core."""
    waiting = sum(map(sweep.is_pending, sweep.tasks()))
    environment = os.environ | sweep.shared_environment()
    gpus = _usable_gpus(sweep, environment)
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    count = min(workers or max(len(gpus), 1), waiting, most or waiting)
    everyones = environment | sweep.jobs[0].environment
    theirs = next((everyones[name] for name in FRACTIONS if everyones.get(name)), None)
    if theirs and gpus and count > len(gpus):
        print(
            f"Note: each worker on a GPU takes your share of its memory, {theirs}.", file=sys.stderr
        )

    def start(place: Placement) -> subprocess.Popen[bytes]:
        ours = {k: x for k, x in place.environment.items() if not (theirs and k in FRACTIONS)}
        command = worker_command(sweep.path, place.cores)
        return subprocess.Popen(command, env=environment | ours, stdin=subprocess.DEVNULL)

    running = {start(place): place for place in placements(count, gpus, cores)}
    try:
        with progress(sweep) as update:
            while running and not sweep.cancellation.exists():
                time.sleep(0.2)
                for worker in [one for one in running if one.poll() is not None]:
                    place = running.pop(worker)
                    if worker.returncode and _blame(sweep, worker):
                        running[start(place)] = place
                update()
    finally:
        for worker in running:
            worker.terminate()
        for worker in running:
            worker.wait()


def _usable_gpus(sweep: Sweep, environment: Mapping[str, str]) -> list[str]:
    if all(job.config["device"] == "cpu" for job in sweep.jobs):
        return []
    if (gpus := visible_gpus(environment)) and not has_gpu_plugin():
        print(
            f"{WARNING}This machine has a GPU, but this JAX is for CPUs only, so the sweep runs on "
            "the CPU. Install the cuda extra to use it.",
            file=sys.stderr,
        )
        return []
    return gpus


def _blame(sweep: Sweep, worker: subprocess.Popen[bytes]) -> bool:
    """Record the task that a dead worker was running as failed, and say whether there was one."""
    code = worker.returncode
    cause = f"signal {signal.Signals(-code).name}" if code < 0 else f"exit status {code}"
    for task in sweep.tasks():
        started = sweep.log(task, "started")
        if started.exists() and started.read_text() == str(worker.pid):
            sweep.log(task, "error").write_text(
                f"The worker ended with {cause}, perhaps for want of memory. Rerun to resume.\n"
            )
            return True
    return False
