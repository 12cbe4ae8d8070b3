"""`mse reproduce` itself, on parts made up here. Each source's own tests check its results."""

import sys
import types

import pandas as pd
import pytest

import mse
from mse import InputError, devices
from mse.cli import main
from mse.workflows.reproduce import command
from mse.workflows.reproduce.check import Chart, Check
from mse.workflows.reproduce.sources import SOURCES


def checks(data):
    yield Check.within(0.02, "FMSY", 0.267, 0.266)
    yield Check("<b>MSY", 53_000, 60_000, 1_000, "Our reason")
    yield Check("=SSB", 1.0, data and 1.0, 0.1, "See the assessment's output")
    yield Chart("../SSB $1$", "Year", "SSB (t)", {"a": ([1, 2], [3, 4])}, {"a": ([2], [5])})


def broken(data):
    yield Check("before the fault", 1, 1, 0)
    raise ZeroDivisionError("a fault")


@pytest.fixture
def made_up(monkeypatch):
    sources = {"one": "herring-gom-2012", "two": "menhaden-2020"}
    for name, parts in (("one", [checks]), ("two", [broken])):
        monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(PARTS=parts))
    monkeypatch.setattr(command, "modules_with_parts", lambda: sources)
    monkeypatch.setattr(devices, "usable_cores", lambda: 1)


def test_every_result_gets_a_row_and_a_verdict(made_up, tmp_path):
    found = mse.reproduce(output=tmp_path)
    text, table = str(found), pd.read_csv(tmp_path / "results.csv")
    assert list(found.table.status) == list(table.status)
    assert list(table)[:6] == ["source", "quantity", "published", "obtained", "tolerance", "status"]
    assert table["status"].tolist() == ["pass", "fail", "needs data", "pass", "fail"] + 3 * [
        "needs data"
    ]
    assert table.loc[0, "tolerance"] == pytest.approx(0.00534) and table["quantity"][2] == "'=SSB"
    assert "ZeroDivisionError" in table.loc[4, "note"]
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("&lt;b&gt;MSY", "Our reason", "SS3", "SCALE", "NWACS-FULL"))
    (data,) = (tmp_path / "figures").glob("*.csv")
    assert pd.read_csv(data).to_numpy().tolist()[1:] == [
        ["ours", "a", 2, 4],
        ["published", "a", 2, 5],
    ]
    assert data.with_suffix(".png").exists() and data.with_suffix(".pdf").exists()
    assert ["herring-gom-2012", "1", "1", "1", "0"] in [line.split() for line in text.splitlines()]


def test_a_tuned_result_can_fail_but_is_never_counted_as_a_pass(made_up, tmp_path):
    sys.modules["one"].PARTS = [lambda _: [Check("M2", 0.06, x, 0.01).tuned() for x in (0.06, 0.1)]]
    text = command.reproduce(["herring-gom-2012"], output=tmp_path)
    assert pd.read_csv(tmp_path / "results.csv")["status"].tolist() == ["tuned", "fail"]
    assert ["herring-gom-2012", "0", "1", "0", "1"] in [line.split() for line in text.splitlines()]
    assert "no independent check (1)" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_sources_are_chosen_and_data_is_passed_on(made_up, tmp_path):
    main(["reproduce", "herring-gom-2012", f"data={tmp_path}", f"output={tmp_path / 'out'}"])
    assert pd.read_csv(tmp_path / "out" / "results.csv")["status"].tolist() == [
        "pass",
        "fail",
        "pass",
    ]


def test_nothing_is_overwritten_unasked(made_up, tmp_path):
    output = tmp_path / "out"
    command.reproduce(["hakes-squid-2011"], output=output)
    with pytest.raises(InputError, match="overwrite=true"):
        command.reproduce(["hakes-squid-2011"], output=output)
    assert main(["reproduce", "menhaden-2020", f"output={output}", "overwrite=true"]) == 0
    assert set(pd.read_csv(tmp_path / "out" / "results.csv")["source"]) == {"menhaden-2020"}
    with pytest.raises(InputError, match="holds other files"):
        command.reproduce(output=tmp_path, overwrite=True)


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("menhaden", "Did you mean 'menhaden-2020'"),
        ("dta=x", "Did you mean 'data'"),
        ("data=nowhere", "not a folder"),
        ("overwrite=yes", "true or false"),
    ],
)
def test_a_mistake_is_named(capsys, word, message):
    assert main(["reproduce", word]) == 2
    assert message in capsys.readouterr().err


def test_sources_are_named_as_their_folders(shared):
    assert set(SOURCES) >= {folder.name for folder in (shared / "sources").iterdir()}


def test_every_module_names_a_known_source():
    found = command.modules_with_parts()
    assert found and set(found.values()) <= set(SOURCES)
