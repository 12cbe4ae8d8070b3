"""Every bundled operating model and estimator, later ones included, in the loop."""

import contextlib
import os
import re
from dataclasses import replace

import jax
import numpy as np
import pytest
from jax.sharding import Mesh

import mse
from mse.cli import main
from mse.study.batches import prepare
from mse.study.config.compose import compose, options
from mse.study.config.study import describe_study
from mse.study.engine import Job, sharded, summarise_runs
from mse.study.scoring import scoring

pytestmark = pytest.mark.system
YEARS = 5
SMALL = {"years": YEARS, "replicates": 1, "chunk": 16}


@pytest.fixture(scope="module", autouse=True)
def a_saved_fit(tmp_path_factory):
    words = "posterior=laplace", "diagnostics=false", "report=false", "output=fit"
    with contextlib.chdir(tmp_path_factory.mktemp("pairings")):
        assert main(["fit", "herring_gom", *words]) == 0
        yield


def own_stock(model):
    """What the models that take a user's files need."""
    if model == "saved_fit":
        return ["operating_model.saved_fit.fit=fit"]
    if model == "herring_gom_state_space":
        return [f"operating_model.{model}.draws=4"]
    return [f"operating_model.{model}.stock=herring_gom"] * model.startswith("own_")


def describe(model, estimator):
    words = f"operating_model={model}", f"estimator={estimator}", "harvest_rule=constant_catch"
    return describe_study(compose([*words, *own_stock(model), f"years={YEARS}"]))


def form(value):
    """A config without its real numbers, which are traced and so leave the program the same."""
    if isinstance(value, dict):
        words = "description", "title", "factors"
        return [(key, form(item)) for key, item in value.items() if key not in words]
    if isinstance(value, list):
        return [form(item) for item in value]
    return "" if value is None or type(value) in (int, float) else value


def distinct_models():
    forms = {}
    for name in options("operating_model"):
        config = compose([f"operating_model={name}"])["operating_model"][name]
        forms.setdefault(repr(form(config)), name)
    return sorted(forms.values(), key=lambda name: name != "herring_gom")


def assert_lowers_for_cuda(study):
    batch = prepare(study)[0]
    job = Job(batch, scoring(study), 1, 8)
    program = sharded(Mesh(np.array(jax.devices()[:1]), ("runs",)))
    text = (
        program.trace(job.common(), job.per_run(0, 8)).lower(lowering_platforms=("cuda",)).as_text()
    )
    assert "stablehlo.while" in text
    assert not re.search(r"callback|lapack|stablehlo\.(infeed|outfeed|send|recv)\b", text)


@pytest.fixture(scope="module")
def models():
    return distinct_models()


def test_every_operating_model_lowers_for_cuda_with_no_call_to_the_host(models):
    for model in models:
        assert_lowers_for_cuda(describe(model, "perfect"))


@pytest.mark.parametrize("estimator", options("estimator"))
def test_so_does_every_estimator(models, estimator):
    for model in models:
        try:
            return assert_lowers_for_cuda(describe(model, estimator))
        except mse.InputError:
            continue
    pytest.fail(f"no operating model takes {estimator}")


@pytest.fixture(scope="module")
def conditioned():
    """A study whose operating model is conditioned only once for all the estimators."""
    scenarios = {}

    def once(model):
        if model.label not in scenarios:
            scenarios[model.label] = model.function(YEARS, **model.arguments)
        return replace(model, function=lambda *_, **__: scenarios[model.label])

    return lambda study: replace(study, models=list(map(once, study.models)))


def accepted_rules(conditioned, model, estimator, rules):
    """Those with which the whole loop traces. Any refusal must come with a reason."""
    while True:
        words = f"operating_model={model}", f"estimator={estimator}", f"years={YEARS}"
        study = describe_study(
            compose([*words, f"harvest_rule=[{','.join(rules)}]", *own_stock(model)])
        )
        try:
            batches = prepare(conditioned(study))
        except mse.InputError as error:
            assert len(str(error).split()) > 5
            named = re.match(r"The rule '(\w+)'", str(error))
            if not named or not (rules := [rule for rule in rules if rule != named[1]]):
                return []
        else:
            for job in (Job(batch, scoring(study), 1, 1) for batch in batches):
                jax.eval_shape(summarise_runs, job.common(), job.per_run(0, 1))
            return rules


@pytest.mark.slow
@pytest.mark.parametrize("estimator", options("estimator"))
def test_every_pairing_traces_or_is_refused_with_a_reason(
    study, conditioned, models, estimator, subtests
):
    """Each model meets each estimator, each estimator each rule, and each rule each model.

    Models that differ only in their numbers share a program, so one stands for them all. A pairing
    gets its first fit and is traced. Compiling them all would take an hour, so each estimator is
    run on its first model, with every rule, and on its own share of the others. CI has time for
    a tenth of those runs and traces; with EVERYTHING=1 in the environment, none is left out.
    """
    # The grid is thousands of the hockey stick, which is here already.
    every = [rule for rule in options("harvest_rule") if rule != "amendment8_grid"]
    estimators, has_run = list(options("estimator")), False
    step = 1 if os.environ.get("EVERYTHING") else 10
    share = models[estimators.index(estimator) :: len(estimators) * step]
    traced = models[estimators.index(estimator) % step :: step]
    if estimator == "wham" and step > 1:
        share = traced = []  # each first fit compiles for half a minute
    for model in models:
        if has_run and model not in share + traced:
            continue
        with subtests.test(model=model):
            rules = ["amendment8", "itarget"] if has_run and estimator != "perfect" else every
            rules = accepted_rules(conditioned, model, estimator, rules)
            if rules and (model in share or not has_run):
                chosen = {"operating_model": model, "estimator": estimator, "harvest_rule": rules}
                rows = study(*own_stock(model), **chosen, **SMALL).trajectories
                assert np.isfinite(rows.ssb + rows.catch).all()
                has_run = True
    jax.clear_caches()  # of programs that are used once
    assert has_run
