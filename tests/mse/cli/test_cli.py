"""The command's surface, and the public Python names. Both are promises to users."""

import inspect
import os
import subprocess
import sys

import pytest

import harvest_rules
import mse
from mse.cli import main
from mse.cli.completion import candidates
from mse.results.folder import Results
from mse.study.config.compose import GROUPS, options


def test_the_public_api():
    assert {"InputError", "load", "run"} <= set(mse.__all__)
    assert {"Advice", "Status"} <= set(harvest_rules.__all__)
    assert list(inspect.signature(mse.run).parameters) == ["overrides", "settings"]
    tables = "metrics summaries trajectories yearly refits history reference_points procedures"
    methods = {
        "select": ["table", "model", "procedures", "columns", "replicates"],
        "quantiles": ["probabilities", "model", "procedures"],
        "pass_marks": [],
        "differences": ["procedures", "models"],
        "across_models": ["periods", "weights"],
        "dominance": ["period", "metrics"],
    }
    assert all(hasattr(Results, name) for name in [*tables.split(), "rule_shapes"])
    for name, arguments in methods.items():
        given = list(inspect.signature(getattr(Results, name)).parameters)[1:]
        assert given[: len(arguments)] == arguments


def test_list_has_a_line_for_every_config(capsys):
    assert main(["list"]) == 0
    first_words = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}
    for group in set(GROUPS) - {"metric"}:
        assert set(options(group)) <= first_words


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("mse run repl", ["replicates="]),
        ("mse run management.trigger.ssb", ["management.trigger.ssb_below="]),
        ("mse run -m estimator=sho", ["shortcut"]),
        ("mse run estimator=[perfect,sho", ["[perfect,shortcut"]),
        ("mse run output=ru", []),
        ("mse run harvest_rule.amendment8.p", ["harvest_rule.amendment8.psi="]),
        ("mse tune harvest_rule=dfo,lenfest harvest_rule.l", ["harvest_rule.lenfest."]),
        ("mse run harvest_rule.constant_escapement.z", []),
        ("mse run estimator.shortcut.bi", ["estimator.shortcut.bias="]),
        ("mse run +experiment=herring_r", ["herring_robustness"]),
        ("mse run -m hydra.launcher.acc", ["hydra.launcher.account="]),
        ("mse run --no", ["--no-wait "]),
        ("mse fit herring_gom pee", ["peels="]),
        ("mse report ru", []),
    ],
)
def test_completion(line, expected):
    assert candidates(line, ["run", "report"]) == expected


def test_a_shell_gets_completions_up_to_its_cursor():
    environment = os.environ | {"COMP_LINE": "mse sta runs/a", "COMP_POINT": "7"}
    assert subprocess.check_output([sys.executable, "-m", "mse"], env=environment) == b"status \n"
