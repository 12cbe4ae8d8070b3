"""Words in place of labels."""

import json
from pathlib import Path

import pytest

import mse
from mse.report.cautions import knowledge, with_titles
from mse.report.registry import draw_figure
from mse.report.settings import read_settings
from mse.report.view import View
from mse.study.config.compose import options
from mse.study.config.words import parse
from tests.mse.report.made_up import config, constant_f, write

OLDER = Path(__file__).parents[1] / "results" / "format_1"
GRID = "harvest_rule.constant_f.f=[0.1,0.2]"


def names(folder, *words):
    changes = parse("report", words, overrides=True).overrides_by_key()
    view = View(mse.load(folder), read_settings(None, changes))
    return [view.name(rule) for rule in view.all_rules]


@pytest.mark.parametrize("group", ["operating_model", "harvest_rule", "estimator"])
def test_every_bundled_config_has_a_title_of_its_own(group):
    lines = [file.read_text("utf-8").splitlines() for file in options(group).values()]
    titles = [line for text in lines for line in text if line.startswith("title: ")]
    assert len(set(titles)) == len(lines)


def test_a_folder_from_before_titles_gets_the_bundled_ones():
    assert "title" not in json.dumps(mse.load(OLDER).run["config"])
    view = View(mse.load(OLDER))
    shown = [*map(view.name, view.all_rules), *map(view.model_name, view.all_models)]
    assert not any(letter in "".join([*shown, *map(view.title, view.metrics)]) for letter in "_=")
    assert view.title("risk") == "Years below the limit"


def test_a_grids_points_are_put_in_words_and_can_be_renamed(tmp_path):
    chosen = "harvest_rule=[constant_f,amendment8]", "estimator=[shortcut,perfect]"
    values = config(GRID, chosen[0])
    folder = write(tmp_path / "a", values)
    assert names(folder) == ["Constant F (F 0.1)", "Constant F (F 0.2)", "Amendment 8"]
    assert names(folder, "names.constant_f(f=0.1)=Low F = 0.1")[0] == "Low F = 0.1"
    assert names(folder, "names.constant_f=Fixed at {f}")[:2] == ["Fixed at 0.1", "Fixed at 0.2"]
    folder = write(tmp_path / "b", config("harvest_rule=lenfest", chosen[1]))
    assert names(folder) == ["Lenfest + Shortcut assessment", "Lenfest + Perfect knowledge"]
    assert names(folder, "names.perfect=Truth")[1] == "Lenfest + Truth"


def test_titles_may_hold_settings_and_cases_may_have_their_own(tmp_path):
    cases = {"low": {"f": 0.1, "title": "Gentle"}, "very_high": {"f": 0.5}}
    rules = {
        "a": constant_f([0.1, 0.2], title="F of {f} {unknown}"),
        "b": constant_f(0.1, title="Fixed", cases=cases),
        "own_rule": constant_f(0.3),
        "c": constant_f(0.3, title="Twin"),
        "d": constant_f(0.4, title="Twin"),
    }
    assert set(names(write(tmp_path / "a", config(harvest_rule=rules)))) == {
        *("F of 0.1 {unknown}", "F of 0.2 {unknown}", "Gentle", "Fixed (very high)"),
        *("own rule", "Twin [c]", "Twin [d]"),
    }


def test_a_config_built_on_another_does_not_take_its_title(tmp_path):
    (folder := tmp_path / "conf" / "harvest_rule").mkdir(parents=True)
    for name, more in (("bolder", ""), ("titled", "title: Bolder still\n")):
        text = f"# @package harvest_rule.{name}\ndefaults: [amendment8@_here_, _self_]\npsi: 1.0\n"
        (folder / f"{name}.yaml").write_text(text + more)
    values = config(f"config_dir={folder.parent}", "harvest_rule=[bolder,titled]")
    assert names(write(tmp_path / "a", values)) == ["bolder", "Bolder still"]


def test_a_title_is_no_difference_between_two_studies(tmp_path):
    rules = [{"r": constant_f(f, title=title)} for f, title in ((0.1, "One"), (0.2, "Two"))]
    folders = [write(tmp_path / str(i), config(harvest_rule=x)) for i, x in enumerate(rules)]
    view = View(mse.load(*folders))
    assert view.all_rules == ["r(f=0.1)", "r(f=0.2)"]
    assert [view.name(rule) for rule in view.all_rules] == ["One (F 0.1)", "Two (F 0.2)"]


def test_notes_have_titles_for_labels_but_keep_what_one_types(tmp_path):
    record = {"stocks": {"herring_gom": {"name": "Gulf herring"}}}
    view = View(mse.load(write(tmp_path / "a", config(), record=record)))
    note = "For herring_gom, set operating_model.herring_gom.x=1. This holds in herring_gom."
    assert with_titles(view, [note]) == [
        "For Gulf herring, set operating_model.herring_gom.x=1. This holds in “Herring, base case”."
    ]


def test_a_renamed_shortcut_is_not_taken_for_a_real_assessment(tmp_path):
    values = config()
    values["estimator"] = {"quick": values["estimator"]["shortcut"]}
    assert "a simple error stood in" in knowledge(View(mse.load(write(tmp_path / "a", values))))


def test_years_that_are_only_counted_start_at_one(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.mse.report.made_up.FIRST_YEAR", 1001)
    view = View(mse.load(write(tmp_path / "a", config())))
    assert view.when() == "long term, years 7\N{EN DASH}10"
    axis = draw_figure(view, "kobe").figure.axes[0].xaxis
    assert axis.get_major_formatter()(1005) == "5"
