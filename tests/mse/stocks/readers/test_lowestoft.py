"""Lowestoft file sets: the real ones, and an invented one with what they lack."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse import InputError
from mse.stocks.readers.folder import input_files, read_stock
from mse.workflows.check import check
from tests.reference.stocks import assert_same


def data(code, form, rows):
    return f"Title\n1 {code}\n2001 2006\n1 4\n{form}\n{rows}\n"


FILES = {
    "la.dat": data(1, 5, "20\n" * 6),
    "cn.dat": data(2, 1, "40 30 20 10\n" * 6),
    "cw.dat": data(3, 2, "0.1 0.2 0.3 0.4"),
    "sw.dat": data(4, 2, "0.05 0.15 0.25 0.35"),
    "nm.dat": data(5, 3, "0.4"),
    "mo.dat": data(6, 2, "0 0.5 1 1"),
    "pf.dat": data(7, 3, "0.25"),
    "pm.dat": data(8, 3, "0.75"),
    "survey.dat": "Title\n102\nTrawl 1\n2002 2006\n1 1 0.2 0.4\n2 5\n"
    + "2 8 6 4 2\n" * 5
    + "Eggs\n2001 2003\n1 1 0 0\n-1 -1\n1 5\n1 6\n1 7\n",
}


def write(folder, **changes):
    folder.mkdir(exist_ok=True)
    for name, text in (FILES | {f"{key}.dat": x for key, x in changes.items()}).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return str(folder)


@pytest.fixture(scope="module")
def real(shared):
    return shared / "public" / "lowestoft"


def test_all_five_sets_give_their_check_figures_with_and_without_an_index(real, tmp_path):
    index = pd.read_csv(real / "INDEX.csv")
    assert len(index) == 5
    for row in index.itertuples():
        found = json.loads(check(str(real / row.folder), True))
        for key in ("first_year", "last_year", "first_age", "last_age"):
            assert found[key] == getattr(row, key)
        assert found["indices"] == row.surveys
        assert found["last_year_catch_numbers"] == pytest.approx(row.catch_numbers_last_year)

        stock = read_stock(str(real / row.folder / row.index_file))
        assert real / row.folder / row.catch_file in input_files(
            str(real / row.folder / row.index_file)
        )
        without = shutil.ignore_patterns(row.index_file)
        copy = shutil.copytree(real / row.folder, tmp_path / row.folder, ignore=without)
        assert_same(read_stock(str(copy)), stock)


def test_the_surveys_give_their_check_figures(real):
    for folder, rows in pd.read_csv(real / "SURVEYS.csv").groupby("folder"):
        stock = read_stock(str(real / folder))
        columns = zip(stock.description.indices.items(), stock.indices.value.T, strict=True)
        for row, ((name, index), values) in zip(rows.itertuples(), columns, strict=True):
            assert row.name.startswith(name)
            assert index.timing == pytest.approx((row.start + row.end) / 2)
            taken = stock.description.age_values[stock.accepted_selectivity(name)[-1] > 0]
            assert (taken[0], taken[-1]) == (row.first_age, row.last_age)
            if row.last_year <= stock.years[-1]:
                value = values[stock.years == row.last_year]
                assert value == pytest.approx(row.last_row_sum_per_effort, rel=1e-5)


def test_what_north_sea_herring_lacks_is_filled_in_and_said(real):
    stock = read_stock(str(real / "herring_north_sea"))
    notes = " ".join(stock.description.notes)
    assert "natmor.txt lacks 2017-2020" in notes and "In 1947-1959" in notes
    numbers = stock.catch.ages[0, 0] * stock.catch_numbers[0]
    assert numbers[8:].sum() == pytest.approx(1311000) and numbers[9] > 0
    # The acoustic survey left age 1 out until 1997.
    assert stock.share("HERAS")[np.isin(stock.years, [1996, 1997]), 1].tolist() == [0, 1]


def test_an_invented_set(tmp_path):
    stock = read_stock(write(tmp_path))
    assert stock.catch.value[:, 0] == pytest.approx([20] * 6)
    assert stock.indices.value[1].tolist() == [10, 6]
    np.testing.assert_allclose(stock.indices.ages[1, 0], [0, 0.4, 0.3, 0.3])
    assert stock.description.indices["Eggs"].units == "biomass"
    assert stock.accepted_selectivity("Eggs")[0].tolist() == [0, 0.5, 1, 1]
    f, biology = 0.6, stock.biology
    ours = biology.spawning_output[0] * np.exp(-biology.spawning_time[0] * (f + 0.4))
    np.testing.assert_allclose(ours, np.array([0, 0.075, 0.25, 0.35]) * np.exp(-0.25 * f - 0.3))
    assert not any(note.startswith("Warning") for note in stock.description.notes)


@pytest.mark.parametrize(
    "changes",
    [
        {"cw": FILES["cw.dat"].replace("1 3\n", "1 4\n")},
        {"cw": None, "anything": FILES["cw.dat"]},
        {"lw": data(3, 3, "9"), "dw": data(3, 3, "9")},
        {"cw": FILES["cw.dat"].replace(".", ",")},
        {"cn": FILES["cn.dat"].replace(" ", ", ").replace("\n", ",\n")},
        {"cn": FILES["cn.dat"].replace("Title", "")},
        {"cn": "\ufeff" + FILES["cn.dat"].replace("\n", " # 3 4\r\n\r\n") + "\x1a"},
    ],
    ids=["wrong code", "odd name", "SAM", "decimal commas", "commas", "no title", "DOS"],
)
def test_quirks_change_nothing(tmp_path, changes):
    assert_same(read_stock(write(tmp_path / "a", **changes)), read_stock(write(tmp_path / "b")))


def test_weights_in_grams_are_warned_of(tmp_path):
    stock = read_stock(write(tmp_path, cw=data(3, 2, "100 200 300 400")))
    assert any("1e+03 times the catch" in note for note in stock.description.notes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mo": data(6, 2, "0 50 1 1")}, "mo.dat, line 6, column 2: maturity must be at most 1"),
        ({"cn": data(2, 1, "40 30 20 10\n" * 5)}, "cn.dat ends before the row for 2006"),
        ({"cn": data(2, 1, "40 30 20\n" * 6)}, "cn.dat, line 6: the row needs 4 values"),
        ({"cn": data(2, 1, "40 -30 20 10\n" * 6)}, "cn.dat, line 6, column 2: .* negative"),
        ({"cn": data(2, 1, "1,040 3 2 1\n" * 6)}, "line 6, column 1: .* decimals or thousands"),
        ({"cn": FILES["cn.dat"].replace("2001", "1")}, "2,006 years are over the limit"),
        (
            {"sw": FILES["sw.dat"].replace("1 4\n2\n", "2 5\n2\n")},
            "ages 2-5, but the catch has 1-4",
        ),
        ({"nm": None}, "no file of natural mortality"),
        ({"pf": "0.25"}, "pf.dat is named for F before spawning, but lacks"),
        (
            {"cn": None, "cn_2006": FILES["cn.dat"], "cn_2007": FILES["cn.dat"]},
            "cn_2006.dat and cn_2007.dat both hold catch numbers",
        ),
        (
            {"cn": None, "cn_reported": FILES["cn.dat"], "cn_raised": FILES["cn.dat"]},
            "both hold catch numbers",
        ),
        ({"survey": FILES["survey.dat"][:-9]}, "ends before the row of Eggs for 2002"),
        ({"survey": None}, "no file of surveys.*Add a survey file, or a finished assessment"),
        (
            {"cn": data(2, 1, "".join(f"{y} 4 3 2 1\n" for y in range(2002, 2008)))},
            "line 6: the rows seem to start with years",
        ),
    ],
)
def test_a_fault_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_stock(write(tmp_path, **changes))


WORDS = ["", "0", "1", "2", "3", "5", "-1", "0.5", "1e300", "1e-300", "9999", "NA", "#", "\n"]
WORDS += ["2003", "1,5", "1 1", "\0", "é", ",", "101"]
PLACE = st.integers(0, 30)
EDITS = st.tuples(
    st.sampled_from([*FILES, "cn.dat", "survey.dat"]), PLACE, PLACE, st.sampled_from(WORDS)
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(edits=st.lists(EDITS, min_size=1, max_size=4))
def test_fuzz_gives_a_stock_or_a_clear_error(tmp_path_factory, edits):
    files = {name: [line.split(" ") for line in text.split("\n")] for name, text in FILES.items()}
    for name, row, column, word in edits:
        line = files[name][row % len(files[name])]
        line[column % len(line)] = word
    texts = {name[:-4]: "\n".join(map(" ".join, lines)) for name, lines in files.items()}
    try:
        stock = read_stock(write(tmp_path_factory.getbasetemp() / "fuzzed", **texts))
    except InputError as error:
        assert "fuzzed" in str(error)
    else:
        assert np.isfinite(stock.catch.value).all() and np.isfinite(stock.indices.ages).all()
        assert all(np.isfinite(values).all() for values in vars(stock.biology).values())
