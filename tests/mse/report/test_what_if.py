"""What the page shows for a reader's choices is what its own `mse report` command gives."""

import html
import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.report.glossary import PLAIN
from mse.report.numbers import format_with_error
from mse.report.settings import ReportSettings, read_settings
from mse.report.view import View
from mse.results.bundled import bundled_metrics
from mse.results.combine import gather
from tests.mse.report.browser import browse
from tests.mse.report.made_up import config, constant_f, herring, report, write

PARTS = ["question", "headline", "marks", "verdict", "by-model", "trust"]
RECORD = f"""
seen.steps = [];
const record = () => seen.steps.push({{
  command: texts("#command")[0],
  parts: {json.dumps(PARTS)}.map((id) => texts("#" + id)[0]),
  headings: texts("#scores th"), rows: rows(),
  ranges: current.featured.map((rule) => [
    study.rules.labels[rule],
    outcomeRange(current, current.stocks[0], current.benefit, rule),
    yearlyRanges(current, current.stocks[0], "ssb", rule).at(-1)?.range ?? null,
  ]),
}});
const untick = (place) => set("#rule-list input", {{checked: false}}, place);
"""


def letters(text):
    return "".join(text.split())


def written(page):
    """The summary as Python wrote it into the page, before any script ran."""
    text, parts = page.read_text(encoding="utf-8"), []
    ends = ["</p>", "</p>", "</ul>", "<figure", '<h3 id="cautions"|</section>', "</ul>"]
    for name, end in zip(PARTS, ends, strict=True):
        markup = re.search(f'id="{name}"[^>]*>(.*?)(?:{end})', text, re.S)[1]
        parts.append(letters(html.unescape(re.sub("<[^>]*>", "", markup))))
    return parts


def check(step, folders, output):
    """Run the page's command, and compare its report with what the page showed."""
    _, _, *words = shlex.split(step["command"])
    words = [x for x in words if "=" in x and not x.startswith("output=")]
    page = report([*map(str, folders), f"output={output}", *words])
    assert [*map(letters, step["parts"])] == written(page)

    results = gather(folders)
    view = View(results, read_settings(output / "figures" / "report.yaml", {}))
    labels = {view.name(rule): rule for rule in view.all_rules}
    stock, metrics = view.stock(view.overviews[0]), {view.heading(x): x for x in view.metrics}
    pooled, unbeaten = (
        pd.read_csv(output / "tables" / f"{name}.csv").query(
            "period == @view.period", local_dict={"view": view}
        )
        for name in ("across_models", "dominance")
    )
    pooled = pooled[pooled["stock"] == stock].set_index(["procedure", "metric"])
    unbeaten = unbeaten.set_index("procedure")["unbeaten"]
    assert len(step["rows"]) == min(len(labels), 20)
    for row in step["rows"]:
        shown, rule = dict(zip(step["headings"], row, strict=True)), labels[row[0]]
        assert (shown["Unbeaten"] == "Yes") == unbeaten[rule]
        for heading in shown.keys() & metrics.keys():
            numbers = pooled.loc[(rule, metrics[heading]), ["mean", "mean_error"]]
            assert shown[heading] == format_with_error(*numbers, view.unit(metrics[heading]))

    assert [rule for rule, *_ in step["ranges"]] == view.rules
    levels = ["p5", "p25", "median", "p75", "p95"]
    spread = view.spread(view.overviews[0], [view.benefit]).set_index("procedure")[levels]
    bands = view.bands(view.overviews[0], "ssb").groupby("procedure")[levels].last()
    for rule, outcomes, last_year in step["ranges"]:
        assert outcomes is None or outcomes == spread.loc[rule].tolist()
        assert last_year is None or last_year == bands.loc[rule].tolist()
    return view


@pytest.mark.system
def test_the_page_equals_the_report_for_each_choice(tmp_path, program):
    rules = {
        "light": constant_f(0.1),
        "it's, [odd]": constant_f([0.25, 0.3]),
        "no": constant_f(0.45),
    }
    models = {name: herring(title=name) for name in ("good", "a: b", "poor")}
    values = config(harvest_rule=rules, operating_model=models, replicates=90)
    folder = write(tmp_path / "a", values, stocks=("herring", "cod"))
    seen = browse(
        program("chromium"),
        report([str(folder), "figures=[]", "names.light=Low 'F'", f"output={tmp_path / 'page'}"]),
        RECORD
        + """
        record();
        set("#period", {value: 0}); set("[name=weight]", {value: 7.5}, 2); record();
        set("[name=at_most]", {value: 12.5}); untick(0); record();
        set("[name=role]", {value: "test"}, 2); set("[name=weight]", {value: 1e-7}); record();
        set("[name=role]", {value: "out"}, 1); every("#add-mark")[0].click();
        set("[name=at_least]", {value: 41000}, 1); record();
        set("[name=used]", {checked: false}); set("[name=metric]", {value: "ssb_over_ssb0"}, 1);
        set("[name=at_least]", {value: 0.9}, 1); record();
        set("[name=used]", {checked: false}, 1); record();
        """,
    )
    for place, step in enumerate(seen["steps"]):
        check(step, [folder], tmp_path / str(place))
        assert all(outcomes and years for _, outcomes, years in step["ranges"])
    assert len({step["parts"][1] for step in seen["steps"]}) == len(seen["steps"])


@pytest.mark.system
def test_so_it_does_for_many_rules_in_studies_that_are_not_crossed(tmp_path, program):
    grid, folders = constant_f([x / 100 for x in range(1, 41)]), []
    for name, m, rules, seed in (
        ("a", 1.0, {"r": grid}, 1),
        ("b", 1.2, {"r": grid}, 1),
        ("c", 1.2, {"extra": constant_f(0.15)}, 2),
    ):
        models = {"m": herring(m_multiplier=m)}
        folders.append(
            write(tmp_path / name, config(harvest_rule=rules, operating_model=models, seed=seed))
        )
    settings = ["figures=[]", "pass_marks.precautionary.at_most=0.2", f"output={tmp_path / 'page'}"]
    seen = browse(
        program("chromium"),
        report([*map(str, folders), *settings]),
        RECORD
        + """
        record();
        set("[name=at_most]", {value: 0}); set("[name=role]", {value: "out"}, 1); record();
        set("[name=role]", {value: "reference"}, 1);
        set("#rule-search", {value: "5"}); every("#only-matching")[0].click(); record();
        """,
    )
    views = [check(x, folders, tmp_path / str(i)) for i, x in enumerate(seen["steps"])]
    assert [len(view.all_rules) for view in views] == [41, 40, 4]


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    rules = {"light": constant_f(0.1), "middling": constant_f(0.3), "heavy": constant_f(0.45)}
    values = config(harvest_rule=rules, operating_model={x: herring() for x in ("good", "poor")})
    return mse.load(write(tmp_path_factory.mktemp("what_if") / "a", values))


def test_a_choice_is_judged_as_if_it_were_the_study(made):
    marks = {"precautionary": None, "catch": {"metric": "yield", "period": "long", "at_least": 3e4}}
    settings = ReportSettings(only_rules=["heavy", "light"], only_models=["poor"], pass_marks=marks)
    view = View(made, settings)
    truth = made.metrics.query(
        "operating_model == 'poor' and metric == 'yield' and period == 'long'"
    )
    truth = truth.set_index("procedure")["value"][["light", "heavy"]]
    assert view.pooled("mean", "herring")["yield"].to_dict() == truth.to_dict()
    assert view.passes.to_dict() == (truth >= 3e4).to_dict()


def test_the_plain_meanings_keep_up_with_the_bundled_titles():
    assert all(title in [x["title"] for x in bundled_metrics(name)] for name, title in PLAIN)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("only_rules=[lihgt]", "Did you mean 'light'"),
        ("only_models=poor robustness_tests=poor", "is a robustness test"),
        ("pass_marks.precautionry.at_most=0.1", "Did you mean 'precautionary'"),
        ("pass_marks.precautionary.at_most=10", "Write 5% as 0.05"),
        ("pass_marks.precautionary.at_most=null", "needs at_most or at_least"),
        ("pass_marks.precautionary.at_least=0.5", "no rule could meet it"),
        ("pass_marks.precautionary.period=lnog", "Did you mean 'long'"),
        ("pass_marks.precautionary.at_msot=0.1", "Did you mean 'at_most'"),
        ("export=[pdf]", "'slick', 'xlsx' or 'docx'"),
    ],
)
def test_a_mistaken_choice_is_named(made, tmp_path, capsys, words, message):
    assert main(["report", str(made.path), f"output={tmp_path}", *words.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.system
def test_the_page_does_not_grow_with_the_replicates_and_its_ranges_stay_close(tmp_path, program):
    models, sizes = {x: herring() for x in ("good", "poor")}, []
    for count in (200, 4321):
        values = config(
            harvest_rule={"r": constant_f(0.2)}, operating_model=models, replicates=count
        )
        page = report([str(write(tmp_path / str(count), values)), "figures=[]"])
        sizes.append(page.stat().st_size)
    assert sizes[1] < 1.02 * sizes[0]
    ((_, outcomes, _),) = browse(program("chromium"), page, RECORD + "record();")["steps"][0][
        "ranges"
    ]
    yields = mse.load(page.parent).summaries.query("period == 'long'")["yield"].to_numpy()
    below = np.array([(yields <= x).mean() for x in outcomes])
    assert below == pytest.approx([0.05, 0.25, 0.5, 0.75, 0.95], abs=0.005)
