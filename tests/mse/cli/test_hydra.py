"""Hydra's flags and keys: each works, or is refused with what to use instead."""

import os
import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import hydra
import pytest
import yaml
from hydra._internal.core_plugins.basic_sweeper import BasicSweeperConf
from hydra.conf import HydraConf
from omegaconf import OmegaConf

import mse
from mse.cli import main
from mse.study.config.compose import as_override, compose, compose_job, stored_settings
from mse.study.config.environment import require, with_environment
from mse.study.config.loader import leaves
from mse.workflows.sweeps.plan import plan_sweep
from tests.mse.workflows.sweeps.processes import SMALL, command

GLOBAL = "# @package _global_\n"
NAMING = "hydra.job.config.override_dirname"
# A value for each key that works. `test_every_working_key_has_its_effect` shows what it does.
WORKING = {
    "hydra.mode": "MULTIRUN",
    "hydra.run.dir": "single",
    "hydra.sweep.dir": "${hydra.job.name}/${now:%Y}",
    "hydra.sweep.subdir": "${hydra.job.num}/${hydra.job.override_dirname}",
    "hydra.sweeper.params": {"seed": "3,4", "management.lag": "2"},
    "hydra.sweeper.max_batch_size": 1,
    "hydra.job.name": "named",
    "hydra.job.env_set": {"SET": "${seed}"},
    "hydra.job.env_copy": ["COPIED"],
    f"{NAMING}.kv_sep": "-",
    f"{NAMING}.item_sep": "+",
    f"{NAMING}.exclude_keys": ["experiment"],
}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def said(capsys):
    def run(line, status=0):
        obtained, text = main(line.split()), "".join(capsys.readouterr())
        assert obtained == status, text
        return text

    return run


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


def stored(values):
    """The words that choose an experiment file with these keys."""
    config = OmegaConf.create()
    for key, value in values.items():
        OmegaConf.update(config, key, value)
    write("mine/experiment/stored.yaml", GLOBAL + OmegaConf.to_yaml(config))
    return ["config_dir=mine", "+experiment=stored"]


def typed(values):
    return [f"++{as_override(key, value)}" for key, value in values.items()]


def hydras_keys():
    """From Hydra itself, so that a key which it adds cannot be missed."""
    node = OmegaConf.to_container(OmegaConf.structured(HydraConf))
    node["sweeper"] = OmegaConf.to_container(OmegaConf.structured(BasicSweeperConf))
    del node["defaults"]
    node = {key: None if value == {} else value for key, value in node.items()}
    node["job"]["env_set"] = node["runtime"]["choices"] = None
    return list(leaves("hydra", node))


# The launcher's keys are in test_launcher.py.
OTHER = [x for x in hydras_keys() if x not in (*WORKING, "hydra.launcher", "hydra.searchpath")]
SAMPLES = {"chdir": True, "verbose": True, "num": 3, "hydra": ["a=1"], "task": ["a=1"]}
SAMPLES |= {key: {"a": "b"} for key in ("hydra_logging", "job_logging", "callbacks", "choices")}
SAMPLES["config_sources"] = [{"path": "a", "schema": "file", "provider": "b"}]


@pytest.mark.parametrize("source", [typed, stored])
@pytest.mark.parametrize("key", OTHER)
def test_every_other_key_is_refused_with_a_remedy(key, source):
    words = source({key: SAMPLES.get(key.rpartition(".")[2], "mine")})
    with pytest.raises(mse.InputError, match=rf"'{key}[\w.]*' would have no effect\. .{{15}}"):
        stored_settings(words)


@pytest.mark.parametrize("source", [typed, stored])
def test_every_working_key_has_its_effect(source, monkeypatch):
    assert set(WORKING) < set(hydras_keys())
    monkeypatch.setenv("COPIED", "from here")
    plan = plan_sweep(source(WORKING), is_asked_for=False)
    assert plan.output == Path("named", str(datetime.now().year)) and plan.batch == 1
    folders = ["0/management.lag-2+seed-3", "1/management.lag-2+seed-4"]
    assert [job.folder for job in plan.jobs] == folders
    assert plan.jobs[1].environment == {"SET": "4", "COPIED": "from here"}
    assert (plan.jobs[1].config["seed"], plan.jobs[1].config["management"]["lag"]) == (4, 2)


def test_the_command_line_outranks_a_stored_sweep(said):
    sweep = {"hydra.mode": "MULTIRUN", "hydra.sweeper.params": {"seed": "1,2", "years": "5,6"}}
    words = stored(sweep | {"hydra.run.dir": "one", "hydra.sweep.dir": "many"})
    plan = plan_sweep([*words, "seed=9", "output=typed"], is_asked_for=False)
    assert [job.config["seed"] for job in plan.jobs] == [9, 9] and plan.output == Path("typed")
    assert compose([*words, "hydra.mode=RUN"])["output"] == "one"
    with pytest.raises(mse.InputError, match="is a sweep"):
        mse.run(*words)
    assert "no effect on a single study" in said(
        f"run {' '.join(stored({'hydra.sweeper.params': {'seed': '1,2'}}))}", 2
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run hydra/launcher=slurm_gpu", "add -m"),
        ("run hydra.sweep.dir=a", "Use hydra.run.dir"),
        ("run -m hydra.run.dir=a", "Use hydra.sweep.dir"),
        ("run hydra.run.dir=a output=b", "different folders"),
        ("run hydra.job.name=a output=b", "would have no effect"),
        (f"run {NAMING}.kv_sep=-", "would have no effect"),
        ("run hydra/job_logging=stdout", "Redirect"),
        ("run -m hydra/sweeper=optuna", "mse tune"),
        ("run -m +hydra.launcher.partition=a", "hydra/launcher=slurm_gpu"),
        ("run -m hydra.launcher=slurm_gpu", "hydra/launcher=slurm_gpu"),
        ("run +hydra.rundir=a", "Did you mean 'hydra.run.dir'?"),
        ("run ~hydra.run", "Set it instead"),
        ("run hydra.searchpath=[file://absent]", "does not exist"),
        ("run hydra.job.env_copy=[NOT_SET_ANYWHERE]", "is not set"),
        ("run -m -r", "Leave one out"),
        ("run -m hydra.job.name=a,b", "cannot be swept"),
        ("run -m seed=interval(1,2)", "mse tune"),
        ("run -m seed=range(1,2,0)", "gives no values"),
        ("run -m seed=glob(*)", "among a group's configs"),
        ("run -m estimator=glob(perfekt)", "Did you mean 'perfect'?"),
        ("run -m seed=1,2 hydra.sweep.subdir=same", "both in same"),
        ("run -m hydra.sweep.subdir=../out", "inside the sweep's"),
        ("run -m seed=1,2 output=${seed}", "hydra.sweep.subdir"),
        ("run output=${hydra:job.num}", "has no value"),
        ("run --resolve", "Add --cfg"),
        ("run --no-wait", "Add -m"),
        ("run --experimental-rerun a.pickle", "mse repeat"),
        ("fit -m herring_gom --split 2", "no use"),
    ],
)
def test_what_cannot_work_is_refused(said, line, message):
    assert message in said(line, 2) and not os.listdir()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GLOBAL + "hydra: {launcher: slurm_gpu}", "override /hydra/launcher"),
        (GLOBAL + "hydra: {launcher: {partition: gpu}}", "override /hydra/launcher"),
        (GLOBAL + "hydra: {mdoe: MULTIRUN}", "Did you mean 'hydra.mode'?"),
        (GLOBAL + "hydra.mode: MULTIRUN", "Nest its parts"),
        (GLOBAL + "hydra:", "group of settings"),
        (f"---\n{GLOBAL}defaults: [override /hydra/launcher: slurm_gpu]", "very first line"),
        ("hydra: {mode: MULTIRUN}", "# @package _global_"),
    ],
)
def test_a_slip_in_a_stored_sweep_is_named(text, message):
    write("mine/experiment/slip.yaml", text)
    with pytest.raises(mse.InputError, match=re.escape(message)):
        compose_job(["config_dir=mine", "experiment=slip"])


def test_what_asks_for_no_change_is_accepted():
    words = "hydra.job.chdir=false", "hydra.output_subdir=null", "hydra/job_logging=disabled"
    assert compose(words) == compose([])


def test_the_sweep_functions_see_a_users_configs():
    rule = "# @package harvest_rule.lenfest_mine\ndefaults: [lenfest@_here_, _self_]\nshare: 0.1\n"
    write("mine/harvest_rule/lenfest_mine.yaml", rule)
    words = "config_dir=mine", "harvest_rule=glob(lenfest_*,exclude=*high)", "seed=sort(5,int(2.0))"
    assert [job.label for job in plan_sweep(list(words)).jobs] == [
        f"harvest_rule=lenfest_{name} seed={seed}" for name in ("low", "mine") for seed in (2, 5)
    ]


def test_a_printed_config_is_the_study_and_can_be_its_primary_config(said):
    words = ["+experiment=herring_robustness", "harvest_rule.constant_f.f=[0.1,0.3]"]
    write("saved.yaml", said(f"run --cfg job {' '.join(words)}"))
    expected = compose(words) | {"config_dir": str(Path.cwd())}
    assert compose(["config_name=saved.yaml"]) == expected
    changed = yaml.safe_load(said("run -cn saved.yaml estimator=perfect -c job -p estimator"))
    assert list(changed) == ["perfect"]


def test_the_config_flags(said):
    write("mine/ours.yaml", "defaults: [config, _self_]\nyears: 7\noutput: runs/${years}\n")
    assert said("run -cd mine -cn ours --cfg job -p output") == "runs/${years}\n"
    assert said("run -cd mine -cn ours --cfg job -p output --resolve") == "runs/7\n"
    assert "ours:\n    config:\n" in said("run -cd mine -cn ours --info defaults-tree")
    write("mine/part.yaml", "years: 7\n")
    assert "defaults: [config, _self_]" in said("run -cd mine -cn part", 2)

    write("first/estimator/shortcut.yaml", "# @package estimator.shortcut\nbias: 0.25\n")
    shown = "estimator=shortcut --cfg job -p estimator.shortcut.bias"
    assert said(f"run --config-path first {shown}") == "0.25\n"
    assert "name of a bundled" in said(f"run --config-dir first {shown}", 2)

    write("site/hydra/launcher/ours.yaml", "defaults: [slurm_gpu]\naccount: fisheries\n")
    for source in ("config_dir=site", "hydra.searchpath=[file://site]"):
        node = yaml.safe_load(said(f"run -m {source} hydra/launcher=ours --cfg hydra"))["hydra"]
        assert (node["launcher"]["account"], node["launcher"]["mem_gb"]) == ("fisheries", 16)
    assert yaml.safe_load(said("fit herring_gom peels=2 --cfg job"))["peels"] == 2


def test_a_path_takes_interpolations_and_other_text_stays_text(monkeypatch):
    monkeypatch.setenv("SCRATCH", "fast disk")
    text = "${oc.env:SCRATCH}/${now:%Y}_${seed}_${hydra:runtime.choices.estimator}/${é} ${x"
    expected = f"fast disk/{datetime.now().year}_1_catch_at_age/${{é}} ${{x"
    assert compose([f"output={text}"])["output"] == expected


def test_the_compose_api_gives_a_config_to_run_and_keeps_its_own_hydra(monkeypatch):
    # The manual's example runs such a config. Here it is enough to see what would be run.
    monkeypatch.setattr("mse.study.runner.run_study", lambda values, *_, **__: values)
    with hydra.initialize_config_module("mse.conf", version_base="1.3"):
        config = hydra.compose("config", [*SMALL, "replicates=6", "seed=${years}"])
        values = mse.run(config, "hydra.run.dir=composed", replicates=4)
        assert hydra.compose("config").replicates == 1000
    assert values == compose([*SMALL, "replicates=4", "seed=5", "output=composed"])


def test_variables_are_set_for_the_job_alone_and_never_too_late():
    def job(variables):
        return lambda: require(variables) or os.environ["MSE_TEST"]

    assert with_environment(job({"MSE_TEST": "set"})) == "set" and "MSE_TEST" not in os.environ
    with pytest.raises(mse.InputError, match="cannot set JAX_NUM_CPU_DEVICES"):
        with_environment(job({"JAX_NUM_CPU_DEVICES": "7"}))


@pytest.mark.system
def test_the_command_sets_variables_before_jax_starts_and_outlives_its_reader():
    # PATH is new each time that it is resolved.
    variables = "JAX_NUM_CPU_DEVICES=3", "PATH=${oc.env:PATH}:more"
    words = *SMALL, "replicates=4", "output=out", *(f"hydra.job.env_set.{x}" for x in variables)
    reader, writer = os.pipe()
    os.close(reader)
    program = [sys.executable, "-m", "mse"]
    assert subprocess.run([*program, "run", *words], stdout=writer, stderr=writer).returncode == 0
    assert len(mse.load("out").run["devices"]) == 3
    for arguments, status in ((["list"], 0), (["run", "--help"], 0), (["status", "absent"], 2)):
        done = subprocess.run([*program, *arguments], stdout=writer, stderr=subprocess.PIPE)
        assert done.returncode == status and b"pipe" not in done.stderr.lower()
    os.close(writer)
    assert command("status", "out") == (0, "done     out, on 3 x cpu\n")
