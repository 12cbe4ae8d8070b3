"""Aids to XLA's code generators. None changes a result beyond rounding.

Those that are for a CPU are plain operations on a GPU, where they would keep kernels apart.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

# ln 2 in two parts, the first short enough that its multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06

T = TypeVar("T")
Row = TypeVar("Row")
Result = TypeVar("Result")


def stored(arrays: T) -> T:
    """On a CPU, compute these arrays, and their gradients, once.

    Left alone, XLA repeats the work inside every kernel that reads them, and a kernel that also
    pads or concatenates then stops being vectorised.
    """
    leaves, structure = jax.tree.flatten(arrays)
    return cast(T, jax.tree.unflatten(structure, _STORED.bind(*leaves)))


def log(x: Array) -> Array:
    """ln x, vectorised; on a CPU, XLA's float64 log calls the C library one value at a time.

    It is within a few units in the last place, and NaN unless x is positive and finite.
    """
    return cast(Array, _LOG.bind(x))


def exp(x: Array) -> Array:
    """e^x without the division in XLA's, to within a few units in the last place.

    It is 0 or infinite a little before the ends of the range: below e^-708, and above e^709.
    """
    return cast(Array, _EXP.bind(x))


def running_sum(x: Array) -> Array:
    """The cumulative sum along the first axis, as a product with a triangular matrix.

    That is one kernel, where XLA's own cumulative sum is several.
    """
    return cast(Array, _RUNNING_SUM.bind(x, axis=0, reverse=False))


def scan_lightly(
    step: Callable[[T, Row], tuple[T, Result]], first: T, rows: Row, reverse: bool = False
) -> tuple[T, Result]:
    """`jax.lax.scan`, whose gradient works each step out again instead of keeping its parts.

    Each part that is kept would cost a GPU a kernel in every step.
    """
    return jax.lax.scan(jax.checkpoint(step, prevent_cse=False), first, rows, reverse=reverse)


def _triangular_product(x: Array, axis: int, reverse: bool) -> Array:
    ones = np.tri(x.shape[axis], dtype=x.dtype)
    return jnp.tensordot(ones.T.copy() if reverse else ones, x, 1, precision="highest")


def _log_series(x: Array) -> Array:
    x, form = stored(x), np.finfo(x.dtype)
    whole = np.dtype(f"int{form.bits}")
    # x = mantissa 2^exponent, with the mantissa between sqrt(1/2) and sqrt(2).
    bits = jax.lax.bitcast_convert_type(x, whole)
    exponent = (bits - np.array(math.sqrt(0.5), x.dtype).view(whole).item()) >> form.nmant
    mantissa = jax.lax.bitcast_convert_type(bits - (exponent << form.nmant), x.dtype)
    # ln m = 2 artanh(s), and |s| < 0.172, so ten terms of its series reach 2e-17, and five 2e-9.
    s, highest = (mantissa - 1) / (mantissa + 1), 19 if form.bits == 64 else 9
    series = jnp.full_like(s, 1 / highest)
    for power in range(highest - 2, 0, -2):
        series = series * (s * s) + 1 / power
    result = 2 * s * series + exponent.astype(x.dtype) * math.log(2)
    return stored(jnp.where((x > 0) & (x < jnp.inf), result, jnp.nan))


def _exp_series(x: Array) -> Array:
    form = np.finfo(x.dtype)
    # x = k ln 2 + r, with |r| at most 0.35.
    k = jnp.floor(x * (1 / math.log(2)) + 0.5)
    r, highest = x - k * _LN2_HIGH - k * _LN2_LOW, 12 if form.bits == 64 else 7
    series = jnp.full_like(r, 1 / math.factorial(highest))
    for power in range(highest - 1, -1, -1):
        series = series * r + 1 / math.factorial(power)
    biased = jax.lax.bitcast_convert_type(
        k + (2.0**form.nmant + form.maxexp - 1), f"int{form.bits}"
    )
    result = series * jax.lax.bitcast_convert_type(biased << form.nmant, x.dtype)
    least, most = math.ceil(math.log(form.tiny)), math.floor(math.log(form.max))
    return stored(jnp.where(x < least, 0.0, jnp.where(x > most, jnp.inf, result)))


def _plain_log(x: Array) -> Array:
    return jnp.where((x > 0) & (x < jnp.inf), jnp.log(x), jnp.nan)


def _lowered(
    primitive: Primitive, on_cpu: Callable[..., object], plain: Callable[..., object]
) -> None:
    several = primitive.multiple_results
    mlir.register_lowering(primitive, mlir.lower_fun(on_cpu, several), platform="cpu")
    mlir.register_lowering(primitive, mlir.lower_fun(plain, several))


def _function(
    name: str, series: Callable[[Array], Array], plain: Callable[[Array], Array]
) -> Primitive:
    primitive = Primitive(name)
    primitive.def_abstract_eval(lambda x: x)
    primitive.def_impl(jax.jit(lambda x: primitive.bind(x)))
    batching.defvectorized(primitive)
    _lowered(primitive, series, plain)
    SERIES[name] = series
    return primitive


def _stored_jvp(
    primals: Sequence[Array], tangents: Sequence[Array]
) -> tuple[list[Array], list[Array]]:
    return _STORED.bind(*primals), _stored_unless_zero(tangents)


def _stored_unless_zero(changes: Sequence[Array]) -> list[Array]:
    kept = iter(_STORED.bind(*(x for x in changes if not isinstance(x, ad.Zero))))
    return [x if isinstance(x, ad.Zero) else next(kept) for x in changes]


# They are operations of their own so that the platform is chosen only when they are compiled.
SERIES: dict[str, Callable[[Array], Array]] = {}  # by the operation's name
_LOG = _function("log_series", _log_series, _plain_log)
_EXP = _function("exp_series", _exp_series, jnp.exp)
ad.defjvp(_LOG, lambda change, x: change / x)
ad.defjvp2(_EXP, lambda change, result, x: change * result)

_RUNNING_SUM = Primitive("running_sum")  # with the settings of JAX's `cumsum`
_RUNNING_SUM.def_abstract_eval(lambda x, **_: x)
_RUNNING_SUM.def_impl(_triangular_product)
_lowered(_RUNNING_SUM, _triangular_product, _triangular_product)
batching.primitive_batchers[_RUNNING_SUM] = lambda arrays, axes, **settings: (
    _RUNNING_SUM.bind(jnp.moveaxis(arrays[0], axes[0], -1), **settings),
    arrays[0].ndim - 1,
)
ad.deflinear2(
    _RUNNING_SUM,
    lambda change, _, axis, reverse: [_RUNNING_SUM.bind(change, axis=axis, reverse=not reverse)],
)

_STORED = Primitive("stored")
_STORED.multiple_results = True
_STORED.def_abstract_eval(lambda *arrays: arrays)
_STORED.def_impl(lambda *arrays: [jnp.asarray(x) for x in arrays])
_lowered(_STORED, lambda *arrays: jax.lax.optimization_barrier(arrays), lambda *arrays: arrays)
batching.primitive_batchers[_STORED] = lambda arrays, axes: (_STORED.bind(*arrays), axes)
ad.primitive_jvps[_STORED] = _stored_jvp
ad.primitive_transposes[_STORED] = lambda changes, *arrays: _stored_unless_zero(changes)
