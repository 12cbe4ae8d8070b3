"""Compiled programs that a later process loads without tracing them again.

JAX finds an entry of its own cache only after tracing and lowering, which take longer than a small
study. These are found by the package's source and by the shapes of their arguments.
"""

import contextlib
import functools
import pickle
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar, cast

import jax
from jax import Array
from jax.sharding import Sharding
from jax.stages import Compiled, Lowered
from jax.tree_util import PyTreeDef

from mse import cache, jax_cache

Output = TypeVar("Output")
Function = TypeVar("Function", bound=Callable[..., object])
Options = dict[str, bool | int | str]

# XLA compiles and loads without Python's lock, so the next program is traced meanwhile.
_COMPILERS = ThreadPoolExecutor(2, "compile")
_ASIDE = ThreadPoolExecutor(1, "aside")  # not among those, since it may wait for them
MOST_AHEAD = 12
_AHEAD: dict[Path, Future[tuple[Compiled, bytes]]] = {}
_USED: dict[Path, list[int]] = {}  # with the numbers of their devices


@dataclass(frozen=True)
class Program(Generic[Output]):
    """It is compiled on flat lists of arrays, and so can be loaded before our classes are."""

    flat: Compiled
    outputs: PyTreeDef

    def __call__(self, *arguments: object) -> Output:
        results = self.flat(*jax.tree.leaves(arguments))
        return cast(Output, jax.tree.unflatten(self.outputs, results))

    @property
    def shapes(self) -> Output:
        return cast(Output, jax.tree.unflatten(self.outputs, self.flat.out_info))


def signature(arguments: object) -> Hashable:
    """All that tracing sees of them."""
    leaves, structure = jax.tree.flatten(arguments)
    return structure, tuple((x.shape, x.dtype.str, x.weak_type) for x in map(jax.typeof, leaves))


def begin(
    function: Callable[..., Output],
    arguments: tuple[object, ...],
    path: Path | None,
    devices: Sequence[jax.Device],
    shardings: Sequence[Sharding] | None = None,
    options: Callable[[], Options] = dict,
) -> Future[Program[Output]]:
    """Start to load the program from the cache's `path`, or else to compile it and save it there.

    `shardings` has one for each argument. `options` gives the compiler's, if they are needed.
    """
    if path is not None:
        _USED[path] = [device.id for device in devices]
        ahead = _AHEAD.pop(path, None)
        # One that is absent or will not load, as after an upgrade of the system, only costs time.
        with contextlib.suppress(Exception):
            flat, outputs = ahead.result() if ahead else _load(path, devices)
            loaded: Future[Program[Output]] = Future()
            loaded.set_result(Program(flat, pickle.loads(outputs)))
            return loaded
    (lowered, structure), chosen = _lower(function, arguments, shardings), options()

    def build() -> Program[Output]:
        flat, code = jax_cache.compile_and_save(lowered, chosen)
        # Saved code has been run on CPUs alone. For a GPU the entry says that JAX's cache has it.
        if path is not None and code is not None:
            on_cpu = devices[0].platform == "cpu"
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError):
                cache.write(path, (code if on_cpu else None, pickle.dumps(structure)))
        return Program(flat, structure)

    return _COMPILERS.submit(build)


def _load(path: Path, devices: Sequence[jax.Device]) -> tuple[Compiled, bytes]:
    """With the structure of its results, still pickled."""
    code, outputs = cast(tuple[bytes, bytes], cache.read(path))
    return jax_cache.load(code, devices), outputs


@contextlib.contextmanager
def expected(name: str, devices: Sequence[jax.Device]) -> Iterator[None]:
    """Start to load the programs that were used the last time in a block of this name.

    A wrong guess costs an idle core some time. Each is still used only if its own key is asked for.
    """
    cpus = {device.id: device for device in devices if device.platform == "cpu"}
    note = cache.entry(("programs used", name, list(cpus))) if cpus else None
    earlier = cast(dict[Path, list[int]], note and cache.read(note)) or {}
    for path, ids in list(earlier.items())[:MOST_AHEAD]:
        _AHEAD[path] = _COMPILERS.submit(_load, path, [cpus[x] for x in ids])
    _USED.clear()
    try:
        yield
    finally:
        while _AHEAD:
            _AHEAD.popitem()[1].cancel()
    if note is not None and _USED and earlier != _USED:
        cache.write(note, _USED)


def _lower(
    function: Callable[..., object],
    arguments: tuple[object, ...],
    shardings: Sequence[Sharding] | None,
) -> tuple[Lowered, PyTreeDef]:
    leaves, structure = jax.tree.flatten(arguments)
    outputs: list[PyTreeDef] = []

    def flat(*leaves: Array) -> list[Array]:
        results, shape = jax.tree.flatten(function(*jax.tree.unflatten(structure, leaves)))
        outputs.append(shape)
        return results

    flat.__name__ = getattr(function, "__name__", "program")  # for JAX's logs
    jitted = jax.jit(flat)
    if shardings is not None:
        pairs = zip(arguments, shardings, strict=True)
        jitted = jax.jit(flat, in_shardings=[x for one, x in pairs for _ in jax.tree.leaves(one)])
    return jitted.lower(*leaves), outputs[0]


@contextlib.contextmanager
def our_jax() -> Iterator[None]:
    """Our code needs these, whatever other work has set. They hold for one thread."""
    with (
        jax.enable_x64(True),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
        jax.debug_nans(False),  # NaN stands for a missing survey
        jax.debug_infs(False),
        jax.transfer_guard("allow"),
    ):
        yield


def aside(function: Callable[..., Output], *arguments: object) -> Future[Output]:
    """Call it in a thread of its own, on this thread's default device and in its precision."""
    settings = jax.config.values
    device, x64 = settings["jax_default_device"], settings["jax_enable_x64"]

    def call() -> Output:
        with our_jax(), jax.default_device(device), jax.enable_x64(x64):
            return function(*arguments)

    return _ASIDE.submit(call)


def kept(function: Function) -> Function:
    """`jax.jit` for a function at a module's top level. Its keyword arguments are static.

    It is plain `jax.jit` under another transformation, on a GPU, and with a user's own code.
    """
    programs: dict[Hashable, Callable[..., object]] = {}

    @functools.cache
    def jitted(**static: Hashable) -> Callable[..., object]:
        return jax.jit(functools.partial(function, **static) if static else function)

    @functools.wraps(function)
    def call(*arguments: object, **static: Hashable) -> object:
        plain, settings = jitted(**static), jax.config.values
        if settings["jax_disable_jit"] or any(map(_is_placed, jax.tree.leaves(arguments))):
            return plain(*arguments)
        device = settings["jax_default_device"] or jax.devices()[0]
        if getattr(device, "platform", None) != "cpu":
            return plain(*arguments)
        name = function.__module__, function.__qualname__
        key = name, (*static.items(),), device.id, settings["jax_enable_x64"], signature(arguments)
        if key not in programs:
            path = cache.entry(key) if name[0].partition(".")[0] in cache.OURS else None
            programs[key] = begin(plain, arguments, path, [device]).result() if path else plain
        return programs[key](*arguments)

    return cast(Function, call)


def _is_placed(value: object) -> bool:
    """Whether it is being traced, or is tied to a device."""
    return isinstance(value, jax.core.Tracer) or (isinstance(value, Array) and value.committed)
