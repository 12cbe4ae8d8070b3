"""JAX must never take one of our records for another, or it runs the wrong compiled code."""

import dataclasses
import importlib
import inspect
import itertools
import pickle
import pkgutil

import jax
import jax.numpy as jnp

from operating_models.pytree import pytree, static
from operating_models.recruitment import BevertonHolt, Ricker


def our_trees():
    """The structure of each of our pytree classes, with the same value in every field."""
    trees = {}
    for name in ("mse", "operating_models", "harvest_rules"):
        for found in pkgutil.walk_packages(importlib.import_module(name).__path__, f"{name}."):
            if found.name.endswith("__main__"):
                continue
            for value in vars(importlib.import_module(found.name)).values():
                if (
                    isinstance(value, type)
                    and dataclasses.is_dataclass(value)
                    and not inspect.isabstract(value)
                ):
                    record = object.__new__(value)
                    for field in dataclasses.fields(value):
                        object.__setattr__(record, field.name, 0)
                    if not jax.tree_util.all_leaves([record]):
                        trees[value] = jax.tree.structure(record)
    return trees


def test_no_two_classes_share_a_tree():
    trees = our_trees()
    assert {BevertonHolt, Ricker} <= trees.keys()
    assert [(a, b) for a, b in itertools.combinations(trees, 2) if trees[a] == trees[b]] == []


def test_records_with_the_same_fields_each_run_their_own_code():
    def curve(number):
        @pytree
        class Curve:
            alpha: jax.Array

            def __call__(self):
                return jnp.zeros(number)

        return Curve(1.0)

    call = jax.jit(lambda one: one())
    assert [call.eval_shape(curve(n)).size for n in range(300)] == list(range(300))


def test_a_stored_structure_keeps_its_class():
    structure = pickle.loads(pickle.dumps(jax.tree.structure(Ricker(1.0, 2.0))))
    assert structure != jax.tree.structure(BevertonHolt(1.0, 2.0))
    assert structure.unflatten([3.0, 4.0]) == Ricker(3.0, 4.0)


def test_static_fields_belong_to_the_structure_and_the_rest_are_named_leaves():
    @pytree
    class Gear:
        name: str = static()
        q: float = 1.0

    ((path, leaf),), structure = jax.tree.flatten_with_path(Gear("trawl", 2.0))
    assert (jax.tree_util.keystr(path), leaf) == (".q", 2.0)
    assert structure != jax.tree.structure(Gear("seine", 2.0))
