"""The software, memory and folders that a study depends on."""

import contextlib
import os
import platform
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

import jax

from mse import devices
from mse.cache import MOST_BYTES, version
from mse.study import memory
from mse.version import __version__
from mse.workflows.doctor.diagnosis import Finding

LEAST_MEMORY = 2e9  # compiling and running the default study take about half of this
LIBRARIES = "jax", "jaxlib", "llvmlite", "numpy"
SLOWING = "jax_disable_jit", "jax_debug_nans", "jax_debug_infs", "jax_enable_checks"


def facts() -> dict[str, str]:
    room = memory.available()
    return {
        "forage-mse": __version__,
        "Python": f"{platform.python_version()} on {platform.platform()}",
        "Libraries": ", ".join(f"{name} {version(name)}" for name in LIBRARIES),
        "CPU": f"{_cpu_model()}, {devices.usable_cores()} of {os.cpu_count()} cores usable",
        "Memory": f"{memory.readable(room.size)} ({room.name})" if room else "unknown",
        "Cache": devices.cache_folder(),
    }


def findings() -> Iterator[Finding]:
    yield from _cache()
    for name in SLOWING:
        if jax.config.values[name]:
            yield Finding(
                f"{name.upper()} is set. It is for debugging, and slows or stops a study.",
                f"Run: unset {name.upper()}",
            )
    if (room := memory.available()) and room.size < LEAST_MEMORY:
        yield Finding(
            f"A study with refits may not fit in {memory.readable(room.size)}, {room.name}.",
            "Ask for 4 GB or more.",
        )
    if devices.usable_cores() == 1 < (os.cpu_count() or 1):
        yield Finding(
            f"This process may use only one of the machine's {os.cpu_count()} cores.",
            "A study on a CPU runs faster on more. Under SLURM, raise --cpus-per-task.",
            is_problem=False,
        )
    if hasattr(os, "getloadavg") and (load := os.getloadavg()[0]) > (os.cpu_count() or 1):
        yield Finding(
            f"The machine is busy, with a load of {load:.0f} on {os.cpu_count()} cores.",
            "The speeds here are too low. Run this again when it is quiet.",
            is_problem=False,
        )
    if reason := _unwritable(Path.cwd()):
        yield Finding(
            f"The working folder cannot be written ({reason}), and results go there by default.",
            "Work in another folder, or give output=DIR.",
            is_problem=False,
        )


def _cache() -> Iterator[Finding]:
    folder = devices.cache_folder()
    cost = "so every study fits and compiles afresh"
    is_named = folder == os.environ.get("JAX_COMPILATION_CACHE_DIR")
    variable = "JAX_COMPILATION_CACHE_DIR" if is_named else "XDG_CACHE_HOME"
    elsewhere = f"Set {variable} to a folder of yours that has room, such as one on a scratch disk."
    if not jax.config.values["jax_enable_compilation_cache"]:
        yield Finding(
            f"The cache is switched off, {cost}.", "Run: unset JAX_ENABLE_COMPILATION_CACHE"
        )
    elif "://" in folder:
        yield Finding(
            f"The cache {folder} is remote, so first fits are not kept.",
            elsewhere,
            is_problem=False,
        )
    elif reason := _unwritable(Path(folder)):
        yield Finding(f"The cache {folder} cannot be written ({reason}), {cost}.", elsewhere)
    elif (free := shutil.disk_usage(folder).free) < MOST_BYTES:
        yield Finding(f"The cache's disk has only {memory.readable(free)} free.", elsewhere)


def _unwritable(folder: Path) -> str | None:
    """The reason, found by trying: permissions do not tell of a full quota or a read-only disk."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(bytes(4096))
            file.flush()
    except OSError as error:
        return error.strerror or str(error)
    return None


def _cpu_model() -> str:
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo") as lines:
        return next(x for x in lines if x.startswith("model name")).partition(":")[2].strip()
    return platform.processor() or platform.machine()
