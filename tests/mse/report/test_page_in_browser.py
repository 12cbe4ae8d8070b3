"""The page in headless Chromium: its table, its figures, and users' names."""

# ruff: noqa: E501 (lines of JavaScript)

import json
from functools import partial

import numpy as np
import pytest

import mse
from mse.report.contents import sections
from mse.report.numbers import (
    format_bound,
    format_error,
    format_gap,
    format_value,
    format_with_error,
)
from tests.mse.report import browser
from tests.mse.report.made_up import HOSTILE, config, constant_f, herring, report, write

RULES = {"light": constant_f(0.1, title="light"), "heavy": constant_f(0.4, title="heavy")}


@pytest.fixture
def browse(program):
    return partial(browser.browse, program("chromium"))


def cells(results, rule, model, period):
    table = results.metrics.query(
        "procedure == @rule and operating_model == @model and period == @period"
    ).set_index("metric")
    units = {"yield": "t", "ssb_over_ssb_msy": "ratio", "risk": "share"}
    return [format_with_error(*table.loc[x, ["value", "mc_error"]], units[x]) for x in units]


@pytest.fixture(scope="module")
def two_rules(tmp_path_factory, program):
    """The results, and what a reader saw in their page."""
    models = {name: herring(title=name) for name in ("good", "poor")}
    folder = tmp_path_factory.mktemp("page") / "a"
    results = mse.load(write(folder, config(harvest_rule=RULES, operating_model=models)))
    halves = np.r_[np.arange(2001) / 2000, np.arange(1, 99) / 8, 999.5, 1e-7, 1 - 1e-16]
    numbers = np.r_[halves, -halves, 4e5 + halves, 10 ** np.linspace(-9, 7.2, 500)].tolist()
    return (
        results,
        numbers,
        browser.browse(
            program("chromium"),
            report([str(folder), "figures=[rule_shapes]", "dpi=50"]),
            f"const numbers = {json.dumps(numbers)};"
            """
        seen.formats = ["share", "ratio", "t", ""].map((unit) => numbers.map((x) =>
          [formatValue(x, unit), formatError(Math.abs(x), unit), formatGap(x, 0.5, unit), formatBound(x, unit)]));
        seen.sections = every("#details ~ section").map((x) => x.id);
        seen.ids = every("[id]").map((x) => x.id);
        set("#model", {value: 0}); seen.first = rows();
        seen.shaded = every("#scores tbody tr").map((x) => x.cells[3].style.background);
        sortBy("Yield (t)"); seen.down = rows();
        sortBy("Yield (t)"); seen.up = rows();
        const press = (chart, key) => (every(chart + " svg")[0].dispatchEvent(new KeyboardEvent("keydown", {key})), texts("#tip div"));
        seen.keyed = [press("#trade-off", "End"), press("#live-outcomes", "Home"), press("#live-years", "End")];
        const disc = every("#trade-off circle")[0], {x, y} = disc.getBoundingClientRect();
        disc.dispatchEvent(new PointerEvent("pointermove", {clientX: x + 9, clientY: y + 9, bubbles: true}));
        seen.pointed = texts("#tip div");
        every(".term").find((x) => x.textContent === "pass mark").onfocus(); seen.term = texts("#tip div");
        const unmarked = () => visible("#rules ~ div :is(figure, .table), #rules .table").filter((x) => !x.querySelector(".stale").checkVisibility()).length;
        seen.stale = [visible(".stale").length, unmarked()];
        set("#model", {value: 1}); set("#detail", {value: 1}); set("#period", {value: 0}); seen.other = rows();
        seen.stale.push(unmarked());
        seen.figures = visible("figure:has(img)").map((x) => [x.querySelector("small").textContent, x.querySelector("img").naturalWidth]);
        set("#rule", {value: "HEA"}); seen.named = rows();
        set("#rule", {value: ""}); set("#passing", {checked: true}); seen.passing = rows();
        set("[name=weight]", {value: -1}); seen.refused = [texts("#changes")[0], visible("#headline, #scores, svg").length];
        every("#reset")[0].click(); seen.reset = [visible("#headline").length, visible(".stale, #what-if-bar").length];
        """,
        ),
    )


def test_the_decision_table_sorts_and_filters(two_rules):
    results, _, seen = two_rules
    names = {key: [row[0] for row in seen[key]] for key in ("first", "down", "up", "named")}
    assert names["first"] == names["up"] == ["light", "heavy"]
    assert names["down"] == ["heavy", "light"] and names["named"] == ["heavy"]
    assert seen["first"][1][1:6] == ["Fails", "Yes", *cells(results, "heavy", "good", "long")]
    assert seen["other"][0][3:6] == cells(results, "light", "poor", "short")
    assert len(set(seen["shaded"])) == 2 and all(seen["shaded"])
    assert seen["figures"] == [["poor", 350]]
    assert [row[0] for row in seen["passing"]] == ["light"]


def test_figures_give_their_values_by_keyboard_and_pointer(two_rules):
    results, _, seen = two_rules
    yields = results.summaries.query("period == 'long'").groupby("procedure")["yield"]
    trade_off, boxes, years = seen["keyed"]
    assert trade_off[:2] == ["heavy", "Fails"] and seen["pointed"][0] == "light"
    assert trade_off[2].startswith(f"Yield: {yields.mean()['heavy']:,.0f} t ± ")
    low, high = np.quantile(yields.get_group("light"), [0.05, 0.95], method="inverted_cdf")
    assert boxes[-1] == f"9 futures in 10: {low:,.0f} to {high:,.0f} t"
    last = results.trajectories.query("year == 2021 and procedure == 'light'")["ssb"]
    assert "2021" in years[0]
    assert years[1].startswith(
        f"light: {np.quantile(last, 0.5, method='inverted_cdf').round(-3):,.0f} t"
    )
    assert seen["term"] == ["Pass mark", "A standard that a rule must meet to be acceptable."]


def test_nothing_stale_is_left_unmarked_beside_a_changed_choice(two_rules):
    *_, seen = two_rules
    marked_at_first, fixed, unmarked_after = seen["stale"]
    assert marked_at_first == unmarked_after == 0 and fixed > 5
    assert seen["refused"] == ["Give good a weight of zero or more.", 0] and seen["reset"] == [1, 0]


def test_no_section_shares_its_anchor_with_a_part_of_the_script(two_rules):
    ids = two_rules[2]["ids"]
    assert len(set(ids)) == len(ids) and not (set(sections()) & set(ids)) - set(
        two_rules[2]["sections"]
    )


def test_the_script_rounds_as_python_does(two_rules):
    _, numbers, seen = two_rules
    for unit, shown in zip(["share", "ratio", "t", ""], seen["formats"], strict=True):
        for x, texts in list(zip(numbers, shown, strict=True))[:: 1 if unit == "share" else 3]:
            if abs(x) < {"share": 100, "ratio": 1000}.get(unit, np.inf):
                gap, bound = format_gap(x, 0.5, unit), format_bound(x, unit)
                assert texts == [format_value(x, unit), format_error(abs(x), unit), gap, bound]


def test_five_thousand_rules(tmp_path, browse):
    values = config(harvest_rule={"r": constant_f([i / 10_000 for i in range(1, 5001)], title="r")})
    results = mse.load(write(tmp_path / "a", values | {"periods": {"all": None}}))
    page = report([str(results.path), "dpi=50", "figures=[trade_off,kobe]"])
    seen = browse(
        page,
        """
        seen.count = texts("#count")[0];
        seen.elements = every("*").length;
        every("#scores th button")[4].click(); seen.top = rows()[0];
        every("#more")[0].click(); seen.more = rows().length;
        set("#rule", {value: "f=0.4321"}); seen.found = rows();
        """,
    )
    assert seen["count"] == "Showing 20 of 5,000 rules." and seen["more"] == 120
    assert seen["elements"] < 5000 and page.stat().st_size < 3e6
    assert seen["top"][0] == "r (F 0.0001)"
    assert [x[3:6] for x in seen["found"]] == [cells(results, "r(f=0.4321)", "herring_gom", "all")]


def test_names_stay_text(tmp_path, browse):
    rules = {x: constant_f(0.1, title=x) for x in HOSTILE}
    models = {x: herring(title=x) for x in HOSTILE[::5]}
    marks = {HOSTILE[5]: {"metric": "risk", "period": "all", "at_most": 0.5}}
    values = config(harvest_rule=rules, operating_model=models, pass_marks=marks)
    write(tmp_path / "a", values, stocks=HOSTILE[5:6])
    seen = browse(
        report([str(tmp_path / "a"), "figures=[]", f"title={HOSTILE[5]}", "names.yield=<b>(["]),
        """
        seen.rules = rows().map((x) => x[0]);
        seen.models = texts("#detail option");
        seen.title = texts("h1")[0];
        for (const chart of every("svg")) chart.dispatchEvent(new KeyboardEvent("keydown", {key: "Home"}));
        seen.bold = every("b").length;
        """,
    )
    assert sorted(seen["rules"]) == sorted(HOSTILE) and seen["models"] == HOSTILE[::5]
    assert seen["title"] == HOSTILE[5] and seen["bold"] == 0
