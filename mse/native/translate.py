"""From JAX's record of a function to a `Graph`."""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, JaxprEqn, Literal, Var
from jax.lax import GatherScatterMode

from mse.native import windows
from mse.native.assembly import applies
from mse.native.functions import FUNCTIONS
from mse.native.graph import Along, Counter, Graph, Loop, Node, Shape, Unsupported, whole
from operating_models.kernels import SERIES

CALLS = "jit", "closed_call", "custom_jvp_call", "custom_vjp_call"
# Inside the engine's `shard_map`, JAX adds a `reshard` that moves nothing.
UNCHANGED = "stored", "optimization_barrier", "stop_gradient", "copy", "reshard"
REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "or": "or", "and": "and"}


def translate(graph: Graph, loop: Loop, traced: ClosedJaxpr, inputs: Sequence[Node]) -> list[Node]:
    """Add a function that is called inside `loop`, and give its results."""
    jaxpr = traced.jaxpr
    known = dict(zip(jaxpr.invars, inputs, strict=True))
    for name, value in zip(jaxpr.constvars, traced.consts, strict=True):
        known[name] = graph.constant(value, array_type(name).dtype)

    def node(atom: Var | Literal) -> Node:
        if isinstance(atom, Literal):
            return graph.constant(atom.val, array_type(atom).dtype)
        return known[atom]

    for equation in jaxpr.eqns:
        results = _equation(graph, loop, equation, [node(atom) for atom in equation.invars])
        known.update(zip(equation.outvars, results, strict=True))
    return [node(atom) for atom in jaxpr.outvars]


def array_type(atom: Var | Literal) -> jax.core.ShapedArray:
    if not isinstance(atom.aval, jax.core.ShapedArray) or not isinstance(atom.aval.dtype, np.dtype):
        raise Unsupported(str(atom.aval))
    return atom.aval


def carry(graph: Graph, loop: Loop, place: int, like: jax.core.ShapedArray, *first: Node) -> Node:
    """What one pass of a loop leaves for the next. `hand_on` gives it its next value."""
    return graph.add("carry", first, like.shape, like.dtype, detail=place, loop=loop, varies=True)


def hand_on(graph: Graph, carries: Sequence[Node], values: Sequence[Node]) -> None:
    """Call it last in a loop. A carry that nothing reads but to update it is then never copied."""
    for old, new in zip(carries, values, strict=True):
        users = [x for x in graph.nodes.values() if old in x.inputs] + [
            x for x in values if x is old
        ]
        if (
            users == [new]
            and new.op == "put"
            and new.inputs.count(old) == 1
            and new.inputs[0] is old
        ):
            old.in_place = new.in_place = True
        else:
            graph.add("next", [new], old.shape, old.dtype, detail=old, loop=old.loop, varies=True)


def _equation(graph: Graph, loop: Loop, equation: JaxprEqn, x: list[Node]) -> list[Node]:
    name, settings = equation.primitive.name, equation.params
    if name in CALLS:
        return translate(graph, loop, settings.get("jaxpr") or settings["call_jaxpr"], x)
    if name == "remat2":
        return translate(graph, loop, ClosedJaxpr(settings["jaxpr"], []), x)
    if name in UNCHANGED:
        return x
    if name in FUNCTIONS or name in SERIES:
        return translate(graph, loop, _expansion(name, *(one.dtype for one in x)), x)
    if name == "scan":
        return _scan(graph, loop, equation, x)
    if name in ("split", "unstack"):
        axis = int(settings["axis"])
        sizes = settings["sizes"] if name == "split" else [1] * x[0].shape[axis]
        pieces = zip(accumulate(sizes, initial=0), sizes, equation.outvars, strict=False)
        return [
            graph.reshape(graph.cut(x[0], axis, first, size), array_type(result).shape)
            for first, size, result in pieces
        ]
    if equation.primitive.multiple_results:
        raise Unsupported(name)
    return [_rearranged(graph, equation, x) or _computed(graph, equation, x)]


@cache
def _expansion(name: str, *dtypes: np.dtype) -> ClosedJaxpr:
    """Traced for one number. It holds only operations that go element by element."""
    with jax.enable_x64(any(dtype.itemsize == 8 for dtype in dtypes)):
        scalars = [jax.ShapeDtypeStruct((), dtype) for dtype in dtypes]
        return jax.make_jaxpr((FUNCTIONS | SERIES)[name])(*scalars)


def _rearranged(graph: Graph, equation: JaxprEqn, x: list[Node]) -> Node | None:
    """The result of an operation that only moves values about."""
    settings, shape = equation.params, array_type(equation.outvars[0]).shape
    match equation.primitive.name:
        case "broadcast_in_dim":
            return graph.spread(x[0], shape, settings["broadcast_dimensions"])
        case "transpose":
            return graph.spread(x[0], shape, np.argsort(settings["permutation"]).tolist())
        case "reshape" | "squeeze" if (
            settings.get("new_sizes") is None or not settings["dimensions"]
        ):
            return graph.reshape(x[0], shape)
        case "slice":
            pairs = zip(
                settings["start_indices"], settings["strides"] or [1] * len(shape), strict=True
            )
            axes = [Along(int(first), int(step), n) for n, (first, step) in enumerate(pairs)]
            return graph.view(x[0], shape, axes)
        case "rev":
            return _reversed(graph, x[0], settings["dimensions"])
        case "concatenate":
            return _joined(graph, x, shape, int(settings["dimension"]))
        case "stack":
            axis = int(settings["axis"])
            row = (*shape[:axis], 1, *shape[axis + 1 :])
            return _joined(graph, [graph.reshape(one, row) for one in x], shape, axis)
        case "pad":
            return _padded(graph, x[0], x[1], shape, settings["padding_config"])
        case "dynamic_slice":
            return windows.sliced(graph, x[0].shape, shape, x[1:]).take(graph, x[0])
        case "dynamic_update_slice":
            return windows.sliced(graph, shape, x[1].shape, x[2:]).put(graph, x[0], x[1])
        case "gather":
            window = windows.indexed(graph, x[0].shape, shape, x[1], settings["dimension_numbers"])
            taken = window.take(graph, x[0])
            if settings["mode"] != GatherScatterMode.FILL_OR_DROP:
                return taken
            return graph.each("select", window.inside, taken, settings["fill_value"])
        case "scatter" | "scatter-add" as name:
            window = windows.indexed(graph, shape, x[2].shape, x[1], settings["dimension_numbers"])
            drop = settings["mode"] != GatherScatterMode.CLIP
            return window.put(graph, x[0], x[2], name.partition("-")[2] or None, drop)
    return None


def _computed(graph: Graph, equation: JaxprEqn, x: list[Node]) -> Node:
    settings, result = equation.params, array_type(equation.outvars[0])
    match name := equation.primitive.name:
        case "iota":
            return graph.iota(result.shape, int(settings["dimension"]), result.dtype)
        case "convert_element_type":
            return graph.convert(x[0], result.dtype)
        case "bitcast_convert_type" if x[0].dtype.itemsize == result.dtype.itemsize:
            return graph.each("bitcast", x[0], dtype=result.dtype)
        case "add_any":
            return graph.each("add", *x)
        case "select_n" if x[0].dtype == bool and len(x) == 3:
            return graph.each("select", x[0], x[2], x[1])
        case "integer_pow":
            return _power(graph, x[0], settings["y"])
        case "dot_general":
            left, right = (graph.convert(one, result.dtype) for one in x)
            return _product(graph, left, right, result.shape, *settings["dimension_numbers"])
        case "cumsum" | "running_sum":
            axis = int(settings["axis"])
            backwards = [axis] if settings["reverse"] else []
            terms = _reversed(graph, x[0], backwards)
            sums = graph.add("cumsum", [terms], terms.shape, terms.dtype, detail=axis)
            return _reversed(graph, sums, backwards)
    if name.startswith("reduce_") and (op := REDUCTIONS.get(name.removeprefix("reduce_"))):
        return graph.reduce(op, x[0], settings["axes"])
    if name == "rem" and result.dtype.kind == "i" and _is_positive(x[1]):
        return graph.each("rem", *x)
    if not applies(name, x[0].dtype):
        raise Unsupported(name)
    return graph.each(name, *x)


def _is_positive(x: Node) -> bool:
    """A processor stops the program if it is made to divide an integer by zero."""
    return (
        x.op == "constant"
        and isinstance(x.detail, bytes)
        and np.frombuffer(x.detail, x.dtype)[0] > 0
    )


def _reversed(graph: Graph, x: Node, axes: Sequence[int]) -> Node:
    for axis in axes:
        x = graph.cut(x, axis, x.shape[axis] - 1, x.shape[axis], -1)
    return x


def _joined(graph: Graph, pieces: list[Node], shape: Shape, axis: int) -> Node:
    placed = []
    for piece, first in zip(
        pieces, accumulate((x.shape[axis] for x in pieces), initial=0), strict=False
    ):
        axes = whole(piece.shape)
        axes[axis] = Along(first, 1, axis)
        placed.append((piece, axes))
    return graph.place(shape, placed)


def _padded(graph: Graph, x: Node, fill: Node, shape: Shape, gaps: Sequence[Shape]) -> Node:
    """A negative gap at an end takes elements away."""
    axes, larger = [], []
    for axis, (before, after, between) in enumerate(gaps):
        axes.append(Along(max(before, 0), between + 1, axis))
        larger.append(shape[axis] - min(before, 0) - min(after, 0))
    filled = graph.spread(fill, tuple(larger))
    padded = graph.place(filled.shape, [(filled, whole(filled.shape)), (x, axes)])
    for axis, (before, _, _) in enumerate(gaps):
        padded = graph.cut(padded, axis, -min(before, 0), shape[axis])
    return padded


def _power(graph: Graph, x: Node, power: int) -> Node:
    if power < 0:
        return _power(graph, graph.each("div", 1, x), -power)
    if power < 2:
        return x if power else graph.spread(graph.constant(1, x.dtype), x.shape)
    return graph.each("mul", _power(graph, x, power // 2), _power(graph, x, power - power // 2))


def _product(
    graph: Graph,
    left: Node,
    right: Node,
    shape: Shape,
    summed: tuple[Shape, Shape],
    batched: tuple[Shape, Shape],
) -> Node:
    """The result has the batched axes, and then the other axes of each side in turn."""
    inner = tuple(left.shape[axis] for axis in summed[0])
    last = range(len(shape), len(shape) + len(inner))
    free, factors = iter(range(len(batched[0]), len(shape))), []
    for x, its_summed, its_batched in zip((left, right), summed, batched, strict=True):
        onto = dict(zip(its_summed, last, strict=True))
        onto |= {axis: place for place, axis in enumerate(its_batched)}
        places = [onto[axis] if axis in onto else next(free) for axis in range(len(x.shape))]
        factors.append(graph.spread(x, shape + inner, places))
    return graph.reduce("add", graph.each("mul", *factors), last)


def _scan(graph: Graph, outer: Loop, equation: JaxprEqn, x: list[Node]) -> list[Node]:
    settings = equation.params
    body, length = settings["jaxpr"], settings["length"]
    fixed, carried = settings["num_consts"], settings["num_carry"]
    loop = Loop(outer, Counter(length))
    now = Along(length - 1, -1, loop.counter) if settings["reverse"] else Along(0, 1, loop.counter)

    firsts = enumerate(x[fixed : fixed + carried])
    carries = [carry(graph, loop, n, body.in_avals[fixed + n], first) for n, first in firsts]
    rows = [
        graph.view(one, one.shape[1:], [now, *whole(one.shape[1:])], loop)
        for one in x[fixed + carried :]
    ]
    results = translate(graph, loop, body, [*x[:fixed], *carries, *rows])
    stacked = [
        graph.add("stack", [y], (length, *y.shape), y.dtype, [now, *whole(y.shape)], loop, outer)
        for y in results[carried:]
    ]
    hand_on(graph, carries, results[:carried])
    loop.end = len(graph.nodes)
    lasts = [graph.add("copy", [one], one.shape, one.dtype, loop=outer) for one in carries]
    return lasts + stacked
