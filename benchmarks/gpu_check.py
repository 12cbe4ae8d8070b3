"""Compile the default study for an A100, on any machine that has the `cuda` extra.

This shows that the program compiles and fits. It says nothing of its speed.
"""

import os
import re
import sys
import time

from mse.estimators.refit import Refitted

# The CUDA compiler runs, but no CUDA device is opened.
os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies
from jax.sharding import Mesh, SingleDeviceSharding

from mse.study.batches import prepare
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.engine import Job, bytes_per_run, sharded
from mse.study.scoring import scoring

REPLICATES = 10_000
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


def kernels(program: jax.stages.Compiled) -> int:
    """Launches in a program that has no loop."""
    entry = str(program.as_text()).split("\nENTRY ")[1]
    return len(re.findall(r" (?:fusion|custom-call|copy|sort)\(", entry))


def main() -> int:
    jax.config.update("jax_enable_x64", True)
    device = a100()
    study = describe_study(compose(sys.argv[1:]))
    batch = prepare(study)[0]

    def shapes(tree: object, *more: int) -> object:
        place = SingleDeviceSharding(device)
        return jax.tree.map(
            lambda x: jax.ShapeDtypeStruct(
                (*np.shape(x), *more), np.asarray(x).dtype, sharding=place
            ),
            tree,
        )

    estimator = batch.procedures[batch.focal].estimator
    assert isinstance(estimator, Refitted)
    gradient = jax.jit(
        jax.value_and_grad(lambda *arguments: estimator.model.objective(*arguments).sum())
    )
    fits = [shapes(x, REPLICATES // 4) for x in (estimator.first.parameters, estimator.first.data)]
    shared = shapes(estimator.model.shared(estimator.first_data_year - estimator.first_year))
    launches = kernels(gradient.lower(*fits, shared).compile())
    print(f"Kernels per gradient: {launches} (target: under 100)", flush=True)

    job = Job(batch, scoring(study), study.config.seed, REPLICATES)
    arguments = jax.eval_shape(lambda *x: x, job.common(), job.per_run(0, REPLICATES))
    began = time.perf_counter()
    program = sharded(Mesh(np.array([device]), ("runs",))).lower(*arguments).compile()
    seconds = time.perf_counter() - began
    text, memory = program.as_text(), program.memory_analysis()
    assert text is not None and memory is not None
    print(f"Kernels in the whole program: {text.count(' fusion('):,}")
    used = memory.temp_size_in_bytes + memory.output_size_in_bytes + memory.argument_size_in_bytes
    allowed = REPLICATES * bytes_per_run(batch.world, batch.refits)
    print(f"Compile time: {seconds:.0f} s (target: under 60 s)")
    print(
        f"Memory at {REPLICATES:,} replicates: {used / 1e6:,.0f} MB "
        f"(the choice of chunk allows {allowed / 1e6:,.0f} MB)"
    )
    return int(launches >= 100 or used > allowed)


if __name__ == "__main__":
    sys.exit(main())
