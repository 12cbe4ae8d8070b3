"""The product as a user installs it: in a clean environment, away from the checkout."""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.system
ROOT = Path(__file__).parents[1]
SMALL = "estimator=shortcut estimator.shortcut.bias=1 replicates=8 years=5"
OWN = f"config_dir=mine harvest_rule=flat {SMALL}"
BRIEF = "sampling.chains=2 sampling.warmup=20 sampling.draws=8 diagnostics=false"
COMMANDS = {
    "list": "list config_dir=mine",
    "template": "template herring_gom output=herring.xlsx",
    "check": "check herring.xlsx --json",
    "run": f"run {OWN} report=false output=one",
    "repeat": "repeat one config_dir=mine",
    "sweep": f"run -m {OWN} harvest_rule.flat.tonnes=2000,3000 output=sweep",
    "status": "status sweep",
    "cancel": "cancel sweep",
    "doctor": "doctor estimator=shortcut years=5",
    "report": "report one sweep figures=[trade_off] export=[slick,xlsx,docx] output=both",
    "tune": f"tune {SMALL} tune.frontier=0 report=false output=tuned",
    "laplace": f"fit herring.xlsx posterior=laplace {BRIEF} output=laplace",
    "nuts": f"fit menhaden_biomass posterior=nuts {BRIEF} report=false output=nuts",
}
RULE = """\
from harvest_rules import Advice

def flat(status, *, tonnes: float):
    return Advice(catch=tonnes)
"""


def run(*words, cwd):
    environment = {name: x for name, x in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(words, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def mse(tmp_path_factory, wheel):
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", ".", cwd=folder)
    run(folder / "bin/pip", "install", "--quiet", "--no-compile", wheel, cwd=folder)
    return folder / "bin/mse"


def test_an_install_from_git_gets_the_files_of_the_wheel(wheel, tmp_path):
    """So a file that was never committed is missed here, and not by a user."""
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", f"git+{ROOT.as_uri()}", cwd=tmp_path)
    built = next(tmp_path.glob("*.whl"))
    assert sorted(zipfile.ZipFile(built).namelist()) == sorted(zipfile.ZipFile(wheel).namelist())


def test_the_wheel_holds_three_packages_and_the_configs(wheel):
    names = zipfile.ZipFile(wheel).namelist()
    tops = {name.split("/")[0] for name in names if ".dist-info/" not in name}
    assert tops == {"mse", "operating_models", "harvest_rules"}
    assert {"mse/conf/config.yaml", "mse/py.typed"} <= set(names)


def test_every_command_runs(mse, tmp_path):
    (tmp_path / "mine/harvest_rule").mkdir(parents=True)
    (tmp_path / "mine/rules.py").write_text(RULE)
    (tmp_path / "mine/harvest_rule/flat.yaml").write_text(
        "# @package harvest_rule.flat\n_target_: rules.py:flat\ntonnes: 1000\n"
    )
    printed = {}
    for name, line in COMMANDS.items():
        printed[name] = run(mse, *line.split(), cwd=tmp_path)
    listed = re.findall(r"^    (\w+)", run(mse, "--help", cwd=tmp_path), re.M)
    # `reproduce` has the next test.
    assert set(listed) == {"reproduce", *(line.split()[0] for line in COMMANDS.values())}

    yields = pd.read_csv(tmp_path / "sweep/metrics.csv").query("metric == 'yield'").value
    assert set(yields.round(3)) == {2000, 3000}
    assert json.loads(printed["check"])["last_year"] == 2011
    assert "flat" in printed["list"] and "The numbers match" in printed["repeat"]
    for name in ("run", "sweep", "report", "tune"):
        assert "Warning: Estimated SSB is more than 15% off" in printed[name]
    for file in (
        *("both/figures/trade_off.pdf", "sweep/report.html", "tuned/tuned.json"),
        *("laplace/report.html", "laplace/posterior.nc", "nuts/posterior.nc"),
    ):
        assert (tmp_path / file).exists()


def test_published_results_are_reproduced_from_the_bundled_tables(mse, tmp_path):
    run(mse, "reproduce", "output=out", cwd=tmp_path)
    table = pd.read_csv(tmp_path / "out/results.csv")
    assert (table.status == "pass").groupby(table.source).any().sum() >= 6
