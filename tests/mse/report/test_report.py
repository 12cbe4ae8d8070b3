"""`mse report`: its files, its settings, and what its page says."""

import html
import json
import re
import shlex
import shutil

import matplotlib
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.report.numbers import format_value
from mse.report.settings import ReportSettings
from mse.report.terminal import summary
from mse.report.topics import random_walk
from mse.report.view import View
from mse.results.spread import YEARLY_VARIABLES
from mse.workflows.report import combine_metrics
from mse.workflows.report import report as draw
from tests.mse.report.made_up import (
    HOSTILE,
    config,
    constant_f,
    herring,
    report,
    write,
    write_sweep,
)

RULES = {"light": constant_f(0.1), "middling": constant_f(0.2), "heavy": constant_f(0.45)}
NO_FIGURES = "figures=[]"
FIRST_FIT = {
    "operating_model": "herring_gom",
    "stock": "herring",
    "estimator": "shortcut",
    "fit": {"year": 2011, "ssb": 450e3, "f_msy": 0.3},
    "published": {"ssb": 500e3, "f_msy": 0.25},
}


def words(page):
    """The text of a page, without its markup."""
    body = re.sub(r"<(script|style).*?</\1>", "", page.read_text(encoding="utf-8"), flags=re.S)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "study"
    record = {"first_fits": [FIRST_FIT], "overrides": ["description='a; b'", "output=x"]}
    write(folder, config(harvest_rule=RULES, replicates=200), record=record)
    report([str(folder), "dpi=60"])
    return folder


@pytest.fixture
def folder(made, tmp_path):
    return shutil.copytree(made, tmp_path / "study")


def test_the_page_opens_with_who_passes_and_what_each_gives_up(made):
    text = words(made / "report.html")
    opening = text[: text.index("Decision table")]
    assert "2 of 3 rules meet the pass mark: light and middling." in opening
    assert "middling scores best on “Yield” (long term, 2018\N{EN DASH}2021)." in opening
    # The made-up yield is F exp(-4 F), so light has 0.5 exp(0.4) of middling's.
    assert "light Passes Yield 25% lower" in opening
    assert "heavy Fails “precautionary”" in opening


def test_the_page_shows_the_first_fit_fallbacks_convergence_and_conventions(made):
    text = words(made / "report.html")
    assert "SSB in 2011 (t) 450,000 500,000 -10%" in text
    assert "FMSY (per year) 0.3 0.25 +20%" in text
    assert "3 refits failed, and last year's quota stood" in text
    assert "heavy above SSBMSY 200 99.5% 1 25.0% 2" in text
    assert "uses data up to y \N{MINUS SIGN} 1, and the stock is assessed every year" in text


def test_the_page_needs_no_other_file_and_says_how_to_repeat_the_study(made, tmp_path):
    page = (made / "report.html").read_text(encoding="utf-8")
    assert all(x.startswith(("#", "data:")) for x in re.findall(r'(?:src|href)="([^"]*)', page))
    assert "mse repeat FOLDER" in page
    assert shlex.join(["mse", "run", "description='a; b'"]) in words(made / "report.html")
    assert f"mse repeat {made}" in words(report([str(made), f"output={tmp_path}", NO_FIGURES]))


def test_each_figure_is_a_png_a_vector_pdf_and_its_data(made):
    names = {file.stem for file in (made / "figures").glob("*.png")}
    assert names == {
        *("trade_off", "differences", "time_series", "kobe", "kobe_by_year"),
        *("rule_shapes", "assessment", "replicates"),
        *("outcomes", "quilt", "parallel", "overlay"),
    }
    for name in names:
        pdf = (made / "figures" / f"{name}.pdf").read_bytes()
        assert pdf.startswith(b"%PDF") and b"/Subtype /Image" not in pdf
        assert len(pd.read_csv(made / "figures" / f"{name}.csv"))
    drawn = pd.read_csv(made / "figures" / "trade_off.csv").query("x_metric == 'risk'")
    scores = mse.load(made).metrics.query("metric == 'yield' and period == 'long'")
    assert drawn["y"].tolist() == pytest.approx(scores["value"].tolist())


def test_tables_come_as_markdown_and_latex(made):
    value = mse.load(made).metrics.query("metric == 'yield' and period == 'long'")["value"].iloc[0]
    assert f"| light | {value:,.0f} ± " in (made / "tables" / "decision.md").read_text("utf-8")
    assert f"light & {value:,.0f} $\\pm$ " in (made / "tables" / "decision.tex").read_text("utf-8")


def test_the_saved_config_redraws_the_same_bytes_whatever_the_users_style(made, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    chosen = ["figures=[trade_off]", "rules=[heavy,light]", "periods=[short]", "width=5", "dpi=80"]
    page = report([str(made), f"output={first}", "names.light=Light touch", *chosen])
    with matplotlib.rc_context({"lines.linewidth": 9, "font.family": "serif"}):
        report([str(made), f"output={second}", f"config={first / 'figures' / 'report.yaml'}"])
    files = sorted(x.name for x in (first / "figures").iterdir())
    assert files == ["report.yaml", "trade_off.csv", "trade_off.pdf", "trade_off.png"]
    for name in files:
        assert (first / "figures" / name).read_bytes() == (second / "figures" / name).read_bytes()
    assert matplotlib.image.imread(first / "figures" / "trade_off.png").shape[1] == 5 * 80
    assert "Light touch" in words(page) and "what it costs (short term" in words(page)


def test_a_redraw_removes_its_own_old_files_and_no_others(folder):
    (folder / "figures" / "mine.png").write_text("mine")
    (folder / "figures" / "kobe.csv").write_text("edited")
    report([str(folder), NO_FIGURES])
    left = sorted(x.name for x in (folder / "figures").iterdir())
    assert left == ["kobe.csv", "mine.png", "report.yaml"]


def test_an_edited_file_is_not_replaced(folder):
    (folder / "tables" / "decision.md").write_text("edited")
    before = (folder / "report.html").read_bytes()
    with pytest.raises(mse.InputError, match=r"decision\.md was changed"):
        draw([folder], settings=ReportSettings(figures=[]))
    assert (folder / "tables" / "decision.md").read_text() == "edited"
    assert (folder / "report.html").read_bytes() == before


def test_a_report_is_not_written_into_other_results(made, folder):
    with pytest.raises(mse.InputError, match="holds other results"):
        draw([made], folder)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("rules=[lihgt]", "Did you mean 'light'"),
        ("figures=[kobbe]", "Did you mean 'kobe'"),
        ("widht=6", "Did you mean 'width'"),
        ("width=100", "report.width is 100"),
        ("periods=[long,long]", "twice"),
        ("names.light=heavy", "the same name"),
        ("config=absent.yaml", "absent.yaml"),
        ("nowhere", "nowhere is not a results folder"),
    ],
)
def test_a_mistake_is_named(made, tmp_path, capsys, word, message):
    assert main(["report", str(made), f"output={tmp_path}", word]) == 2
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_a_sweep_gets_one_table_and_says_what_is_missing(tmp_path):
    jobs = [config(harvest_rule={"r": constant_f(f)}) for f in (0.1, 0.2, 0.3, 0.4)]
    text = words(report([str(write_sweep(tmp_path, jobs, missing=2)), NO_FIGURES]))
    assert re.search(r"2 of 4 jobs in \S+ are missing or failed", text) and "job=3" in text
    assert set(pd.read_csv(tmp_path / "metrics.csv")["harvest_rule.r.f"]) == {0.1, 0.2}


def test_a_sweeps_table_alone_keeps_a_report_only_while_it_is_true(tmp_path):
    jobs = [config(harvest_rule={"r": constant_f(f)}) for f in (0.1, 0.2)]
    page = report([str(write_sweep(tmp_path, jobs, missing=1)), NO_FIGURES])
    combine_metrics(tmp_path)
    assert page.exists()
    write(tmp_path / "001", jobs[1])
    combine_metrics(tmp_path)
    assert not page.exists() and pd.read_csv(tmp_path / "metrics.csv")["job"].nunique() == 2


def test_the_summary_says_in_which_models_a_rule_fails(tmp_path):
    models = {f"m{i}": herring() for i in range(6)}
    write(tmp_path / "a", config(harvest_rule=RULES, operating_model=models, replicates=200))
    marks = mse.load(tmp_path / "a").pass_marks().query("procedure == 'middling'")
    failed = set(marks.query("status == 'fail'")["operating_model"])
    text = words(report([str(tmp_path / "a"), NO_FIGURES]))
    cell = re.search(r"middling Fails “precautionary” in (.*?) (SSB|Yield|Years|Risk)", text)[1]
    assert set(re.findall(r"m\d", cell)) == failed and 0 < len(failed) < 6
    assert "1 of 3 rules meets the pass mark in all 6 operating models: light." in text


def test_names_stay_text_in_files_and_paths(tmp_path):
    rules = {name: constant_f(0.1) for name in HOSTILE}
    values = config(harvest_rule=rules, operating_model={x: herring() for x in HOSTILE[:4]})
    output = tmp_path / "in" / "out"
    report([str(write(tmp_path / "a", values)), f"output={output}", "figures=[differences]"])
    assert [x.name for x in output.parent.iterdir()] == ["out"]
    assert all(re.fullmatch(r"\w[\w.-]*", x.name, re.A) for x in output.rglob("*"))
    assert len(list(output.glob("figures/*.png"))) == 4 + 1  # each model, and their pool
    for file in output.rglob("*.csv"):
        cells = pd.read_csv(file, dtype=str, keep_default_na=False).stack()
        assert not cells.str.startswith("=").any()
    assert list(mse.load(tmp_path / "a").runs["procedure"].unique()) == HOSTILE
    latex, markdown = ((output / "tables" / f"rules.{x}").read_text("utf-8") for x in ("tex", "md"))
    assert all(x in latex for x in (r"\textless{}b\textgreater{}\& &", r"\$x\_1\$ &", "Gaspé &"))
    assert all(x in markdown for x in (r"| \<b\>\& |", r"| \$x\_1\$ |", r"| \_a\|b |"))


@pytest.mark.parametrize("size", [{"replicates": 1}, {"years": 1}])
def test_the_smallest_studies_have_a_report(tmp_path, size):
    write(tmp_path / "a", config(harvest_rule={"only": constant_f(0.0)}, **size))
    text = words(report([str(tmp_path / "a"), "dpi=50"]))
    assert "The rule meets the pass mark." in text and not re.search(r"\bnan\b", text)


@pytest.mark.parametrize(
    ("change", "title"),
    [
        ({}, "Years below the limit"),
        ({"times": 2.0}, "Reworded"),
        ({"to": "ssb_msy"}, "Reworded"),
        ({"_target_": "mse.metrics.ever_below"}, "Reworded"),
    ],
)
def test_a_metric_has_its_short_title_only_while_it_measures_the_same(tmp_path, change, title):
    values = config(metric={"risk": {"description": "Reworded"} | change})
    assert View(mse.load(write(tmp_path / "a", values))).title("risk") == title


def test_the_terminal_table(made):
    results = mse.load(made)
    scores = results.metrics.query("period == 'long' and procedure == 'heavy'").set_index("metric")
    lines = summary(results).splitlines()
    heavy = next(line for line in lines if line.startswith("heavy")).split()
    assert heavy[1] == f"{scores.loc['yield', 'value']:,.0f}" and heavy[-1] == "no"
    assert heavy[3] == format_value(scores.loc["risk", "value"], "share")
    assert lines[-1] == f"Report: {made / 'report.html'}"


def test_the_terminal_says_within_noise_where_the_page_does(tmp_path):
    """No failure in 20 replicates shows little about a mark of 5%."""
    write(tmp_path / "a", config(harvest_rule={"light": constant_f(0.1)}))
    assert "light Passes, within noise" in words(report([str(tmp_path / "a"), NO_FIGURES]))
    assert re.search("^light .* yes, within noise$", summary(mse.load(tmp_path / "a")), re.M)


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1 / 16, "share", "6.3%"),
        (-1 / 16, "share", "-6.3%"),
        (123 / 2000, "share", "6.2%"),
        (1e-17, "share", "0.0%"),
        (1e-5, "share", "<0.1%"),
        (1 - 1e-5, "share", ">99.9%"),
        (1.125, "ratio", "1.13"),
        (2500.5, "t", "2,501"),
        (999.7, "", "1,000"),
        (100.0, "", "100"),
        (1.2e-5, "", "0.000012"),
    ],
)
def test_halves_round_away_from_zero(value, unit, text):
    assert format_value(value, unit) == text


def test_the_random_walk_table_has_the_studys_own_scores_for_every_pair(tmp_path):
    rules = {"r": constant_f([x / 25 for x in range(1, 13)])}
    values = config("estimator=[vpa,vpa_random_walk]", harvest_rule=rules)
    values["metric"]["yield"]["across"] = "median"
    results = mse.load(write(tmp_path / "a", values))
    # Stand-ins for the medians: the walk yields 5,000 t more than the plain VPA's 40,000.
    scores = results.metrics
    walk, is_yield = scores["procedure"].str.endswith("walk"), scores["metric"] == "yield"
    scores.loc[is_yield, "value"] = 40_000.0 + 5_000 * walk
    (table,) = random_walk.comparison(View(results))
    yields = [row[4:] for row in table.rows if row[2] == "Yield (t)"]
    assert [[plain, walk, gap.split()[0]] for plain, walk, gap in yields] == 12 * [
        ["40,000", "45,000", "5,000"]
    ]
    assert sum(row[2] == "Risk in the worst year" for row in table.rows) == 12


def test_the_random_walk_table_pairs_each_estimator_with_its_own_twin(tmp_path):
    estimators = "estimator=[parts/constant_q,catch_at_age,vpa]"
    values = config(estimators, harvest_rule={"r": constant_f(0.2)})
    (table,) = random_walk.comparison(View(mse.load(write(tmp_path / "a", values))))
    (walking,) = [row[1] for row in table.rows if row[2] == "Yield (t)"]
    assert walking.endswith("Catch-at-age model")


@pytest.mark.slow
def test_a_real_study_ends_with_its_report(study):
    results = study(estimator="shortcut", replicates=50, chunk=8, report=True)
    assert "Harvest rules for Gulf of Maine" in words(results.path / "report.html")
    assert set(results.select("distributions")["variable"]) == set(YEARLY_VARIABLES)
    bands = pd.read_csv(results.path / "figures" / "time_series.csv")
    bands = bands.query("series == 'percentiles' and variable == 'ssb'")
    exact = results.trajectories.groupby(["procedure", "year"])["ssb"].quantile(0.5, "lower")
    drawn = bands.set_index(["procedure", "year"])["median"]
    assert drawn[exact.index].tolist() == pytest.approx(exact.tolist(), rel=0.002, abs=1e-6)
    assert "report.html" in json.loads((results.path / "report.json").read_text())["files"]
