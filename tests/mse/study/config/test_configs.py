"""Every bundled config composes, and a mistake is refused before anything is compiled."""

import jax
import pytest

from mse.cli import main
from mse.study.config.compose import CONF, GROUPS, compose
from mse.study.config.study import describe_study

BUNDLED = [f"{group}={x.stem}" for group in GROUPS for x in sorted((CONF / group).glob("*.yaml"))]


@pytest.mark.parametrize("choice", BUNDLED)
def test_every_config_describes_a_study(choice):
    group, name = choice.split("=")
    # The default pass marks refer to the standard metrics.
    word = f"metric=[standard,{name}]" if group == "metric" and name != "standard" else choice
    study = describe_study(compose([word]))
    rules = [procedure.rule for procedure in study.procedures]
    estimators = [procedure.estimator for procedure in study.procedures]
    chosen = {"operating_model": study.models, "harvest_rule": rules, "estimator": estimators}
    if group in chosen:
        assert {component.name for component in chosen[group]} == {name}
        assert chosen[group][0].description != name
    labels = [procedure.label for procedure in study.procedures]
    assert len(set(labels)) == len(labels) > 0


def test_the_default_study():
    study = describe_study(compose([]))
    rules = {one.label: one.rule.arguments for one in study.procedures}
    assert rules == {
        "constant_f": {"f": 0.2},
        "constant_catch": {"catch": 53_000},
        "amendment8": {"up": 0.5, "lo": 0.1, "psi": 0.8},
        "lenfest": {"share": 0.5, "floor": 0.4},
    }
    assert {one.estimator.name for one in study.procedures} == {"catch_at_age"}
    assert (study.config.replicates, study.config.years) == (1000, 25)


def test_lists_make_a_grid():
    words = ["harvest_rule.amendment8.psi=[0.5,1]", "harvest_rule.amendment8.lo=[0,0.1,0.3]"]
    study = describe_study(compose(["harvest_rule=amendment8", *words]))
    points = [(one.rule.arguments["psi"], one.rule.arguments["lo"]) for one in study.procedures]
    assert sorted(points) == [(psi, lo) for psi in (0.5, 1) for lo in (0, 0.1, 0.3)]


@pytest.fixture
def refusal(tmp_path, capsys):
    """The message for a command line that must exit with 2, and compile and write nothing."""
    compilations = []

    def listen(event, *_, **__):
        if "/compile/" in event:
            compilations.append(event)

    def refuse(words):
        compilations.clear()
        assert main(["run", *words.split(), f"output={tmp_path / 'out'}"]) == 2
        assert not compilations and not any(tmp_path.iterdir())
        return capsys.readouterr().err

    jax.monitoring.register_event_duration_secs_listener(listen)
    jax.jit(lambda: 0)()
    assert compilations
    yield refuse
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.mark.parametrize("prefix", ["", "+", "++"])
@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("replicats=10", "replicates"),
        ("management.lagg=2", "lag"),
        ("harvest_rule.amendment8.pssi=0.5", "psi"),
        ("estimator.catch_at_age.tolerence=0.01", "tolerance"),
        ("operating_model.herring_gom.observation.index_eror=2", "index_error"),
    ],
)
def test_pitfall_12_a_misspelt_key_is_refused_even_with_a_plus(refusal, prefix, word, meant):
    assert refusal(prefix + word).rstrip().endswith(f"{meant}'?")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("harvest_rule=lenfst", "Did you mean 'lenfest'?"),
        ("harvest_rule=[lenfest,amendmant8]", "Did you mean 'amendment8'?"),
        ("operating_model=hering_gom", "Did you mean 'herring_gom'?"),
        ("estimator=perfekt", "Did you mean 'perfect'?"),
        ("experiment=herring_robustnes", "Did you mean 'herring_robustness'?"),
        ("operating_model.herring_gom.stock=hering_gom", "Did you mean 'herring_gom'?"),
        ("harvest_rule=lenfest harvest_rule.constant_f.f=0.1", "does not use"),
        ("harvest_rule=lenfest +harvest_rule.constant_f.f=0.1", "harvest_rule.constant_f"),
        ("replicates=0", "replicates is 0"),
        ("replicates=2.5", "replicates is 2.5"),
        ("years=-1", "years is -1"),
        ("seed=-1", "seed is -1"),
        ("chunk=0", "chunk is 0"),
        ("device=tpu", "device is 'tpu'"),
        ("management.lag=0", "management.lag is 0"),
        ("periods.long=[20,30]", "periods.long"),
        ("harvest_rule.constant_f.f=-0.1", "constant_f.f is -0.1"),
        ("harvest_rule.constant_f.f=nan", "constant_f.f is nan"),
        ("harvest_rule.constant_f.f=[0.1,high]", "constant_f.f is 'high'"),
        ("harvest_rule.constant_f.f=[]", "constant_f.f"),
        ("harvest_rule.constant_f.f=0.1,0.2", "brackets"),
        ("harvest_rule.amendment8.lo=0.7", "must not exceed up"),
        ("operating_model.herring_gom.steepness=1.2", "steepness is 1.2"),
        ("operating_model.herring_gom.recruitment_autocorrelation=1", "autocorrelation is 1"),
        ("estimator=shortcut estimator.shortcut.bias=-1", "bias is -1"),
        ("estimator.catch_at_age.recruitment_likelihood=asap", "should be 'published'"),
        ("replicates", "key=value"),
    ],
)
def test_an_unknown_name_or_a_value_out_of_range_is_refused(refusal, words, message):
    assert message in refusal(words)
