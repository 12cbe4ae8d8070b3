"""Lowestoft folders as working groups keep them. The whole catch is 100 fish and 20 t a year."""

import json

import numpy as np
import pytest

from mse import InputError
from mse.stocks.readers.folder import read_stock
from mse.workflows.check import check
from tests.mse.stocks.readers.test_lowestoft import FILES, data, write
from tests.reference.stocks import assert_same

SURVEY = FILES["survey.dat"]
TRAWL, EGGS = SURVEY.partition("Eggs")[0], "Title\n101\nEggs" + SURVEY.partition("Eggs")[2]
# The discards are lighter than the landed fish of their age.
LANDED, DISCARDED = "10 20 20 10\n" * 6, "30 10 0 0\n" * 6
APART = {
    "cn": None,
    "cw": None,
    "la": data(1, 5, "16.6\n" * 6),
    "LANUM": data(2, 1, LANDED),
    "WELAND": data(3, 2, "0.16 0.25 0.3 0.4"),
    "DISNUM": data(22, 1, DISCARDED),
    "WEDIS": data(23, 2, "0.08 0.1 0 0"),
}
WHOLE = {"CANUM": data(25, 1, "40 30 20 10\n" * 6), "WECA": data(26, 2, "0.1 0.2 0.3 0.4")}
FLEETS = {
    "cn": None,
    "cw": None,
    "cn_A": data(2, 1, LANDED),
    "cn_B": data(2, 1, DISCARDED),
    "cw_A": APART["WELAND"],
    "cw_B": data(3, 2, "0.08 0.1 0 0"),
}


def with_years(text, first, last):
    return text.replace("2001 2006", f"{first} {last}")


def dated(row, years=range(2001, 2007)):
    return "".join(f"{year} {row}\n" for year in years)


# Each has its changes to the plain set, and what the reader must say.
FOLDERS = {
    "landings and discards": (APART, "landings plus discards"),
    "and their totals": (APART | {"DISTON": data(21, 5, "3.4\n" * 6)}, "total discards DISTON"),
    "and the catch too": (APART | WHOLE, "DISNUM.dat (discard numbers, type code 22)"),
    "an empty slot for the catch": (
        APART | {"CANUM": data(25, 1, "NA NA NA NA\n" * 6)},
        "CANUM.dat (it has no value above 0)",
    ),
    "a catch that starts late": (
        APART | WHOLE | {"CANUM": data(25, 1, "NA NA NA NA\n" * 2 + "40 30 20 10\n" * 4)},
        "In 2001-2002 the catch is landings plus discards",
    ),
    "only the weights of the whole catch": (
        APART | {"WEDIS": None, "WECA": WHOLE["WECA"]},
        "WELAND.dat (landed weights",
    ),
    "landings named as the catch": (
        APART | {"LANUM": None, "WELAND": None, "cn": APART["LANUM"], "cw": APART["WELAND"]},
        "landings plus discards",
    ),
    "SAM's parts of the catch": (
        {"dn": data(2, 1, DISCARDED), "lf": data(2, 3, "0.6"), "la": None},
        "taken to include the discards of dn.dat",
    ),
    "discards in tonnes alone": ({"DISTON": data(21, 5, "3\n" * 6)}, "the catch leaves them out"),
    "fleets": (FLEETS, "Warning: cn_A.dat and cn_B.dat are taken as fleets"),
    "two equal areas": (
        {"cn": None} | dict.fromkeys(["cn_area4", "cn_area6"], data(2, 1, "20 15 10 5\n" * 6)),
        "added into one fishery",
    ),
    "fleets beside their total": (
        FLEETS | {"cn": FILES["cn.dat"], "cw": FILES["cw.dat"]},
        "cn_A.dat (a part of cn.dat)",
    ),
    "fleets after their total": (
        FLEETS
        | {
            "cn_all": with_years(data(2, 1, "40 30 20 10\n" * 2), 2001, 2002),
            "cw_all": FILES["cw.dat"],
            "cn_A": with_years(data(2, 1, "10 20 20 10\n" * 4), 2003, 2006),
            "cn_B": with_years(data(2, 1, "30 10 0 0\n" * 4), 2003, 2006),
        },
        "added into one fishery in 2003-2006",
    ),
    "an old version": ({"old_cn": data(2, 1, LANDED)}, "Warning: old_cn.dat also holds catch"),
    "raw weights": ({"sw_raw": data(4, 3, "9")}, "Warning: sw_raw.dat also holds stock weights"),
    "a stray table": ({"by_fleet": "year fleet t\n2011 A 9\n2011 B 4\n"}, "Not read: by_fleet.dat"),
    "an unknown code": ({"fo": data(9, 5, "0.3\n" * 6)}, "fo.dat (type code 9)"),
    "no codes": ({"nm": FILES["nm.dat"].replace("1 5", "from SMS")}, "natural mortality nm.dat"),
    "a last year of surveys alone": (
        {"cn": with_years(FILES["cn.dat"], 2001, 2007) + "-1 -1 -1 -1\n"},
        "The catch of 2007 is unknown",
    ),
    "years in the catch": ({"cn": data(2, 1, dated("40 30 20 10"))}, "starts with its year"),
    "years in the totals": ({"la": data(1, 5, dated("20"))}, "la.dat starts with its year"),
    "a row of ages": ({"cn": data(2, 1, "1 2 3 4+\n" + "40 30 20 10\n" * 6)}, "cn.dat"),
    "years before effort": (
        {"survey": SURVEY.replace("2 8 6 4 2\n" * 5, dated("2 8 6 4 2", range(2002, 2007)))},
        "Warning: Each row of Trawl 1 starts with its year",
    ),
    "years for effort": (
        {"survey": SURVEY.replace("2 8 6 4 2\n" * 5, dated("4 3 2 1", range(2002, 2007)))},
        "its year in place of effort",
    ),
    "any count": ({"survey": SURVEY.replace("102", "999")}, "899 surveys, but has 2"),
    "a low count": ({"survey": SURVEY.replace("102", "101")}, "1 surveys, but has 2"),
    "no count": ({"survey": SURVEY.replace("102", "Updated in May")}, "surveys survey.dat"),
    "a row too many": ({"survey": SURVEY.replace("Eggs", "2 9 9 9 9\nEggs")}, "Lines 12 to 12"),
    "a file for each survey": ({"survey": TRAWL, "survey_eggs": EGGS}, "are all used"),
    "last year's surveys": ({"survey_2005": TRAWL}, "survey_2005.dat also holds surveys"),
    "placeholders for a fit": (
        {"N": data(13, 1, "0 0 0 0\n" * 6), "F": data(12, 1, "0 0 0 0\n" * 6)},
        "no accepted fit: they have zeros",
    ),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read_stock(write(tmp_path_factory.mktemp("plain")))


@pytest.mark.parametrize("name", FOLDERS)
def test_the_stock_is_the_same_and_every_file_is_named(tmp_path, plain, name):
    changes, said = FOLDERS[name]
    stock = read_stock(write(tmp_path, **changes))
    assert_same(stock, plain)
    notes = " ".join(stock.description.notes)
    assert said in notes and all(file.name in notes for file in tmp_path.iterdir())
    found = json.loads(check(str(tmp_path), True))
    assert (found["last_year_catch"], found["last_year_catch_numbers"]) == pytest.approx((20, 100))
    assert found["last_year_ssb"] is None


def test_a_catch_table_does_not_make_it_a_stock_folder(tmp_path, plain):
    (tmp_path / "catch.csv").write_text("year,catch\n2001,3\n")
    assert_same(read_stock(write(tmp_path)), plain)


def test_a_path_chooses_among_versions_and_among_stocks(tmp_path):
    write(tmp_path, survey=None, survey_a=SURVEY, survey_b=TRAWL)
    with pytest.raises(InputError, match=r"both hold surveys.*Give the path"):
        read_stock(str(tmp_path))
    assert list(read_stock(str(tmp_path / "survey_b.dat")).description.indices) == ["Trawl 1"]

    (folder := tmp_path / "two").mkdir()
    for name, text in FILES.items():
        (folder / f"cod_{name}").write_text(text)
        other = text.replace("40 30 20 10", "4 3 2 1").replace("0 0.5 1 1", "0 1 1 1")
        (folder / f"ling_{name}").write_text(other)
    with pytest.raises(InputError, match="both hold"):
        read_stock(str(folder))
    stock = read_stock(str(folder / "ling_cn.dat"))
    assert stock.catch.value[0, 0] == pytest.approx(2) and stock.maturity[0, 1] == 1
    assert list(stock.description.indices) == ["Trawl 1", "Eggs"]


def test_an_unknown_year_is_interpolated_and_its_ages_are_not_fitted(tmp_path):
    rows = "40 30 20 10\n" * 2 + "-1 -1 -1 -1\n" + "80 60 40 20\n" * 3
    stock = read_stock(write(tmp_path, cn=data(2, 1, rows), la=None))
    assert stock.catch.value[:, 0] == pytest.approx([20, 20, 30, 40, 40, 40])
    assert stock.catch.sample_size[:, 0].tolist() == [50, 50, 0, 50, 50, 50]
    assert any(x.startswith("Warning: The catch at age of 2003") for x in stock.description.notes)


@pytest.mark.parametrize("codes", [(28, 27), (13, 12)])
def test_a_finished_assessment_needs_no_survey(tmp_path, codes):
    f, z = 0.2, 0.6
    numbers = np.array([40, 30, 20, 10]) * z / f / (1 - np.exp(-z))
    fit = data(codes[0], 2, " ".join(map(str, numbers))), data(codes[1], 2, "0.2 0.2 0.2 0.2")
    found = json.loads(check(write(tmp_path, survey=None, N=fit[0], F=fit[1]), True))
    ssb = numbers @ [0, 0.075, 0.25, 0.35] * np.exp(-0.25 * f - 0.75 * 0.4)
    assert found["last_year_ssb"] == pytest.approx(ssb)
    with pytest.raises(InputError, match=r"'vpa' needs a survey.*estimator=shortcut"):
        read_stock(str(tmp_path)).require_survey("vpa")
