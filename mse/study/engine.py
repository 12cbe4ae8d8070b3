"""Run a batch on the devices, a chunk at a time.

A run is one replicate of one procedure. Runs are numbered procedure by procedure, and each
device takes a chunk of them.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import jax
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Compiled, Wrapped
from jax.tree_util import PyTreeDef
from jaxtyping import Int

from mse import devices as hardware
from mse.loop.closed_loop import World, simulate
from mse.loop.procedure import Policy, Procedure
from mse.metrics.trajectory import Trajectory
from mse.study import cache
from mse.study.batches import Batch, split_policies
from mse.study.scoring import Scoring, Summary, summarise
from operating_models.pytree import leaf, take

Request = TypeVar("Request")  # what to keep of each run, such as a `Scoring`
Output = TypeVar("Output")
# A program's two arguments. All runs share the first, which ends in the seed. The second has each
# run's policies and replicate.
Common = tuple[World, dict[str, Procedure], Request, Array]
PerRun = tuple[dict[str, Policy], Int[Array, " run"]]

# Kept between studies, so that a notebook or a sweep's worker traces each loop once.
_PROGRAMS: dict[Hashable, Compiled] = {}
MOST_PROGRAMS = 64  # each takes hundreds of memory maps, of which a process has some 65,000
SPECS = PartitionSpec(), PartitionSpec("runs")  # of `Common` and `PerRun`


@dataclass(frozen=True)
class Piece(Generic[Output]):
    """Consecutive runs, finished. Arrays end in a run axis, which may run past `size`."""

    first: int
    size: int
    chunk: int
    output: Output


def simulate_run(
    common: Common[Request], policies: dict[str, Policy], replicate: Array
) -> dict[str, Trajectory]:
    world, shared, _, seed = common
    procedures = {name: replace(shared[name], policy=policies[name]) for name in shared}
    return simulate(world, procedures, seed, replicate)


def summarise_runs(common: Common[Scoring], runs: PerRun) -> dict[str, Summary]:
    """Simulate each run, and summarise it by stock. This is all that a study compiles."""
    _, shared, scoring, _ = common
    refits = [name for name, one in shared.items() if one.estimator.refits]

    def one(policies: dict[str, Policy], replicate: Array) -> dict[str, Summary]:
        trajectories = simulate_run(common, policies, replicate)
        return {name: summarise(x, scoring, name in refits) for name, x in trajectories.items()}

    # Runs last is how the loop over years leaves them, so nothing is transposed.
    return jax.vmap(one, out_axes=-1)(*runs)


@dataclass(frozen=True)
class Job(Generic[Request]):
    """A batch, ready to be cut into a program's two arguments."""

    batch: Batch
    request: Request
    seed: int
    replicates: int
    parts: int = 1  # how many processes share its runs

    @property
    def runs(self) -> int:
        return len(self.batch.choices) * self.replicates

    def common(self) -> Common[Request]:
        shared, _ = split_policies(self.batch.procedures)
        return self.batch.world, shared, self.request, leaf(np.int64(self.seed))

    def per_run(self, first: int, width: int) -> PerRun:
        # The last chunk is filled with repeats, since a new shape would compile anew.
        procedure, replicate = np.divmod((first + np.arange(width)) % self.runs, self.replicates)
        return take(split_policies(self.batch.procedures)[1], procedure), leaf(replicate)


class Engine(Generic[Request, Output]):
    """Compiles and runs `work`, each of whose outputs has two axes with the runs last."""

    def __init__(
        self,
        devices: list[jax.Device],
        chunk: int | None,
        work: Callable[[Common[Request], PerRun], Output],
    ) -> None:
        self.devices, self.chunk, self.work = devices, chunk, work
        self.mesh = Mesh(np.array(devices), ("runs",))
        self.programs_used: set[Hashable] = set()

    def compile(self, job: Job[Request]) -> Output:
        """Compile ahead of running, and give the shapes of the results."""
        while True:
            try:
                shapes: Output = self._program(job).out_info
                return shapes
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(job, error)

    def run(
        self, job: Job[Request], start: int = 0, stop: int | None = None
    ) -> Iterator[Piece[Output]]:
        """The job's runs in order. Out of memory, it goes on with chunks of half the size."""
        stop = job.runs if stop is None else stop
        while start < stop:
            try:
                for piece in self._pieces(job, start, stop):
                    start += piece.size
                    yield piece
            except (jax.errors.JaxRuntimeError, MemoryError) as error:
                self._shrink(job, error)

    def _pieces(self, job: Job[Request], start: int, stop: int) -> Iterator[Piece[Output]]:
        program, width = self._program(job), self._chunk(job) * len(self.devices)
        common = jax.device_put(job.common(), NamedSharding(self.mesh, PartitionSpec()))
        running: deque[Piece[Output]] = deque()
        for first in range(start, stop, width):
            output = program(common, job.per_run(first, width))
            running.append(Piece(first, min(width, stop - first), self._chunk(job), output))
            # The next chunk is already queued while this one is written.
            if len(running) > 1:
                yield _finished(running.popleft())
        yield from map(_finished, running)

    def _program(self, job: Job[Request]) -> Compiled:
        arguments = job.common(), job.per_run(0, self._chunk(job) * len(self.devices))
        leaves, structure = jax.tree.flatten(arguments)
        long = job.runs * job.batch.world.years > hardware.WORTH_OPTIMISING
        thorough = long and not job.batch.refits
        types = tuple((x.shape, x.dtype.str, x.weak_type) for x in map(jax.typeof, leaves))
        key = self.mesh, self.work, thorough, structure, types
        if key not in _PROGRAMS:
            options = hardware.compiler_options(self.devices[0].platform, thorough)
            if len(_PROGRAMS) >= MOST_PROGRAMS:
                del _PROGRAMS[next(iter(_PROGRAMS))]
            _PROGRAMS[key] = (
                self._traced(leaves, structure, types).lower(*arguments).compile(options)
            )
        self.programs_used.add(key)
        return _PROGRAMS[key]

    def _traced(self, leaves: list[Array], structure: PyTreeDef, types: Hashable) -> Wrapped:
        """`sharded`, from the trace of an earlier process if there is one."""
        platform, inputs = self.devices[0].platform, (self.work, self.mesh.size, structure, types)
        # A saved trace has been run on CPUs alone.
        if platform != "cpu" or (path := cache.entry(inputs)) is None:
            return sharded(self.mesh, self.work)

        def trace() -> tuple[bytearray, PyTreeDef]:
            # Flat, because an export can name only JAX's own containers.
            outputs: list[PyTreeDef] = []

            def flat(*leaves: Array) -> list[Array]:
                results = sharded(self.mesh, self.work)(*jax.tree.unflatten(structure, leaves))
                outputs.append(jax.tree.structure(results))
                return jax.tree.leaves(results)

            exported = jax.export.export(jax.jit(flat), platforms=[platform])(*leaves)
            return exported.serialize(), outputs[0]

        saved, output = cache.read_or_make(path, trace)
        call: Callable[..., list[Array]] = jax.export.deserialize(saved).call
        return jax.jit(
            lambda *arguments: jax.tree.unflatten(output, call(*jax.tree.leaves(arguments))),
            in_shardings=tuple(NamedSharding(self.mesh, spec) for spec in SPECS),
        )

    def _chunk(self, job: Job[Request]) -> int:
        batch, device = job.batch, self.devices[0]
        needed = -(-job.runs // (len(self.devices) * job.parts))
        if self.chunk:
            return min(self.chunk, needed)
        if device.platform == "cpu" and (suited := getattr(batch.world.model, "cpu_chunk", None)):
            return int(suited)
        size = bytes_per_run(batch.world, batch.refits)
        return hardware.default_chunk(device, batch.refits, size, needed)

    def _shrink(self, job: Job[Request], error: Exception) -> None:
        if self._chunk(job) == 1 or not hardware.is_out_of_memory(error):
            raise error
        self.chunk = self._chunk(job) // 2


def sharded(mesh: Mesh, work: Callable[..., object] = summarise_runs) -> Wrapped:
    """`work` with the runs spread over the mesh. The devices never need to communicate."""
    return jax.jit(
        jax.shard_map(
            work,
            mesh=mesh,
            in_specs=SPECS,
            out_specs=PartitionSpec(None, "runs"),
            check_vma=False,
        ),
        in_shardings=tuple(NamedSharding(mesh, spec) for spec in SPECS),
    )


def bytes_per_run(world: World, refits: bool) -> int:
    """A generous guess, which `make gpu-check` holds against the compiler's figure."""
    trajectories = 1024 * world.years * len(world.model.stocks)
    cells = sum(
        (len(stock.history.catch) + world.years) * stock.history.catch_ages.shape[-1]
        for stock in world.monitoring.values()
    )
    return trajectories + refits * 512 * cells


def _finished(piece: Piece[Output]) -> Piece[Output]:
    jax.block_until_ready(piece.output)
    return piece
