"""Spread a sweep over this machine's GPUs or cores.

Workers are new processes, never forks, and each gets its device and its share of memory through
its environment, before JAX starts.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import dataclass

from tqdm.auto import tqdm

from mse.workflows.sweeps.record import Sweep

# Of a GPU's memory, for all its workers together. The driver needs the rest.
MEMORY_SHARE = 0.8
PROGRESS = "{desc} {percentage:3.0f}%|{bar}| {n}/{total} jobs, {remaining} left"


@dataclass(frozen=True)
class Placement:
    environment: dict[str, str]
    cores: list[int]  # empty for all


def visible_gpus() -> list[str]:
    """Found without starting JAX or CUDA in this process."""
    if (listed := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        return [name for name in listed.replace(" ", "").split(",") if name and name != "-1"]
    if not shutil.which("nvidia-smi"):
        return []
    listing = subprocess.run(["nvidia-smi", "-L"], capture_output=True, text=True).stdout
    return [
        str(number) for number in range(sum(x.startswith("GPU ") for x in listing.splitlines()))
    ]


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
            "CUDA_VISIBLE_DEVICES": ",".join(gpus[worker % len(gpus) :: workers]),
            "XLA_PYTHON_CLIENT_MEM_FRACTION": f"{MEMORY_SHARE / sharing:.4f}",
        }
        places.append(Placement(environment, []))
    return places


def run_locally(sweep: Sweep, workers: int | None) -> None:
    """By default there is one worker for each GPU, or else one that uses every core."""
    waiting = [task for task in sweep.tasks() if not sweep.has_results(task.job)]
    on_cpu = all(job.config["device"] == "cpu" for job in sweep.jobs)
    gpus = [] if on_cpu else visible_gpus()
    cores = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
    count = min(workers or max(len(gpus), 1), len(waiting))

    def start(place: Placement) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-m", "mse.workflows.sweeps.worker", str(sweep.path)]
        command.append(",".join(map(str, place.cores)))
        return subprocess.Popen(
            command, env=os.environ | place.environment, stdin=subprocess.DEVNULL
        )

    running = {start(place): place for place in placements(count, gpus, cores)}
    done = sum(map(sweep.has_results, sweep.jobs))
    reported: set[str] = set()
    try:
        with tqdm(
            total=len(sweep.jobs), initial=done, desc="Sweep", bar_format=PROGRESS
        ) as progress:
            while running:
                time.sleep(0.2)
                for worker in [one for one in running if one.poll() is not None]:
                    place = running.pop(worker)
                    if worker.returncode and _blame(sweep, worker):
                        running[start(place)] = place
                for error in sorted((sweep.path / "logs").glob("*.error")):
                    if error.name not in reported:
                        reported.add(error.name)
                        progress.write(f"A job failed: see {error}", file=sys.stderr)
                if finished := sum(map(sweep.has_results, sweep.jobs)) - progress.n:
                    progress.update(finished)
    finally:
        for worker in running:
            worker.terminate()
        for worker in running:
            worker.wait()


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
