"""Run a batch on the devices, a chunk at a time.

A run is one replicate of one procedure. Runs are numbered procedure by procedure, and each
device takes a chunk of them.
"""

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Generic, TypeVar, cast

import jax
import numpy as np
from jax import Array
from jax.custom_batching import custom_vmap
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jax.stages import Wrapped
from jaxtyping import Int

from mse import cache, programs
from mse import devices as hardware
from mse.errors import InputError
from mse.estimators.pool import GPU_SHARE, gpu_share
from mse.loop.closed_loop import World, simulate
from mse.loop.procedure import Policy, Procedure
from mse.metrics.trajectory import Trajectory
from mse.programs import Program
from mse.study import gpu_settings, memory
from mse.study.batches import Batch, split_policies
from mse.study.chunks import TOO_LONG, Sizes
from mse.study.gpu_settings import GpuSettings
from mse.study.memory import Memory, readable
from mse.study.scoring import Scoring, Summary, summarise
from operating_models.pytree import leaf, take

Request = TypeVar("Request")  # what to keep of each run, such as a `Scoring`
Output = TypeVar("Output")
# A program's two arguments. All runs share the first, which ends in the seed. The second has each
# run's policies and replicate.
Common = tuple[World, dict[str, Procedure], Request, Array]
PerRun = tuple[dict[str, Policy], Int[Array, " run"]]

# Kept between studies, so that a notebook or a sweep's worker traces each loop once.
_PROGRAMS: dict[Hashable, Future[Program[object]]] = {}
MOST_PROGRAMS = 64  # each takes hundreds of memory maps, of which a process has some 65,000
SPECS = PartitionSpec(), PartitionSpec("runs")  # of `Common` and `PerRun`
GENEROUS = 4  # `bytes_per_run` is at most about this many times what a run takes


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
    varies: dict[str, dict[str, bool]] = {}

    def one(policies: dict[str, Policy], replicate: Array) -> dict[str, Trajectory]:
        trajectories = simulate_run(common, policies, replicate)
        varies.update(_which_vary(trajectories))
        return trajectories

    def summary(name: str, years: Trajectory) -> Summary:
        score = partial(summarise, scoring=scoring, refits=name in refits)
        whole = jax.vmap(score, in_axes=-1, out_axes=-1)(years)
        # Half of the columns are the same in every run, and repeating them doubles the output.
        columns = {key: x if varies[name][key] else x[:, :1] for key, x in years.items()}
        return replace(whole, trajectory=columns)

    # Runs last is how the loop over years leaves them. Every column is given that axis before it
    # is scored, or else JAX would transpose whatever meets one that lacks it.
    stocks = jax.vmap(one, out_axes=-1)(*runs)
    return {name: summary(name, years) for name, years in stocks.items()}


def _which_vary(stocks: dict[str, Trajectory]) -> dict[str, dict[str, bool]]:
    """Inside `jax.vmap`: whether each column can differ between runs."""
    found = [jax.tree.map(lambda _: True, stocks)]
    probe = custom_vmap(lambda _: 0)

    @probe.def_vmap
    def note(_: int, mapped: list[dict[str, dict[str, bool]]], __: object) -> tuple[int, bool]:
        found.extend(mapped)
        return 0, False

    probe(stocks)
    return cast(dict[str, dict[str, bool]], found[-1])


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
        settings: GpuSettings | None = None,
    ) -> None:
        self.settings = settings or gpu_settings.for_device(devices[0])
        self.devices, self.chunk, self.work = devices, chunk, work
        self.mesh = Mesh(np.array(devices), ("runs",))
        self.programs_used: set[Hashable] = set()
        self._sizes: dict[Hashable, Sizes] = {}  # by kind of job
        self._chosen: dict[tuple[Sizes, Hashable, int], int] = {}

    def begin(self, job: Job[Request]) -> Future[Program[object]]:
        """Start to compile, and return while that goes on."""
        return self._begun(job, self._chunk(job))[1]

    def compile(self, job: Job[Request]) -> Output:
        """Compile ahead of running, and give the shapes of the results."""
        while True:
            try:
                return self._program(job, self._chunk(job)).shapes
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
        """These end early if the rest is to be run in smaller chunks."""
        chunk = self._chunk(job)
        program, width = self._program(job, chunk), chunk * len(self.devices)
        common = jax.device_put(job.common(), NamedSharding(self.mesh, PartitionSpec()))
        running: deque[Piece[Output]] = deque()
        # Chunks are queued while one is written. Without refits, a CPU's may end before that does.
        ahead = 2 if self.devices[0].platform == "cpu" and not job.batch.refits else 1
        for first in range(start, stop, width):
            began = time.monotonic()
            size = min(width, stop - first)
            running.append(Piece(first, size, chunk, program(common, job.per_run(first, width))))
            if len(running) > ahead:
                jax.block_until_ready(running[0].output)
                seconds = time.monotonic() - began
                yield running.popleft()
                if seconds > TOO_LONG and first + width < stop and self._hasten(job, seconds):
                    break
        yield from map(_finished, running)

    def _program(self, job: Job[Request], chunk: int) -> Program[Output]:
        key, future = self._begun(job, chunk)
        if future.exception() is not None:
            _PROGRAMS.pop(key, None)
        program = future.result()
        on_cpu = self.devices[0].platform == "cpu"
        if self.chunk and on_cpu and (used := program.flat.memory_analysis()) is not None:
            # One chunk's results are read while later ones are run.
            self._check_room(chunk, used.temp_size_in_bytes + 3 * used.output_size_in_bytes)
        self.programs_used.add(key)
        return cast(Program[Output], program)

    def _begun(self, job: Job[Request], chunk: int) -> tuple[Hashable, Future[Program[object]]]:
        if self.chunk:
            self._check_room(chunk, chunk * _bytes_per_run(job) // GENEROUS)
        identity = self._identity(job, chunk)
        if (key := (self.mesh, identity)) not in _PROGRAMS:
            if len(_PROGRAMS) >= MOST_PROGRAMS:
                del _PROGRAMS[next(iter(_PROGRAMS))]
            with gpu_share(self._share()):
                _PROGRAMS[key] = programs.begin(
                    sharded(self.mesh, self.work),
                    (job.common(), job.per_run(0, chunk * len(self.devices))),
                    cache.entry(identity),
                    self.devices,
                    [NamedSharding(self.mesh, spec) for spec in SPECS],
                    lambda: self._options(job),
                )
        return key, _PROGRAMS[key]

    def _share(self) -> float:
        return self.settings.pool_share if self.settings else float(GPU_SHARE.value)

    def _options(self, job: Job[Request]) -> programs.Options:
        usual = hardware.compiler_options(self.devices[0].platform, _is_thorough(job))
        return usual | (self.settings.compiler_options if self.settings else {})

    def _identity(self, job: Job[Request], chunk: int) -> Hashable:
        devices = tuple((device.device_kind, device.id) for device in self.devices)
        loops = bool(self.settings and self.settings.loops_in_command_buffers)
        return self.work, devices, self._share(), loops, _is_thorough(job), chunk, _kind(job)

    def _is_compiled(self, job: Job[Request], chunk: int) -> bool:
        if (self.mesh, identity := self._identity(job, chunk)) in _PROGRAMS:
            return True
        return cache.is_remembered(identity)

    def _chunk(self, job: Job[Request]) -> int:
        needed = -(-job.runs // (len(self.devices) * job.parts))
        if self.chunk:
            return min(self.chunk, needed)
        if (kind := _kind(job)) not in self._sizes:
            self._sizes[kind] = self._suitable(job)
        if (key := (self._sizes[kind], kind, needed)) not in self._chosen:
            self._chosen[key] = key[0].best(needed, lambda size: self._is_compiled(job, size))
        return self._chosen[key]

    def _suitable(self, job: Job[Request]) -> Sizes:
        world, platform = job.batch.world, self.devices[0].platform
        sizes = Sizes.on(platform, job.batch.refits, world.years)
        if platform == "cpu" and (suited := getattr(world.model, "cpu_chunk", None)):
            sizes = replace(sizes, sizes=(int(suited),))
        if (room := self._room()) is not None:
            sizes = sizes.within(room.size / 2 / _bytes_per_run(job))
        return sizes.brief()

    def _hasten(self, job: Job[Request], seconds: float) -> bool:
        """Whether smaller chunks follow one that took so long. A user's own size stands."""
        if self.chunk:
            return False
        chunk, kind = self._chunk(job), _kind(job)
        self._sizes[kind] = self._sizes[kind].after(chunk, seconds)
        return self._chunk(job) != chunk

    def _room(self) -> Memory | None:
        """One device's memory. CPU devices share the process's."""
        if self.devices[0].platform != "cpu":
            size = (self.devices[0].memory_stats() or {}).get("bytes_limit", 8 * 2**30)
            return Memory(size, "the GPU's memory")
        whole = memory.available()
        return whole and replace(whole, size=whole.size // len(self.devices))

    def _check_room(self, chunk: int, size: int) -> None:
        """Halving would compile at each step, and a system kills a process that takes too much."""
        if (room := self._room()) is None or size <= room.size:
            return
        raise InputError(
            f"chunk={self.chunk} needs at least {readable(size * len(self.devices))}, and "
            f"{room.name} is {readable(room.size * len(self.devices))}. Leave chunk null, to have "
            f"one chosen, or use at most {max(chunk * room.size // size // GENEROUS, 1)}."
        )

    def _shrink(self, job: Job[Request], error: Exception) -> None:
        if self._chunk(job) == 1 or not hardware.is_out_of_memory(error):
            raise error
        self.chunk = self._chunk(job) // 2


def _kind(job: Job[Request]) -> Hashable:
    """Jobs of one kind share their programs."""
    return programs.signature((job.common(), job.per_run(0, 1)))


def _is_thorough(job: Job[Request]) -> bool:
    return job.runs * job.batch.world.years > hardware.WORTH_OPTIMISING and not job.batch.refits


def _bytes_per_run(job: Job[Request]) -> int:
    return bytes_per_run(job.batch.world, job.batch.refits)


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
