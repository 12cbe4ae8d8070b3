"""Run a job with the variables of `hydra.job.env_set`, some of which act only at start-up."""

import os
import sys
from collections.abc import Callable
from typing import TypeVar

from mse.errors import InputError

T = TypeVar("T")
# Names the variables that are set already. One such as `${oc.env:PATH}:more` is new each time.
MARKER = "MSE_JOB_VARIABLES"
READ_BY_BACKEND = ("XLA_", "CUDA_", "NCCL_", "NVIDIA_")
READ_AT_IMPORT = ("JAX_", "TF_", "OMP_", "MKL_", "OPENBLAS_", "LD_", "PYTHON", "XDG_CACHE_HOME")


class NeedsEnvironment(InputError):
    """The config sets variables that this process does not have. Nothing has been run."""

    def __init__(self, variables: dict[str, str]) -> None:
        super().__init__(
            f"hydra.job.env_set cannot set {', '.join(variables)} in a process that is under way. "
            "Set the variables before Python starts, or use a sweep or the mse command."
        )
        names = [*os.environ.get(MARKER, "").split(), *variables]
        self.variables = variables | {MARKER: " ".join(names)}


def require(variables: dict[str, str]) -> None:
    def is_set(name: str, value: str) -> bool:
        if name in os.environ.get(MARKER, "").split():
            return True
        # Choosing the devices adds flags after the user's.
        current = os.environ.get(name)
        return current == value or (name == "XLA_FLAGS" and f"{current}".startswith(f"{value} "))

    if lacking := {name: x for name, x in variables.items() if not is_set(name, x)}:
        raise NeedsEnvironment(lacking)


def with_environment(job: Callable[[], T]) -> T:
    """Call `job`, and again with the variables that its config sets, if they can still act."""
    try:
        return job()
    except NeedsEnvironment as need:
        variables = need.variables
    bridge = sys.modules.get("jax._src.xla_bridge")
    has_backend = bridge is not None and bridge.backends_are_initialized()
    too_late = READ_AT_IMPORT + (READ_BY_BACKEND if has_backend else ())
    if late := {name: x for name, x in variables.items() if name.startswith(too_late)}:
        raise NeedsEnvironment(late)
    from hydra.core.utils import env_override

    # The backend outlasts the job, and so do the variables that it has read.
    os.environ.update(
        {name: x for name, x in variables.items() if name.startswith(READ_BY_BACKEND)}
    )
    with env_override(variables):
        return job()
