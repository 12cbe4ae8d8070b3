"""The Slick file as R reads it, and the workbook and the Word file read back."""

import json
import shutil
import subprocess
import zipfile

import docx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.report.exports import slick, workbook
from tests.mse.report.made_up import HOSTILE, REFERENCES, config, constant_f, herring, report, write

RULES = {"light": constant_f(0.1), "=1+1": constant_f(0.2), "Gaspé <b>&": constant_f(0.45)}
MODELS = ["good", "poor"]
# Each array is read cell by cell through R's own indexing, with the last axis running fastest.
READ_IN_R = r"""
x <- readRDS(commandArgs(TRUE))
stopifnot(inherits(x, "SLICK"), is.object(x), !isS4(x))
show <- function(name, a) cat(name, "\t", dim(a), "\t", sprintf("%.17g", aperm(a)), "\n")
for (part in c("Det", "Stoch", "Proj")) {
  stopifnot(length(x$Perf[[part]]$Codes) == dim(x$Perf[[part]]$Values)[if (part == "Det") 3 else 4])
  show(part, x$Perf[[part]]$Values)
}
show("Series", x$StateVar$Values)
show("Times", as.array(c(x$StateVar$TimeNow, x$StateVar$Times)))
show("Name", as.array(as.numeric(utf8ToInt(x$MP$Labels[3]))))
show("Risk", as.array(as.numeric(c(
  match("risk", x$Perf$Stoch$Codes), grep("below the limit", x$Perf$Det$Labels)[1]))))
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    values = config(harvest_rule=RULES, operating_model={x: herring() for x in MODELS})
    folder = write(tmp_path_factory.mktemp("exports") / "study", values)
    words = ["figures=[trade_off]", "dpi=50", "periods=[short,long]", "weights={good: 3, poor: 1}"]
    report([str(folder), "export=[slick,xlsx,docx]", *words])
    return mse.load(folder)


def read_in_r(rscript, file):
    printed = subprocess.check_output([rscript, "-e", READ_IN_R, file], text=True, timeout=120)
    lines = [line.replace("NA", "nan").split("\t") for line in printed.splitlines()]
    return {
        name.strip(): np.array(numbers.split(), float).reshape([*map(int, shape.split())])
        for name, shape, numbers in lines
    }


def test_r_opens_the_slick_file_with_the_studys_values(made, program):
    found = read_in_r(program("Rscript"), made.path / "report.slick")
    in_box, in_quilt = found["Risk"].astype(int) - 1
    now, *years = found["Times"]
    assert "".join(map(chr, found["Name"].astype(int))) == "Gaspé <b>&"
    assert now == 2011 and years == list(range(2000, 2022))
    for (i, model), (j, rule) in [(m, r) for m in enumerate(MODELS) for r in enumerate(RULES)]:
        chosen = f"operating_model == {model!r} and procedure == {rule!r}"
        scores = made.summaries.query(f"{chosen} and period == 'short'")
        assert found["Stoch"][:, i, j, 0].tolist() == scores["yield"].tolist()
        assert found["Stoch"][:, i, j, in_box].tolist() == scores["risk"].tolist()
        assert found["Det"][i, j, in_quilt] == pytest.approx(1 - scores["risk"].mean())
        paths = made.trajectories.query(chosen).pivot(index="replicate", columns="year")
        assert found["Series"][:, i, j, 1, 12:].tolist() == paths["catch"].to_numpy().tolist()
        assert found["Proj"][:, i, j, 0] == pytest.approx(paths["ssb"] / REFERENCES["ssb_msy"])
        assert found["Proj"][:, i, j, 1] == pytest.approx(paths["f"] / REFERENCES["f_msy"])
    assert (found["Series"][:, :, :, 0, :12] == 2e5).all()
    assert found["Det"].min() >= 0 and found["Det"][..., 0].max() == found["Det"].max() == 1


def test_slick_has_blanks_where_a_rule_was_not_run_and_keeps_within_its_size(
    tmp_path, program, monkeypatch
):
    monkeypatch.setattr(slick, "MOST_CELLS", 3000)
    for name, f in (("a", 0.1), ("b", 0.2), ("c", 0.3)):
        model = herring(m_multiplier=1 + (name == "c"))
        values = config(harvest_rule={name: constant_f(f)}, operating_model={"m": model})
        write(tmp_path / name, values)
    folders = [str(tmp_path / name) for name in "abc"]
    page = report([*folders, f"output={tmp_path / 'out'}", "export=slick", "figures=[]"])
    found = read_in_r(program("Rscript"), page.with_suffix(".slick"))
    assert np.isnan(found["Stoch"][..., 0]).all(axis=0).tolist() == [[0, 0, 1], [1, 1, 0]]
    assert len(found["Stoch"]) == 20 and len(found["Series"]) == 3


def test_slick_has_the_scores_of_a_rule_whose_trajectories_were_not_kept(tmp_path, program):
    write(tmp_path / "a", config(harvest_rule={"r": constant_f([x / 200 for x in range(1, 99)])}))
    chosen = "only_rules=['r(f=0.005)','r(f=0.01)','r(f=0.015)']"
    page = report([str(tmp_path / "a"), chosen, "export=slick", "figures=[]"])
    found = read_in_r(program("Rscript"), page.with_suffix(".slick"))
    assert np.isfinite(found["Stoch"]).all()
    assert np.isnan(found["Proj"]).all(axis=(0, 1, 3, 4)).tolist() == [False, True, True]


def test_the_workbook_has_unrounded_numbers_and_names_as_text(made):
    file = made.path / "report.xlsx"
    sheets = pd.read_excel(file, sheet_name=None)
    truth = made.metrics.query("metric == 'yield' and period == 'short'")
    scores = sheets["Scores"].query("Period == 'short'")
    assert scores["Rule"].tolist() == truth["procedure"].tolist()
    assert scores["Yield (t)"].tolist() == pytest.approx(truth["value"].tolist(), rel=1e-14)
    assert scores["Yield (t): error"].tolist() == pytest.approx(truth["mc_error"].tolist())
    pooled = np.array([0.75, 0.25]) @ truth["value"].to_numpy().reshape(2, 3)
    assert sheets["Summary"]["Yield (t)"].tolist() == pytest.approx(pooled.tolist())
    assert sheets["Models"]["Weight"].tolist() == [0.75, 0.25]
    cells = [x for page in openpyxl.load_workbook(file) for row in page.rows for x in row]
    assert {x.data_type for x in cells if x.value == "=1+1"} == {"s"}
    assert not any(x.data_type in "fe" for x in cells)


def test_a_sheet_that_is_cut_down_says_so(made, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_CELLS", 400)
    report([str(made.path), f"output={tmp_path}", "export=xlsx", "figures=[]"])
    sheets = pd.read_excel(tmp_path / "report.xlsx", sheet_name=None, index_col=0)
    assert set(sheets["Scores"]["Period"]) == {"long"}
    assert "keeps only the leading period." in sheets["Read me"].loc["Scores"].item()


def test_the_word_file_has_the_summary_methods_figures_and_tables(made):
    paper = docx.Document(made.path / "report.docx")
    text = "\n".join(paragraph.text for paragraph in paper.paragraphs)
    assert "rules meet the pass mark in both operating models" in text
    assert "projected for 10 years from 2012, in 20 replicates" in text
    assert "refitted 1,200 times to simulated data, and 99.5% of those fits converged" in text
    assert len(paper.inline_shapes) == len(list(made.path.glob("figures/*.png"))) > 0
    assert text.count("\nFigure ") == len(paper.inline_shapes)
    assert text.count("\nTable ") == len(paper.tables)
    assert {row.cells[0].text for row in paper.tables[0].rows} == {"Rule", *RULES}


def test_any_name_can_be_exported(tmp_path):
    names = [*HOSTILE[:6], "#N/A", "bell\a"]
    write(tmp_path / "a", config(harvest_rule={x: constant_f(0.1) for x in names}, years=1))
    page = report([str(tmp_path / "a"), "export=[slick,xlsx,docx]", "figures=[]", "title==A1\a"])
    book = openpyxl.load_workbook(page.with_suffix(".xlsx"))
    assert [x.value for x in book["Summary"]["A"][1:]] == [*names[:7], "bell\ufffd"]
    with zipfile.ZipFile(page.with_suffix(".xlsx")) as parts:
        assert not any(b"<f>" in parts.read(x) or b't="e"' in parts.read(x) for x in parts.filelist)


def test_an_export_outlasts_a_redraw_and_an_edited_one_is_not_replaced(made, tmp_path, capsys):
    folder = shutil.copytree(made.path, tmp_path / "study")
    (folder / "report.docx").write_text("my draft")
    assert main(["report", str(folder), "figures=[]", "export=docx"]) == 2
    assert "report.docx was changed" in capsys.readouterr().err
    assert main(["report", str(folder), "figures=[]"]) == 0
    assert "report.xlsx is from an earlier report" in capsys.readouterr().out
    assert (folder / "report.docx").read_text() == "my draft"
    assert "report.xlsx" in json.loads((folder / "report.json").read_text())["files"]
