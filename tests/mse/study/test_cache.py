"""What is remembered between processes is what would have been made, and nothing else is."""

import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from mse import cache
from mse.estimators.truth import perfect
from tests.mse.workflows.sweeps.processes import assert_same_numbers

ROOT = Path(__file__).parents[3]


@pytest.fixture
def folder(tmp_path):
    usual = jax.config.values["jax_compilation_cache_dir"]
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    yield tmp_path
    jax.config.update("jax_compilation_cache_dir", usual)


def test_only_the_same_inputs_find_an_entry(folder):
    inputs = perfect, np.array([0.2, 0.3])
    assert cache.remembered(inputs, lambda: "first") == "first"
    assert cache.remembered((perfect, np.array([0.2, 0.3])), lambda: "second") == "first"
    assert cache.remembered((perfect, np.array([0.2, 0.3 + 1e-16])), lambda: "third") == "third"


def test_entries_made_by_other_source_are_not_used(folder, tmp_path_factory):
    """Earlier releases could store one class's trace under another's name."""
    copy = tmp_path_factory.mktemp("source")
    for package in cache.OURS:
        shutil.copytree(ROOT / package, copy / package, ignore=shutil.ignore_patterns("*.pyc"))
    code = (
        "import sys, jax; from mse import cache; "
        f"jax.config.update('jax_compilation_cache_dir', {str(folder)!r}); "
        "print(cache.remembered(1, lambda: sys.argv[1]))"
    )

    def remembered(value):
        command = [sys.executable, "-c", code, value]
        return subprocess.check_output(command, cwd=copy, text=True).strip()

    assert [remembered("old"), remembered("same")] == ["old", "old"]
    with open(copy / "operating_models" / "pytree.py", "a") as file:
        file.write("# another release\n")
    assert remembered("new") == "new"


def test_a_damaged_entry_is_made_again(folder):
    cache.remembered(1, lambda: "herring")
    (file,) = folder.glob("mse-*")
    file.write_bytes(file.read_bytes().replace(b"herring", b"hexring"))
    assert cache.remembered(1, lambda: "again") == "again"


def test_a_users_function_is_never_cached(folder):
    assert [cache.remembered(assert_same_numbers, lambda x=x: x) for x in (1, 2)] == [1, 2]
    assert not list(folder.iterdir())


def test_the_oldest_entries_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for number in range(4):
        cache.remembered(number, lambda: bytes(1000))
    assert len(list(folder.iterdir())) == 2


@pytest.mark.slow
def test_a_saved_trace_gives_the_numbers_of_a_fresh_one(study, tmp_path, monkeypatch):
    words = "estimator=shortcut", "harvest_rule=lenfest", "years=6", "replicates=3", "report=false"
    command = [sys.executable, "-m", "mse", "run", *words]
    for name, changed in (("first", ["seed=5", "estimator.shortcut.bias=1"]), ("second", [])):
        subprocess.run([*command, *changed, f"output={tmp_path / name}"], check=True)
    monkeypatch.setattr(cache, "entry", lambda _: None)
    assert_same_numbers(tmp_path / "second", study(*words))
