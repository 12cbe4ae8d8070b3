"""Compile one study for an A100, and write the program and its sizes to a JSON file.

`gpu_check` runs this under today's code and under the released code. Its arguments are the file,
and then the study's overrides.
"""

import json
import os
import sys
import time
from pathlib import Path

# The CUDA compiler runs, but no CUDA device is opened.
os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies
from jax.experimental.compilation_cache import compilation_cache
from jax.sharding import Mesh

from benchmarks.either import engine, first_job
from mse import devices

A100_80GB = {
    "cuda_compute_capability": "{ major: 8 }",
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 80 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * 2**20,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 2**16,
    "registers_per_core_limit": 2**16,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "shared_memory_per_core": 164 * 2**10,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


def a100() -> object:
    details = " ".join(f"{name}: {value}" for name, value in A100_80GB.items())
    target = f'platform_name: "CUDA" device_description_str: "A100" gpu_device_info {{ {details} }}'
    topology = topologies.get_topology_desc(platform="cuda", target_config=target, topology="1x1x1")
    return topology.devices[0]


def main(file: str, *overrides: str) -> None:
    job = first_job(list(overrides))
    arguments = jax.eval_shape(lambda *x: x, job.common(), job.per_run(0, job.runs))
    mesh = Mesh(np.array([a100()]), tuple(engine.SPECS[1]))
    options = devices.compiler_options("gpu")
    # JAX cannot load a cached program without the device that it is for.
    jax.config.update("jax_enable_compilation_cache", False)
    compilation_cache.reset_cache()
    began = time.process_time()
    program = engine.sharded(mesh).lower(*arguments).compile(options)
    seconds, memory = time.process_time() - began, program.memory_analysis()
    assert memory is not None
    used = memory.temp_size_in_bytes + memory.output_size_in_bytes + memory.argument_size_in_bytes
    record = {
        "format_version": 1,
        "words": overrides,
        "rules": len(job.batch.choices),
        "replicates": job.replicates,
        "years": job.batch.world.years,
        "compile_seconds": seconds,
        "bytes_used": used,
        "bytes_allowed": job.runs * engine.bytes_per_run(job.batch.world, job.batch.refits),
        "program": program.as_text(),
    }
    Path(file).write_text(json.dumps(record))


if __name__ == "__main__":
    main(*sys.argv[1:])
