"""The settings that only timing can choose, as `mse doctor` keeps them for each model of GPU."""

import json
import os
import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import jax
from annotated_types import Interval

from mse.cache import version
from mse.errors import WARNING, InputError
from mse.estimators.pool import GPU_SHARE
from mse.results.staging import replacing, slug
from mse.validation import Settings, validate

FORMAT_VERSION = 1
# The option replaces XLA's list, so these are its defaults, and then WHILE.
WITH_LOOPS = "CONDITIONAL,CUBLAS,CUBLASLT,CUDNN,CUSTOM_CALL,DYNAMIC_SLICE_FUSION,FUSION,WHILE"


class GpuSettings(Settings):
    pool_share: Annotated[float, Interval(gt=0, le=1)] = GPU_SHARE.value  # of a chunk's fits
    loops_in_command_buffers: bool = False  # so that the host need not wait for each trip

    @property
    def compiler_options(self) -> dict[str, str]:
        wanted = self.loops_in_command_buffers
        return {"xla_gpu_enable_command_buffer": WITH_LOOPS} if wanted else {}


def file_for(device: jax.Device) -> Path:
    """Not in the cache, which may be deleted. Each model has its own, as nodes share a home."""
    root = Path(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"))
    return root / "forage-mse" / "gpus" / f"{slug(device.device_kind)}.json"


def for_device(device: jax.Device) -> GpuSettings | None:
    """Those that a study uses there. A caller's own `gpu_share` comes first."""
    kept, share = _kept(device), GPU_SHARE.value
    if kept is None or share == GpuSettings().pool_share:
        return kept
    return kept.model_copy(update={"pool_share": share})


def _kept(device: jax.Device) -> GpuSettings | None:
    """Those that were kept for its model, or else the defaults. A CPU has none."""
    path, usual = file_for(device), None if device.platform == "cpu" else GpuSettings()
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] != FORMAT_VERSION:
            raise InputError("it is of another format")
        kept = validate(GpuSettings, record["settings"])
        # Whether loops work in command buffers was tried under one compiler alone.
        is_tried = record["jaxlib"] == version("jaxlib")
        return kept if is_tried else GpuSettings(pool_share=kept.pool_share)
    except (FileNotFoundError, NotADirectoryError):
        return usual
    except (OSError, ValueError, KeyError, TypeError, InputError):
        if usual is not None:
            print(f"{WARNING}{path} cannot be used. Run mse doctor to renew it.", file=sys.stderr)
        return usual


def keep(device: jax.Device, settings: GpuSettings, speeds: dict[GpuSettings, float]) -> Path:
    """`speeds` has the refits a second of all that were timed."""
    record = {
        "format_version": FORMAT_VERSION,
        "gpu": device.device_kind,
        "settings": settings.model_dump(),
        "jaxlib": version("jaxlib"),
        "date": str(date.today()),
        "timed": [one.model_dump() | {"refits_per_second": x} for one, x in speeds.items()],
    }
    (path := file_for(device)).parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as file:
        file.write(json.dumps(record, indent=2).encode() + b"\n")
    return path
