"""Run a batch on the devices, a chunk at a time.

A lane is one replicate of one procedure. Lanes are numbered procedure by procedure, and each
device takes a chunk of them.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from mse import devices as hardware
from mse.loop.closed_loop import World, simulate
from mse.study import cache
from mse.study.batches import Batch, split_policies
from mse.study.scoring import Scoring, Summary, summarise
from operating_models.pytree import take

# Kept between studies, so that a notebook or a sweep's worker traces each loop once.
_PROGRAMS: dict[Any, Any] = {}
MOST_PROGRAMS = 64  # each takes hundreds of memory maps, of which a process has some 65,000
SPECS = PartitionSpec(), PartitionSpec("lanes")  # of the two arguments of `run_lanes`


@dataclass(frozen=True)
class Piece:
    """Consecutive lanes, finished. Arrays end in a lane axis, which may run past `size`."""

    first: int
    size: int
    chunk: int
    stocks: dict[str, Summary]


def run_lanes(common: Any, lanes: Any) -> dict[str, Summary]:
    """Simulate and summarise each lane. This is all that is compiled."""
    world, shared, scoring, seed = common

    def one(policies: Any, replicate: Any) -> dict[str, Summary]:
        procedures = {name: replace(shared[name], policy=policies[name]) for name in shared}
        trajectories = simulate(world, procedures, seed, replicate)
        refits = [name for name, one in shared.items() if one.estimator.refits]
        return {name: summarise(x, scoring, name in refits) for name, x in trajectories.items()}

    # Lanes last is how the loop over years leaves them, so nothing is transposed.
    return jax.vmap(one, out_axes=-1)(*lanes)


@dataclass(frozen=True)
class Job:
    """A batch, ready to be cut into the two arguments of `run_lanes`."""

    batch: Batch
    scoring: Scoring
    seed: int
    replicates: int
    parts: int = 1  # how many processes share its lanes

    @property
    def lanes(self) -> int:
        return len(self.batch.choices) * self.replicates

    def common(self) -> Any:
        shared, _ = split_policies(self.batch.procedures)
        return self.batch.world, shared, self.scoring, np.int64(self.seed)

    def own(self, first: int, width: int) -> Any:
        # The last chunk is filled with repeats, since a new shape would compile anew.
        procedure, replicate = np.divmod((first + np.arange(width)) % self.lanes, self.replicates)
        return take(split_policies(self.batch.procedures)[1], procedure), replicate


class Engine:
    def __init__(self, devices: list[Any], chunk: int | None, work: Any = run_lanes) -> None:
        """`work` may be any function with the arguments and the axes of `run_lanes`."""
        self.devices, self.chunk, self.work = devices, chunk, work
        self.mesh = Mesh(np.array(devices), ("lanes",))
        self.programs_used: set[Any] = set()

    def compile(self, job: Job) -> dict[str, Summary]:
        """Compile ahead of running, and give the shapes of the results."""
        while True:
            try:
                return self._program(job).out_info
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(job, error)

    def run(self, job: Job, start: int = 0, stop: int | None = None) -> Iterator[Piece]:
        """The job's lanes in order. Out of memory, it goes on with chunks of half the size."""
        stop = job.lanes if stop is None else stop
        while start < stop:
            try:
                for piece in self._pieces(job, start, stop):
                    start += piece.size
                    yield piece
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(job, error)

    def _pieces(self, job: Job, start: int, stop: int) -> Iterator[Piece]:
        program, width = self._program(job), self._chunk(job) * len(self.devices)
        common = jax.device_put(job.common(), NamedSharding(self.mesh, PartitionSpec()))
        running: deque[Piece] = deque()
        for first in range(start, stop, width):
            stocks = program(common, job.own(first, width))
            running.append(Piece(first, min(width, stop - first), self._chunk(job), stocks))
            # The next chunk is already queued while this one is written.
            if len(running) > 1:
                yield _finished(running.popleft())
        yield from map(_finished, running)

    def _program(self, job: Job) -> Any:
        arguments = job.common(), job.own(0, self._chunk(job) * len(self.devices))
        leaves, structure = jax.tree.flatten(arguments)
        long = job.lanes * job.batch.world.years > hardware.WORTH_OPTIMISING
        thorough = long and not job.batch.refits
        key = self.mesh, self.work, thorough, structure, tuple(map(jax.typeof, leaves))
        if key not in _PROGRAMS:
            options = hardware.compiler_options(self.devices[0].platform, thorough)
            if len(_PROGRAMS) >= MOST_PROGRAMS:
                del _PROGRAMS[next(iter(_PROGRAMS))]
            _PROGRAMS[key] = self._traced(arguments).lower(*arguments).compile(options)
        self.programs_used.add(key)
        return _PROGRAMS[key]

    def _traced(self, arguments: Any) -> Any:
        """`sharded`, from the trace of an earlier process if there is one."""
        platform = self.devices[0].platform
        leaves, structure = jax.tree.flatten(arguments)
        types = [(x.shape, x.dtype.str, x.weak_type) for x in map(jax.typeof, leaves)]
        inputs = self.work, self.mesh.size, structure, types
        # A saved trace has been run on CPUs alone.
        if platform != "cpu" or cache.entry(inputs) is None:
            return sharded(self.mesh, self.work)

        def trace() -> tuple[bytearray, Any]:
            # Flat, because an export can name only JAX's own containers.
            outputs: list[Any] = []

            def flat(*leaves: Any) -> list[Any]:
                results = sharded(self.mesh, self.work)(*jax.tree.unflatten(structure, leaves))
                outputs.append(jax.tree.structure(results))
                return jax.tree.leaves(results)

            exported = jax.export.export(jax.jit(flat), platforms=[platform])(*leaves)
            return exported.serialize(), outputs[0]

        saved, output = cache.remembered(inputs, trace)
        call = jax.export.deserialize(saved).call
        return jax.jit(
            lambda *arguments: output.unflatten(call(*jax.tree.leaves(arguments))),
            in_shardings=tuple(NamedSharding(self.mesh, spec) for spec in SPECS),
        )

    def _chunk(self, job: Job) -> int:
        batch, device = job.batch, self.devices[0]
        needed = -(-job.lanes // (len(self.devices) * job.parts))
        if self.chunk:
            return min(self.chunk, needed)
        if device.platform == "cpu" and (own := getattr(batch.world.model, "cpu_chunk", None)):
            return own
        size = bytes_per_lane(batch.world, batch.refits)
        return hardware.default_chunk(device, batch.refits, size, needed)

    def _shrink(self, job: Job, error: Exception) -> None:
        if self._chunk(job) == 1 or not hardware.is_out_of_memory(error):
            raise error
        self.chunk = self._chunk(job) // 2


def sharded(mesh: Mesh, work: Any = run_lanes) -> Any:
    """`work` with the lanes spread over the mesh. The devices never need to communicate."""
    return jax.jit(
        jax.shard_map(
            work,
            mesh=mesh,
            in_specs=SPECS,
            out_specs=PartitionSpec(None, "lanes"),
            check_vma=False,
        ),
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in SPECS),
    )


def bytes_per_lane(world: World, refits: bool) -> int:
    """A generous guess, which `make gpu-check` holds against the compiler's figure."""
    trajectories = 1024 * world.years * len(world.model.stocks)
    cells = sum(
        (len(stock.history.catch) + world.years) * stock.history.catch_ages.shape[-1]
        for stock in world.monitoring.values()
    )
    return trajectories + refits * 512 * cells


def _finished(piece: Piece) -> Piece:
    jax.block_until_ready(piece.stocks)
    return piece
