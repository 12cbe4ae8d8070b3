"""A program written against the first release keeps working.

The lists beside this file were made from that release. Never take a line out of them.
"""

import inspect
import pkgutil
from pathlib import Path

import pytest
import yaml

from mse.estimators.interface import Brief
from mse.estimators.truth import shortcut
from mse.results.moved_targets import current_target
from mse.stocks.readers.folder import read_stock
from mse.study.config.compose import CONF
from mse.validation import schema_of


def lines(name):
    return (Path(__file__).parent / f"{name}.txt").read_text("utf-8").splitlines()


@pytest.mark.parametrize("name", ["imports", "targets"])
def test_the_lists_are_the_releases(shared, name):
    assert lines(name) == (shared / "released" / f"{name}.txt").read_text("utf-8").splitlines()


def test_every_import_works():
    names = {}
    exec("\n".join(lines("imports")), names)
    assert callable(names["run"]) and callable(names["trade_off"])


def test_every_target_is_found_and_is_one_that_mse_repeat_trusts():
    configs = "".join(file.read_text("utf-8") for file in CONF.rglob("*.yaml"))
    for target in lines("targets"):
        assert pkgutil.resolve_name(target) is pkgutil.resolve_name(current_target(target))
        assert current_target(target) in configs


def test_every_function_and_class_takes_the_arguments_that_it_took():
    lost = {}
    for name, *arguments in map(str.split, lines("arguments")):
        found = pkgutil.resolve_name(name)
        taken = list(inspect.signature(found).parameters)
        if hasattr(found, "settings_schema"):
            taken += schema_of(found).model_fields
        if getattr(found, "accepts_brief", False):
            taken[0] = "brief"
        if missing := [x for x in arguments if x not in taken]:
            lost[name] = missing
        elif arguments and taken[0] != arguments[0]:
            lost[name] = "its order"
    assert not lost


def test_an_estimator_still_takes_its_inputs_by_their_old_name():
    brief = Brief(stock=read_stock("herring_gom"), first_data_year=2011, final_data_year=2012)
    assert shortcut(brief=brief, bias=0.5, sd=0, autocorrelation=0).estimator.bias == 0.5


def test_every_config_is_there_with_all_its_keys():
    def keys(node, prefix=""):
        for key, value in node.items():
            yield f"{prefix}{key}".replace(" ", "_")
            if isinstance(value, dict):
                yield from keys(value, f"{prefix}{key}.")

    lost = {}
    for name, *released in map(str.split, lines("config_keys")):
        config = yaml.safe_load((CONF / f"{name}.yaml").read_text("utf-8"))
        # An experiment only sets keys that other files declare.
        if not name.startswith("experiment/") and (gone := set(released) - set(keys(config))):
            lost[name] = gone
    assert not lost
