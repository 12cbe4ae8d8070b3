"""What Python values become in a study. Nothing here is traced."""

import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mse
from harvest_rules import Advice
from harvest_rules.constant import constant_f
from mse.results.labels import _name_tables
from mse.stocks.readers.folder import BUNDLED, read_fishery
from mse.stocks.readers.frames import read_any
from mse.stocks.readers.settings import from_yaml
from mse.study.config.compose import compose
from mse.study.config.study import describe_study
from mse.workflows.python.commands import calling
from mse.workflows.python.sweeping import _axis
from mse.workflows.python.values import Call
from mse.workflows.sweeps.plan import plan_sweep

TENTH = np.float32(0.1)


def share_of(status, share=TENTH, years=3, table: np.ndarray = None):
    """A share of the index.

    More words."""
    return Advice(catch=(share, years, table))


def described(*overrides, **settings):
    with calling(Call(overrides, settings)) as words:
        return describe_study(compose(words))


def test_every_form_of_a_rule_in_its_order():
    table = np.arange(3.0)
    rules = [
        {share_of: {"share": np.array([0.1, 0.2], np.float32), "table": table}},
        "lenfest",
        partial(constant_f, f=0.3),
        {"named": lambda status, *, cap: Advice(catch=cap), "constant_catch": {"catch": 5}},
    ]
    study = described("harvest_rule.named.cap=2.5", harvest_rule=rules)
    labels = ["share_of(share=0.1)", "share_of(share=0.2)", "lenfest", "constant_f", "named"]
    assert [x.label for x in study.procedures] == [*labels, "constant_catch"]
    first, _, _, bundled, named, catch = (x.rule for x in study.procedures)
    share, years, passed = first.function(None, **first.arguments).catch
    assert (share, type(years)) == (0.1, int) and passed is table
    assert first.description == "A share of the index"
    assert (bundled.function, bundled.arguments) == (constant_f, {"f": 0.3})
    assert (named.arguments, catch.arguments) == ({"cap": 2.5}, {"catch": 5.0})


def test_dicts_change_and_add_keys_and_a_metric_joins_the_usual_ones():
    study = described(
        harvest_rule=[partial(share_of, share=0.3), partial(share_of, share=0.4)],
        operating_model={"herring_gom": {"m_multiplier": (1, 1.25)}},
        metric={"low": lambda years: years["catch"].min()},
        management={"trigger": {"ssb_below": 0.5}, "shares": {"Île's boats": 1.0}},
        weights={"herring_gom(m_multiplier=1)": 3, "herring_gom(m_multiplier=1.25)": 1},
        pass_marks={"floor": {"metric": "low", "period": "all", "at_least": 1}},
    )
    assert [x.label for x in study.procedures] == ["share_of(share=0.3)", "share_of(share=0.4)"]
    management = study.procedures[0].management
    assert (management.trigger.ssb_below, management.trigger.quota_share) == (0.5, 0.5)
    assert management.shares == {"Île's boats": 1.0}
    assert list(study.config.weights.values()) == [3, 1]
    assert list(study.config.pass_marks) == ["precautionary", "floor"]
    assert {"yield", "low"} < {x.component.name for x in study.metrics}


def test_what_python_makes_is_taken_as_it_was_meant():
    rules = iter([share_of, partial(share_of, share=0.3), {"Règle B": share_of}])
    study = described(
        harvest_rule=rules,
        estimator={"shortcut": {"bias": np.arange(0.1, 0.35, 0.1)[2:]}},
        operating_model=None,
        replicates=1e2,
    )
    labels = ["share_of(share=0.1)", "share_of(share=0.3)", "Regle_B"]
    assert [x.label for x in study.procedures] == labels and study.config.replicates == 100
    assert study.config.harvest_rule["Regle_B"]["title"] == "Règle B"
    assert study.procedures[0].estimator.arguments["bias"] == 0.3


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"harvest_rule": {share_of: {"shaer": 1}}}, "Did you mean 'share'?"),
        ({"harvest_rule": [lambda status: 1, lambda status: 2]}, "Name each"),
        ({"harvest_rule": {"lenfest": share_of}}, "that of a bundled harvest_rule"),
        ({"harvest_rule": (share_of, {"share": 0.2})}, "A dict gives a part its settings"),
        ({"harvest_rule": lambda: 1}, "must take status as its first argument"),
        ({"management": {"intervall": 2}}, "Did you mean 'interval'?"),
        ({"harvest_rules": share_of}, "Did you mean 'harvest_rule'?"),
        ({"harvest_rule": ["amendment8_grid", {"amendment8_grid": {"psi": 1}}]}, "only once"),
        ({"seed": [1, 2]}, "use mse.sweep"),
        ({"years": object()}, "years is object"),
    ],
)
def test_a_mistake_is_named(settings, message):
    with pytest.raises(mse.InputError) as refusal:
        described(**settings)
    assert message in str(refusal.value)


def test_a_stock_of_frames_is_the_stock_of_its_files():
    folder, bundled = BUNDLED / "herring_gom", read_fishery("herring_gom")
    names = "catch catch_ages indices index_ages natural_mortality maturity weight_stock"
    tables = {x: pd.read_csv(folder / f"{x}.csv", comment="#") for x in names.split()}
    tables["catch"] = tables["catch"].set_index(["year", "fleet"])
    settings = {k: x for k, x in from_yaml(folder / "stock.yaml").items() if k != "accepted"}
    stock = read_any(tables | {"settings": settings})
    np.testing.assert_array_equal(stock.catch.value, bundled.catch.value)
    np.testing.assert_array_equal(stock.indices.ages, bundled.indices.ages)


def test_one_frame_is_a_stock_and_its_faults_name_no_file():
    frame = pd.DataFrame({"catch": np.arange(1, 13) * 1.234, "cpue": 2.0}, index=range(2000, 2012))
    checked = mse.check(frame)
    assert checked.catch.set_index("year").catch.to_dict() == frame.catch.to_dict()
    assert checked.summary["index_names"] == ["cpue"]
    with pytest.raises(mse.InputError, match=r"^stock\['catch'\], row 2"):
        mse.check({"catch": -frame.catch, "indices": frame[["cpue"]]})


def test_swept_frames_go_by_name_and_namesakes_stay_apart(tmp_path):
    one = pd.DataFrame({"catch": np.arange(1.0, 13), "cpue": 2.0}, index=range(2000, 2012))
    call = Call(["harvest_rule=constant_f", "estimator=perfect"], {"output": tmp_path / "out"})
    jobs = plan_sweep([*_axis(call, "stock", {"north": one, "south": 2 * one}), *call.words()]).jobs
    assert [job.label for job in jobs] == ["stock=north", "stock=south"]

    models = [job.config["operating_model"]["own_biomass"] for job in jobs]
    models += [
        {"stock": Call([], {}, tmp_path / "b/.inputs").stock(x, "south")} for x in (one, 2 * one)
    ]
    _name_tables(models)
    north, south, other, same = (model["stock"] for model in models)
    assert north == "north" and south == same != other and south.startswith("south_")


def test_a_frame_becomes_a_template_and_the_catalogue_is_a_table(tmp_path):
    frame = pd.DataFrame({"catch": np.arange(1.0, 13), "cpue": 2.0}, index=range(2000, 2012))
    assert list(mse.check(mse.template(frame, tmp_path / "mine")).catch.catch) == list(frame.catch)
    assert "lenfest" in set(mse.catalogue().query("group == 'harvest_rule'").name)


@pytest.mark.parametrize("first", ["import mse", "import mse.report.settings, mse"])
def test_report_is_a_function_and_a_package_and_mse_is_light(first):
    code = f"""{first}
import sys
assert callable(mse.report) and not {{"jax", "pandas", "hydra"}} & set(sys.modules)
from mse.report.settings import ReportSettings
from mse import report
assert callable(report) and mse.report.settings.ReportSettings is ReportSettings
"""
    subprocess.run([sys.executable, "-c", code], check=True)
