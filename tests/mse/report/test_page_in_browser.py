"""The page in headless Chromium. A script added to a copy of it clicks and types as a reader."""

# ruff: noqa: E501 (lines of JavaScript)

import html
import json
import os
import re
import subprocess

import numpy as np
import pytest

import mse
from mse.report.numbers import format_error, format_value, format_with_error, settled
from tests.mse.report.made_up import HOSTILE, config, constant_f, herring, report, write

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--window-size=1200,900"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
WATCH = """<script>
const seen = {errors: []};
onerror = (message) => seen.errors.push(message);
alert = () => seen.errors.push("a name ran as a script");
const all = (selector) => [...document.querySelectorAll(selector)];
const rows = () => all("#scores tbody tr").map((x) => [...x.cells].map((x) => x.textContent));
const sortBy = (text) => all("#scores th button").find((x) => x.textContent === text).click();
function set(id, change) {
  Object.assign(document.getElementById(id), change).dispatchEvent(new Event("input", {bubbles: true}));
}
</script>"""
FINISH = """<script>onload = () => {
try { %s } catch (error) { seen.errors.push(String(error)); }
seen.overflow = document.documentElement.scrollWidth > innerWidth;
document.body.replaceChildren(Object.assign(document.createElement("pre"), {textContent: JSON.stringify(seen)}));
};</script>"""


@pytest.fixture
def browse(program):
    """Run a script in a page, and return what it put in `seen`."""
    browser = [program("chromium"), *FLAGS, "--dump-dom"]

    def run(page, script):
        copy, text = page.with_name("driven.html"), page.read_text(encoding="utf-8")
        copy.write_text(text.replace("</head>", WATCH + FINISH % script + "</head>"), "utf-8")
        command = [*browser, f"--user-data-dir={page.with_name('profile')}", copy.as_uri()]
        dom = subprocess.run(command, capture_output=True, check=True, timeout=300).stdout.decode()
        seen = json.loads(html.unescape(re.search("<pre>(.*)</pre>", dom, re.S)[1]))
        assert seen["errors"] == [] and not seen["overflow"]
        return seen

    return run


def cells(results, rule, model, period):
    table = results.metrics.query(
        "procedure == @rule and operating_model == @model and period == @period"
    ).set_index("metric")
    units = {"yield": "t", "ssb_over_ssb_msy": "ratio", "risk": "share"}
    return [format_with_error(*table.loc[x, ["value", "mc_error"]], units[x]) for x in units]


def test_two_rules_sort_and_filter(tmp_path, browse):
    rules = {"light": constant_f(0.1), "heavy": constant_f(0.4)}
    values = config(harvest_rule=rules, operating_model={"good": herring(), "poor": herring()})
    results = mse.load(write(tmp_path / "a", values))
    seen = browse(
        report([str(results.path), "figures=[trade_off]", "dpi=50"]),
        """
        const visible = (selector) => all(selector).filter((x) => x.offsetParent);
        seen.first = rows();
        seen.shaded = all("#scores tbody tr").map((x) => x.cells[3].style.background);
        sortBy("Yield (t)"); seen.down = rows();
        sortBy("Yield (t)"); seen.up = rows();
        set("model", {selectedIndex: 1}); set("period", {selectedIndex: 0}); seen.other = rows();
        seen.figures = visible("figure").map((x) => [x.querySelector("small").textContent, x.querySelector("img").naturalWidth]);
        seen.differences = visible("#differences h3").map((x) => x.textContent);
        set("rule", {value: "HEA"}); seen.named = rows();
        seen.refits = visible("#assessment tbody td:first-child").map((x) => x.textContent);
        set("rule", {value: ""}); set("passing", {checked: true}); seen.passing = rows();
        """,
    )
    names = {key: [row[0] for row in seen[key]] for key in ("first", "down", "up", "named")}
    assert names["first"] == names["up"] == ["light", "heavy"]
    assert names["down"] == ["heavy", "light"] and names["named"] == ["heavy"]
    assert seen["first"][1][1:6] == ["Fails", "Yes", *cells(results, "heavy", "good", "long")]
    assert seen["other"][0][3:6] == cells(results, "light", "poor", "short")
    assert len(set(seen["shaded"])) == 2 and all(seen["shaded"])
    assert seen["figures"] == [["poor", 350]]
    assert [re.findall("short term|poor", x) for x in seen["differences"]] == [
        ["short term", "poor"]
    ]
    assert set(seen["refits"]) == {"heavy"}
    assert [row[0] for row in seen["passing"]] == ["light"]


def test_the_script_rounds_as_python_does(tmp_path, browse):
    halves = np.r_[np.arange(2001) / 2000, np.arange(1, 99) / 8, 999.5, 1e-7, 1 - 1e-16]
    values = np.r_[halves, -halves, 4e5 + halves, 10 ** np.linspace(-9, 7.2, 2000)]
    units = ["share", "ratio", "t", ""]
    held = {
        unit: [
            settled(values, unit, errors).astype(np.float32).tolist() for errors in (False, True)
        ]
        for unit in units
    }
    seen = browse(
        report([str(write(tmp_path / "a", config())), "figures=[]"]),
        f"""for (const [unit, [values, errors]] of Object.entries({json.dumps(held)}))
        seen[unit] = values.map((x, i) => [formatValue(x, unit), formatError(errors[i], unit)]);""",
    )
    for unit in units:
        likely = abs(values) < {"share": 100, "ratio": 1000}.get(unit, np.inf)
        shown = np.array(seen[unit])[likely & (values >= 0)].tolist()
        assert shown == [
            [format_value(x, unit), format_error(x, unit)] for x in values[likely & (values >= 0)]
        ]
        assert [x for x, _ in np.array(seen[unit])[likely]] == [
            format_value(x, unit) for x in values[likely]
        ]


def test_five_thousand_rules(tmp_path, browse):
    values = config(harvest_rule={"r": constant_f([i / 10_000 for i in range(1, 5001)])})
    results = mse.load(write(tmp_path / "a", values | {"periods": {"all": None}}))
    page = report([str(results.path), "dpi=50", "figures=[trade_off,kobe]"])
    seen = browse(
        page,
        """
        seen.count = document.getElementById("count").textContent;
        seen.elements = all("*").length;
        sortBy("SSB / SSBMSY"); seen.top = rows()[0];
        document.getElementById("more").click(); seen.more = rows().length;
        set("rule", {value: "f=0.4321"}); seen.found = rows();
        """,
    )
    assert seen["count"] == "Showing 20 of 5,000 rules." and seen["more"] == 120
    assert seen["elements"] < 5000 and page.stat().st_size < 3e6
    assert seen["top"][0] == "r(f=0.0001)"
    assert [x[3:6] for x in seen["found"]] == [cells(results, "r(f=0.4321)", "herring_gom", "all")]


def test_names_stay_text(tmp_path, browse):
    rules, models = {x: constant_f(0.1) for x in HOSTILE}, {x: herring() for x in HOSTILE}
    write(tmp_path / "a", config(harvest_rule=rules, operating_model=models), stocks=HOSTILE[5:6])
    seen = browse(
        report([str(tmp_path / "a"), "figures=[]", f"title={HOSTILE[5]}"]),
        """
        seen.rules = rows().map((x) => x[0]);
        seen.models = all("#model option").map((x) => x.textContent);
        seen.title = all("h1")[0].textContent;
        seen.bold = all("b").length;
        """,
    )
    assert sorted(seen["rules"]) == sorted(HOSTILE) and seen["models"][:8] == HOSTILE
    assert seen["title"] == HOSTILE[5] and seen["bold"] == 0
