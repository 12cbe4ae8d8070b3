"""Native code against XLA's, and against SciPy for the functions that it has to build."""

import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from mse.native.graph import Unsupported
from mse.native.kernel import compile_trip
from operating_models import kernels

FITS = 37  # more than two vectors, and no multiple of one
RANDOM = np.random.default_rng(0)
X, TABLE = RANDOM.uniform(0.2, 2, (FITS, 5, 11)), RANDOM.normal(size=(11, 11))
PLACES = np.array([3, 0, 3, 10, 14])  # one twice, and one past the end


def natively(function, own, *shared):
    """`function` of each row of `own`. It gives a list of arrays."""

    def trip(*arguments):
        own, *given, _ = arguments[-2 - len(shared) :]
        results = function(own[..., 0], *given)
        return jnp.zeros(1, bool), *(x[..., None] for x in results)

    with jax.enable_x64(own.dtype == np.float64):
        one = own[0][..., None]
        results = jax.eval_shape(trip, one, *shared, 0)[1:]
        traced = jax.make_jaxpr(trip)(*results, one, *shared, 0)
        kernel = compile_trip(traced, len(results), 1, own.dtype)
        return jax.jit(kernel.__call__)([own], list(shared))


def scanned(x, table, places):
    def year(carry, row):
        numbers, total = carry
        inner = jax.lax.scan(lambda sum, y: (sum * 0.5 + y, None), total, numbers)[0]
        return (jnp.roll(numbers, 1) * row[0] + row[1][0], inner + numbers[0]), numbers * total

    ends, rows = jax.lax.scan(year, (x[:, 0], x[0, 0]), (x.T, table), reverse=True)
    swapped = jax.lax.scan(lambda pair, _: ((pair[1], pair[0]), None), (x[0], x[1]), length=3)[0]
    return rows.ravel()[:11] + ends[0].sum() * ends[1] + swapped[0] - 2 * swapped[1]


CASES = {
    "views": lambda x, *_: x.T[::-2, 1:4].reshape(3, 6) * x[None, :3, 2:8][0] + x[4, 10],
    "reshapes": lambda x, *_: (x * x).reshape(11, 5).T + x.ravel()[::-1].reshape(5, 11),
    "joins": lambda x, t, _: jnp.concatenate([jnp.stack(jnp.unstack(x)[::-1]), t[:2], x[:0]]),
    "pads": lambda x, *_: jax.lax.pad(x, x[0, 0], [(1, 2, 1), (0, 3, 0)]),
    "reductions": lambda x, *_: x.max(0) * x.min(1).sum() + x[:2].prod(0) + x.mean(where=x > 1),
    "logic": lambda x, *_: jnp.where((x > 1).any(0) & ~(x > 0.3).all(0) | (x[0] == x[1]), x, -x),
    "counts": lambda x, *_: x * jnp.cumsum(x > 1, axis=1) + jnp.floor(3 * x).astype(int).max(),
    "sums": lambda x, *_: jnp.cumsum(x, 0) * jax.lax.cumsum(x, 1, reverse=True),
    "products": lambda x, t, _: x @ t @ x.T + jnp.einsum("ij,kj,ji->ik", x, x, t[:, :5]),
    "batched": lambda x, t, _: jnp.einsum("ab,bac->bca", x, t[:, :5, None] * x.T[:, None]),
    "slices": lambda x, t, i: x[i[0]] * t[i[3]] + x.at[:, i[1]].set(x[:, i[4]])[i[1] - 1],
    "updates": lambda x, _, i: jax.lax.dynamic_update_slice(x, x[:2, :3] ** 2, (i[0], i[4])),
    "gathers": lambda x, _, i: x[:, i] * x[i[:2], i[1:3]][1],
    "fills": lambda x, _, i: x.at[:, i].get(mode="fill", fill_value=7),
    "rings": lambda x, _, i: jax.lax.scan(lambda y, n: (y.at[n].set(n * x[1]), None), x, i)[0],
    "trails": lambda x, _, i: jax.lax.scan(lambda y, n: (y.at[n].add(x[1]), y), x, i)[1],
    "scatters": lambda x, _, i: x.at[:, i].add(x[:, :5] ** 2).at[:, i].add(x[:, 5:10], mode="clip"),
    "powers": lambda x, *_: x**-3 + x**5 + x**0 + x ** x[::-1] + jnp.sqrt(x) + abs(1 - x),
    "clips": lambda x, *_: jnp.clip(x, 0.5, 1.5) + jax.nn.logsumexp(9 * x) + jax.nn.log_sigmoid(x),
    "runs": lambda x, *_: kernels.running_sum(x) * jax.vmap(kernels.running_sum)(x),
    "tables": lambda x, *_: x * np.arange(11.0) + jnp.tri(5, 11),
    "ours": lambda x, *_: kernels.log(kernels.stored(x)) * kernels.exp(x),
    "scans": scanned,
}  # fmt: skip


def assert_as_xla(case):
    def function(x, *shared):
        value, pull_back = jax.vjp(lambda x: case(x, *shared), x)
        return [value, pull_back(1 + value)[0]]

    expected = jax.jit(jax.vmap(function, (0, None, None)))(X, TABLE, PLACES)
    for ours, theirs in zip(natively(function, X, TABLE, PLACES), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("name", CASES)
def test_values_and_gradients_are_those_of_xla(name):
    assert_as_xla(CASES[name])


def random_program(seed, x, table, places):
    """Arrays of many shapes, each made from earlier ones, so that some are read several times."""
    random, arrays = np.random.default_rng(seed), [x, jnp.tanh(x @ table), table]

    def other(shape):
        values, size = arrays[random.integers(len(arrays))].ravel(), np.prod(shape, dtype=int)
        return values[np.arange(size) % values.size].reshape(shape)

    def like(a):
        return a[::-1] if a.ndim and random.integers(2) else other(a.shape)

    def step(carry, row):
        return jnp.tanh(carry * row) + row.sum() / row.size, carry - row

    moves = [
        lambda a, _: a * like(a) - a,
        lambda a, _: jnp.where(like(a) > 0.5, -a, a * a),
        lambda a, _: jnp.tanh(a) + like(a).ravel()[0],
        lambda a, _: jnp.transpose(a, random.permutation(a.ndim)),
        lambda a, _: a.reshape(random.permutation([*a.shape, 1][:3] if a.ndim < 3 else a.shape)),
        lambda a, n: jnp.flip(a, n) + a.max(n, keepdims=True),
        lambda a, n: jax.lax.slice_in_dim(a, a.shape[n] // 3, None, random.integers(1, 3), n),
        lambda a, n: jnp.concatenate([a, like(a)], n) if a.size < 200 else a.mean(n)[None],
        lambda a, n: jnp.cumsum(a, n) / a.shape[n],
        lambda a, n: jnp.take(a, places, n, mode="clip"),
        lambda a, _: a.at[places].add(other((5, *a.shape[1:]))),
        lambda a, n: jnp.tanh(jnp.tensordot(a, other((a.shape[n], 9)), (n, 0))),
        lambda a, _: jax.lax.scan(step, like(a[0]), a, reverse=bool(random.integers(2)))[1],
        lambda a, _: kernels.scan_lightly(step, like(a[0]), a)[0] * a,
    ]
    for _ in range(12):
        a = arrays[-random.integers(1, 4)]
        arrays.append(moves[random.integers(len(moves))](a, int(random.integers(a.ndim))))
    return jnp.concatenate([a.ravel() for a in arrays[-3:]])


@pytest.mark.parametrize("seed", range(4))
def test_so_are_those_of_random_programs(seed):
    assert_as_xla(partial(random_program, seed))


FUNCTIONS = {
    jnp.exp: np.exp,
    jnp.log: np.log,
    jnp.log1p: np.log1p,
    jnp.expm1: np.expm1,
    jnp.tanh: np.tanh,
    jnp.sign: np.sign,
    jax.nn.sigmoid: special.expit,
    jnp.isfinite: np.isfinite,
    (lambda x: jnp.maximum(x, 1)): lambda x: np.maximum(x, 1),
    (lambda x: jnp.minimum(2, x)): lambda x: np.minimum(2, x),
    (lambda x: x**3.0): lambda x: x**3.0,
}  # fmt: skip


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-13), (np.float32, 5e-6)])
def test_functions_are_right_over_their_whole_range(dtype, tolerance):
    sizes = 10 ** np.linspace(-6, 1.9, 500)
    x = np.r_[sizes, -sizes, 0, 1, -1, np.inf, -np.inf, np.nan].astype(dtype)
    results = natively(lambda x: [function(x) for function in FUNCTIONS], x)
    with np.errstate(all="ignore"):
        for ours, reference in zip(results, FUNCTIONS.values(), strict=True):
            np.testing.assert_allclose(ours, reference(x.astype(float)), rtol=tolerance)

    x = (10 ** np.linspace(-20, 6, 500)).astype(dtype)
    ours = natively(lambda x: [jax.lax.lgamma(x), jax.lax.digamma(x)], x)
    for one, reference in zip(ours, (special.gammaln, special.digamma), strict=True):
        np.testing.assert_allclose(one, reference(x.astype(float)), tolerance, 3 * tolerance)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.sin(x),
        lambda x: x[(x[0, 0] > 1).astype(int)],
        lambda x: jax.lax.while_loop(lambda y: y < 9, lambda y: 2 * y, x[0, 0]),
    ],
)
def test_what_it_cannot_compile_is_refused(function):
    with pytest.raises(Unsupported):
        natively(lambda x: [function(x)], X)


@pytest.mark.system
def test_several_threads_may_register_the_handler_at_once():
    script = (
        "import jax; from concurrent.futures import ThreadPoolExecutor as Pool\n"
        "from mse.native.runtime import register\n"
        "jax.devices('cpu'); list(Pool(8).map(lambda _: register(), range(8)))"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
