"""`--help` lists the keys and defaults that each command really has."""

import subprocess
import sys

import pytest
import yaml

from mse.cli import main
from mse.cli.keys import Key, keys_in, keys_of
from mse.report.settings import ReportSettings
from mse.study.config.compose import compose
from mse.workflows.fitting.settings import FitSettings


def flat(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def listed(command):
    return {key.name: yaml.safe_load(key.default) for key in keys_of(command)}


def test_a_key_is_read_with_its_default_and_comment(tmp_path):
    file = tmp_path / "keys.yaml"
    file.write_text("defaults: [x]\na:  # a section\n  b: '# 1'  # one\n  c: {d: 2}\n# apart\n")
    assert keys_in(file) == [Key("a.b", "'# 1'", "one"), Key("a.c", "{d: 2}", "")]


@pytest.mark.parametrize(
    ("command", "settings", "unlisted", "others"),
    [
        ("fit", FitSettings(), set(), {"estimator": None, "config_dir": None}),
        ("report", ReportSettings(), {"format_version"}, {"output": None, "config": None}),
    ],
)
def test_the_listed_keys_are_the_settings(command, settings, unlisted, others):
    assert listed(command) == dict(flat(settings.model_dump(exclude=unlisted))) | others


def test_the_listed_keys_of_a_study_are_its_defaults():
    keys = [*keys_of("run"), *keys_of("tune")]
    words = [f"{key.name}={key.default}" for key in keys if key.name != "experiment"]
    assert compose([word.replace(": ", ":") for word in words]) == compose([])


@pytest.mark.parametrize(
    "command", ["run", "tune", "fit", "report", "template", "reproduce", "repeat", "list"]
)
def test_help_explains_every_key(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    printed = "".join(capsys.readouterr().out.split())
    assert keys_of(command)
    for key in keys_of(command):
        assert key.comment, key.name
        assert "".join(f"{key.name}={key.default}{key.comment}".split()) in printed


def test_help_does_not_wait_for_jax():
    script = "import sys, mse.cli\ntry: mse.cli.main(['run', '-h'])\nfinally: print(*sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "replicates=1000" in printed
    assert not {"jax", "pandas", "matplotlib"} & set(printed)
