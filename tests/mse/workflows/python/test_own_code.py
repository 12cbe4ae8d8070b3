"""A user's model gives its closed form, and no edit to their code is served old numbers."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import Advice
from mse.cli import main
from mse.edition import Edition, tracing
from mse.estimators.interface import Assessment, BuiltEstimator
from mse.estimators.optimiser import Stopping, minimise
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.study.config.targets import find_target
from mse.study.identity import _Digest, identify
from mse.study.own_parts import checked_estimator, checked_scenario
from mse.workflows.python.commands import calling
from mse.workflows.python.values import Call
from operating_models.pytree import pytree

CATCHES = pd.DataFrame({"year": range(2000, 2012), "catch": 80.0})
NUMBERS = {"r": 0.6, "rule": 1.0, "estimator": 1.0, "metric": 1.0}


def logistic(biomass, f, noise):
    left = biomass * jnp.exp(-f)
    return (left + NUMBERS["r"] * left * (1 - left / 1000)) * noise, biomass - left


@jax.jit
def rule_helper(ssb):
    return ssb * NUMBERS["rule"]


@jax.jit
def estimator_helper(ssb):
    return ssb * NUMBERS["estimator"]


@pytree
class Reader:
    sees_truth, refits = True, False
    factor: jax.Array

    def start(self, truth, random):
        return self.factor

    def receive(self, state, truth, random):
        return state + 0 * truth.ssb

    def assess(self, state, year):
        return state, Assessment(ssb=estimator_helper(100 * state))


def rule(status):
    return Advice(catch=rule_helper(status.ssb))


def scaled_catch(years):
    return NUMBERS["metric"] * years["catch"].mean()


@pytest.fixture(scope="module")
def model():
    return mse.build_model(logistic, start=900, stock=CATCHES)


@pytest.fixture
def parts(model):
    return {
        "operating_model": model,
        "harvest_rule": rule,
        "estimator": Reader(np.ones((), np.float32)),
        "metric": scaled_catch,
        "periods": dict.fromkeys(["short", "medium", "long"], False),
        "years": 3,
        "replicates": 2,
    }


def test_a_built_model_has_the_closed_form(model):
    # The surplus r L (1 - L / K) of the escapement L peaks at K / 2.
    found = model.references.iloc[0][["f_msy", "ssb_msy", "msy", "ssb0", "limit"]]
    np.testing.assert_allclose(found.astype(float), [np.log(1.3), 650, 150, 1000, 325], rtol=1e-5)
    sizes = [900.0]
    for _ in range(11):
        left = sizes[-1] - 80
        sizes.append(left + 0.6 * left * (1 - left / 1000))
    np.testing.assert_allclose(model.history.ssb, sizes, rtol=1e-10)
    np.testing.assert_allclose(model.history.f, -np.log(1 - 80 / np.array(sizes)), rtol=1e-10)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda fish, f: 0, "three arguments"),
        (lambda fish, f, noise: fish, "the catch as one number"),
        (lambda fish, f, noise: logistic(fish, f, noise)[::-1], "return fish, catch"),
        (lambda fish, f, noise: (fish * (1 - f), fish * f), "negative or undefined"),
        (lambda fish, f, noise: (max(fish, 1), f), "Python's if, min, max"),
    ],
)
def test_a_wrong_step_is_named(step, message):
    with pytest.raises(mse.InputError, match=message):
        mse.build_model(step, start=900, stock=CATCHES)


def test_all_that_a_model_or_an_estimator_lacks_is_listed(model):
    class Bare:
        def start(self):
            pass

    with pytest.raises(mse.InputError) as refusal:
        checked_scenario("mine", replace(model, model=Bare(), history=model.history[["year"]]))
    for fault in ("method limits(state)", "start(random)", "@pytree", "stocks", "columns stock"):
        assert fault in str(refusal.value)
    with pytest.raises(mse.InputError, match=r"(?s)method assess\(.*sees_truth = False"):
        checked_estimator("mine", BuiltEstimator(Bare()))


def test_every_edit_gives_new_numbers(parts, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first = mse.run(**parts, report=False, output="seed=1")
    assert mse.status(first).done and mse.load([first]).path == first.path
    assert set(first.trajectories.quota) == {100}
    assert "rule" in str(first) and "<table" in first._repr_html_()
    assert main(["repeat", str(first.path)]) == 2 and not first.run["repeatable"]
    assert "cannot be repeated from its run.json alone" in capsys.readouterr().err

    for name, value in {"rule": 0.5, "estimator": 0.4, "metric": 3.0, "r": 0.8}.items():
        monkeypatch.setitem(NUMBERS, name, value)
    second = mse.run(**parts, report=False, output="seed=1", overwrite=True)
    assert second.run["fingerprint"] != first.run["fingerprint"]
    with pytest.raises(mse.InputError, match="has been overwritten"):
        first.select("trajectories")
    np.testing.assert_allclose(second.trajectories.catch, 20)
    np.testing.assert_allclose(second.summaries.scaled_catch, 60)
    assert second.reference_points.msy.item() == pytest.approx(200)


@pytest.mark.slow
def test_each_edit_alone_changes_the_fingerprint(parts, monkeypatch):
    def fingerprint():
        with calling(Call([], parts)) as words:
            return identify(describe_study(compose(words))).fingerprint

    seen = [fingerprint()]
    assert fingerprint() == seen[0]
    for name in NUMBERS:
        monkeypatch.setitem(NUMBERS, name, NUMBERS[name] + 1e-13)
        seen.append(fingerprint())
    parts["estimator"] = Reader(np.float32(2))
    assert len({*seen, fingerprint()}) == 6


def test_a_trace_is_known_by_every_constant_and_a_callback_by_none():
    def digest(function):
        found = _Digest()
        found.add(jax.make_jaxpr(function)(1.0))
        return found.hashed.hexdigest(), found.is_opaque

    def reading(table):
        inner = jax.jit(lambda x: jax.lax.fori_loop(0, 2, lambda i, y: y + jnp.sum(table), x))
        return digest(lambda x: inner(x) + 1)

    table = np.zeros(5000)
    before = reading(table)
    assert before == reading(table.copy()) and not before[1]
    table[2500] = 1e-300
    assert reading(table) != before
    assert digest(lambda x: jax.pure_callback(np.sin, x, x))[1]


@pytest.mark.slow
def test_a_users_objective_in_the_pool_of_fits_is_traced_anew(monkeypatch):
    def objective(parameters, data, shared):
        return (parameters[0] - rule_helper(data)) ** 2

    def fitted():
        def fit(data):
            return minimise(objective, jnp.zeros(1), data, (), np.eye(1), Stopping.at(1e-9, 50))

        digest = _Digest()
        with tracing(Edition()):
            digest.add(jax.make_jaxpr(fit)(2.0))
            traced = jax.jit(fit).trace(2.0)
        return digest.hashed.hexdigest(), traced.lower().compile()(2.0).parameters.item()

    before = fitted()
    monkeypatch.setitem(NUMBERS, "rule", 3.0)
    after = fitted()
    assert before[0] != after[0] and (before[1], after[1]) == pytest.approx((2, 6))


def test_a_file_imports_its_neighbours_and_sees_their_edits(tmp_path):
    for name, value in (("a", 1), ("b", 2)):
        (tmp_path / name / "tools").mkdir(parents=True)
        (tmp_path / name / "tools" / "more.py").write_text("from helpers import X\nY = 10 * X")
        (tmp_path / name / "helpers.py").write_text(f"X = {value}")
        (tmp_path / name / "rules.py").write_text(
            "import tools.more\ndef f():\n    from . import helpers\n"
            "    return helpers.X + tools.more.Y"
        )

    def value(folder):
        return find_target("rules.py:f", str(tmp_path / folder), "")()

    assert (value("a"), value("b")) == (11, 22)
    (tmp_path / "a" / "helpers.py").write_text("X = 3")
    assert value("a") == 33
