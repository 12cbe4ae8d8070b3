"""Which devices to run on, and how to compile for them."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import jax

from mse import jax_cache
from mse.cache import cpu_features
from mse.errors import InputError

# Matrix products go to a tuned library, and other kernels use the widest vectors there are.
CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": ",".join(
        [
            "cse_barrier_expander",  # would drop `stored`
            "small-while-loop-hoisting",  # aborts on a `stored` in a loop over a few values
            "cpu-parallel-task-assigner",  # splits kernels over cores that are already busy
        ]
    ),
}
# These compile about three times as fast. They cost a refit nothing, and they are the default for
# the many functions that run only once.
QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
QUICK_TO_RUN = {"xla_cpu_use_fusion_emitters": True, "xla_backend_optimization_level": 3}
# A loop without refits repays the slower compiler from about this many replicate-years.
WORTH_OPTIMISING = 3_000_000


def select(request: str) -> list[jax.Device]:
    """The devices for `auto`, `cpu` or `gpu`. On a CPU, each usable core is a device."""
    jax.config.update("jax_enable_x64", True)
    _use_compilation_cache()
    _compile_quickly_by_default()
    # Once a backend has started, as in a notebook, its devices are the ones there are.
    try:
        chosen = "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
        if not chosen and jax.config.values["jax_num_cpu_devices"] < 0:
            jax.config.update("jax_num_cpu_devices", usable_cores())
    except RuntimeError:
        _tell_of_idle_cores()
    if request != "cpu":
        try:
            return jax.devices("gpu")
        except RuntimeError as error:
            if request == "gpu":
                raise InputError(
                    f"device=gpu, but JAX finds no GPU ({error}). Install the cuda extra on a "
                    "machine with an NVIDIA GPU, or use device=cpu."
                ) from None
    return jax.devices("cpu")


@cache
def _tell_of_idle_cores() -> None:
    """Restarting the backend would cut off the arrays that the caller has made."""
    if (cores := usable_cores()) > 1 and jax.default_backend() == "cpu":
        print(
            f"Note: JAX was started by other code, so a study in this process uses 1 of {cores} "
            f"cores. To use them all, set JAX_NUM_CPU_DEVICES={cores} before JAX is imported.",
            file=sys.stderr,
        )


def host() -> jax.Device | None:
    """The CPU, or None if JAX has been told to use GPUs alone."""
    try:
        return jax.devices("cpu")[0]
    except RuntimeError:
        return None


@contextlib.contextmanager
def on_host() -> Iterator[None]:
    """Single fits and tables would only wait on a GPU's compiler. The loop names its devices."""
    with jax.default_device(host()):
        yield


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def compiler_options(platform_name: str, thorough: bool = False) -> dict[str, Any]:
    """The options for a loop on this platform that the installed XLA knows."""
    options: dict[str, Any] = QUICK_TO_RUN
    if platform_name == "cpu":
        options = CPU_OPTIONS | (QUICK_TO_RUN if thorough else QUICK_TO_COMPILE)

    def known(option: str) -> bool:
        try:
            jax.jit(lambda: 0).lower().compile({option: options[option]})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return {option: value for option, value in options.items() if known(option)}


def is_out_of_memory(error: Exception) -> bool:
    return isinstance(error, MemoryError) or "RESOURCE_EXHAUSTED" in str(error)


def _compile_quickly_by_default() -> None:
    # XLA aborts on a flag that it does not know, so an untested release gets none.
    if metadata.version("jaxlib") == "0.10.2":
        flags = os.environ.get("XLA_FLAGS", "").split()
        for name, value in QUICK_TO_COMPILE.items():
            if not any(flag.startswith(f"--{name}") for flag in flags):
                flags.append(f"--{name}={str(value).lower()}")
        os.environ["XLA_FLAGS"] = " ".join(flags)


def cache_folder() -> str:
    """Where compiled programs and first fits are kept, if it can be written."""
    if chosen := jax.config.values["jax_compilation_cache_dir"]:
        return str(chosen)
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return str(root / "forage-mse" / hashlib.sha256(cpu_features().encode()).hexdigest()[:12])


def _use_compilation_cache() -> None:
    if not jax.config.values["jax_compilation_cache_dir"]:
        with contextlib.suppress(OSError):
            Path(folder := cache_folder()).mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", folder)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.0)
    jax_cache.mend()
