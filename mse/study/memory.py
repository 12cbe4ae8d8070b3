"""How much memory this process may use, and what sets that limit."""

import contextlib
import ctypes
import os
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

PROC, CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")
MB = 2**20
ASKING = (
"mem_gb", "mem_per_cpu", "mem_per_gpu", "cpus_per_task", "gpus_per_task", "gpus_per_node", "gres"
)  # fmt: skip


@dataclass(frozen=True)
class Memory:
    size: int  # bytes
    name: str  # as it reads in a sentence


def available() -> Memory | None:
    """The tightest of the limits that can be found."""
    limits = [*_machine(), *_slurm(), *_cgroups(), *_address_space()]
    return min(limits, key=lambda limit: limit.size, default=None)


def requested(launcher: Mapping[str, object]) -> Memory | None:
    """What a launcher's settings ask for each task. If nothing, the task checks as it starts."""
    extra = launcher.get("additional_parameters")
    settings = {key: launcher.get(key) for key in ASKING} | {
        **(extra if isinstance(extra, Mapping) else {})
    }
    given = {str(key).replace("-", "_"): str(x) for key, x in settings.items() if x is not None}

    def count(key: str) -> int:
        return int(given[key]) if given.get(key, "").isdecimal() else 1

    gpus = count("gpus_per_task" if "gpus_per_task" in given else "gpus_per_node")
    if listed := re.search(r"gpu(?::\w+)?:(\d+)", given.get("gres", "")):
        gpus = int(listed[1])
    shares = {"mem": 1, "mem_gb": 1024, "mem_per_cpu": count("cpus_per_task"), "mem_per_gpu": gpus}
    for key, times in shares.items():
        found = re.fullmatch(r"([\d.]+)([KMGT]?)B?", given.get(key, "").upper())
        if found and (size := float(found[1]) * times * 1024 ** " KMGT".index(found[2] or "M")):
            return Memory(int(size), f"the memory that the launcher's {key} gives each task")
    return None


def release() -> None:
    """Hand back what has been freed. The C library keeps the compiler's hundreds of megabytes."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)


def readable(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.1f} MB"


def _machine() -> Iterator[Memory]:
    with contextlib.suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        yield Memory(size, "this machine's memory")


def _slurm() -> Iterator[Memory]:
    """A cluster that has no cgroups may still kill a job that takes more. Zero means all."""

    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    cores = number("CPUS_ON_NODE") or number("CPUS_PER_TASK") or 1
    by_gpu = number("MEM_PER_GPU") * number("GPUS_ON_NODE")
    if size := number("MEM_PER_NODE") or number("MEM_PER_CPU") * cores or by_gpu:
        yield Memory(size * MB, "the memory that SLURM gave this job")


def _cgroups() -> Iterator[Memory]:
    """A job's limit is on its own group or on one above, and a container's is on the root."""
    lines = ["0::/"]
    with contextlib.suppress(OSError):
        lines += (PROC / "cgroup").read_text().splitlines()
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = CGROUPS, "memory.max"
        if controllers:  # version 1
            root, name = CGROUPS / "memory", "memory.limit_in_bytes"
        own = Path(group.lstrip("/"))
        for folder in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                size = int((root / folder / name).read_text())
                yield Memory(size, "the memory limit of this job or container")


def _address_space() -> Iterator[Memory]:
    if sys.platform != "linux":
        return
    import resource

    if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        # Libraries and threads reserve gigabytes that they never touch, and these count.
        used = 0
        with contextlib.suppress(OSError):
            used = int((PROC / "statm").read_text().split()[0]) * resource.getpagesize()
        yield Memory(max(limit - used, 1), "the memory that is left under `ulimit -v`")
