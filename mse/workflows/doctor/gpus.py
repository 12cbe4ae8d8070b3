"""The GPUs that the driver knows of, and why JAX may not see them."""

import csv
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path

from mse.cache import version
from mse.workflows.doctor.diagnosis import Finding

QUERY = "--query-gpu=name,driver_version,memory.total,memory.used", "--format=csv,noheader,nounits"
OLDEST_DRIVER = {12: 525, 13: 580}  # by CUDA's version, on Linux
DEVICE_FILE = Path("/dev/nvidiactl")
BUSY = 0.25  # of a GPU's memory, since JAX takes three quarters as it starts


@dataclass(frozen=True)
class Card:
    name: str
    driver: str
    total_mb: float  # NaN if the driver does not say, as of a partitioned GPU
    used_mb: float


@dataclass(frozen=True)
class Driver:
    """What nvidia-smi says. Ask before JAX starts, or its own use of memory is counted."""

    cards: list[Card] = field(default_factory=list)
    failure: str | None = None

    @staticmethod
    def ask() -> "Driver":
        if (program := shutil.which("nvidia-smi")) is None:
            return Driver()
        try:
            done = subprocess.run(
                [program, *QUERY], capture_output=True, text=True, errors="replace", timeout=60
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return Driver(failure=str(error))
        if done.returncode:
            said = " ".join((done.stdout + done.stderr).split())[:300]
            return Driver(failure=said or f"exit status {done.returncode}")
        rows = [x for x in csv.reader(done.stdout.splitlines(), skipinitialspace=True) if x[3:]]
        return Driver([Card(x[0], x[1], _number(x[2]), _number(x[3])) for x in rows])


def plugins() -> dict[int, str]:
    """The version of JAX's plugin for each CUDA that has one installed."""
    found = {}
    for cuda in OLDEST_DRIVER:
        try:
            found[cuda] = metadata.version(f"jax-cuda{cuda}-plugin")
        except metadata.PackageNotFoundError:
            continue
    return found


def facts(driver: Driver) -> dict[str, str]:
    installed = [f"jax-cuda{cuda}-plugin {x}" for cuda, x in plugins().items()]
    cards = [
        card.name + (f" with {card.total_mb / 1024:.0f} GiB" if card.total_mb > 0 else "")
        for card in driver.cards
    ]
    return {
        "NVIDIA driver": driver.cards[0].driver if driver.cards else "none found",
        "NVIDIA GPUs": ", ".join(cards) or "none found",
        "CUDA support": ", ".join(installed) or "not installed",
    }


def busy(driver: Driver) -> Iterator[Finding]:
    for number, card in enumerate(driver.cards):
        if card.used_mb > BUSY * card.total_mb:
            yield Finding(
                f"{card.used_mb / card.total_mb:.0%} of the memory of GPU {number} was in use.",
                "If that is another's work, its speed here is too low. Choose a free GPU with "
                "CUDA_VISIBLE_DEVICES, or set XLA_PYTHON_CLIENT_PREALLOCATE=false to share it.",
                is_problem=False,
            )


def why_unseen(driver: Driver, error: str, required: bool) -> Iterator[Finding]:
    """Every cause that can be found, when JAX has no GPU and gave this `error`."""
    allotted = any(os.environ.get(f"SLURM_{x}_GPUS") for x in ("JOB", "STEP"))
    expected = required or allotted or DEVICE_FILE.exists()
    if driver.cards:
        lead = f"This machine has a GPU ({driver.cards[0].name}), but JAX runs on the CPU alone."
        causes = list(_causes(driver.cards[0])) or [
            (f"JAX says: {error}", "To see why, run: python -c \"import jax; jax.devices('cuda')\"")
        ]
        for cause, remedy in causes:
            yield Finding(f"{lead} {cause}", remedy)
    elif driver.failure:
        # A cluster's login nodes often have the program, and no GPU.
        yield Finding(
            f"nvidia-smi failed: {driver.failure}",
            "If this machine has a GPU, its driver is not working. After an upgrade of the driver, "
            "restart the machine. On a cluster, ask for a GPU, as with srun --gpus=1 mse doctor.",
            is_problem=allotted or required or "mismatch" in driver.failure,
        )
    elif expected:
        yield Finding(
            "A GPU was expected here, but neither JAX nor nvidia-smi finds one.",
            "Start a container with apptainer run --nv or docker run --gpus all. Outside one, "
            "install NVIDIA's driver. On a cluster, ask for a GPU, as with srun --gpus=1.",
        )
    elif plugins():
        yield Finding(
            "CUDA support is installed, but this machine has no GPU.",
            "On a cluster, run this where the studies will run, as with srun --gpus=1 mse doctor.",
            is_problem=False,
        )


def _causes(card: Card) -> Iterator[tuple[str, str]]:
    for name in ("JAX_PLATFORMS", "JAX_PLATFORM_NAME"):
        if (value := os.environ.get(name)) and not {"cuda", "gpu"} & set(value.split(",")):
            yield f"{name} is '{value}'.", f"Run: unset {name}"
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) in ("", "-1", "NoDevFiles"):
        yield (
            f"CUDA_VISIBLE_DEVICES is '{visible}', which hides every GPU.",
            "Unset it. On a cluster, ask for a GPU instead, as with srun --gpus=1.",
        )
    if not plugins():
        yield (
            "JAX was installed without CUDA support.",
            f"Install the cuda extra, or run: pip install 'jax[cuda12]=={version('jax')}'",
        )
    for cuda, installed in plugins().items():
        if installed != version("jaxlib"):
            yield (
                f"Its CUDA plugin is version {installed}, and jaxlib is {version('jaxlib')}.",
                f"Run: pip install 'jax[cuda{cuda}]=={version('jax')}'",
            )
        if _number(card.driver.partition(".")[0]) < OLDEST_DRIVER[cuda]:
            yield (
                f"The driver, {card.driver}, is too old for CUDA {cuda}.",
                f"Have it upgraded to {OLDEST_DRIVER[cuda]} or later.",
            )
    if plugins() and re.search("cuda|cudnn", os.environ.get("LD_LIBRARY_PATH", ""), re.I):
        yield (
            "LD_LIBRARY_PATH names another CUDA, which may hide the one that JAX brings.",
            "Unload any CUDA module, or run: unset LD_LIBRARY_PATH",
        )


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return float("nan")
