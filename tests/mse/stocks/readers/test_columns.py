"""One table of catch and indices, with the other columns and years that people keep in it."""

import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.stocks.readers.folder import read_fishery
from tests.mse.stocks.readers.test_tables import clean_tables, write

YEARS = np.arange(2001, 2009)
CATCH, TRAWL = 1000.0 + 7 * np.arange(8), 200.5 + np.arange(8)


def read(folder, suffix="csv", **columns):
    table, path = pd.DataFrame({"year": YEARS, "catch": CATCH} | columns), folder / f"a.{suffix}"
    table.to_csv(path, index=False) if suffix == "csv" else table.to_excel(path, index=False)
    return read_fishery(str(path))


@pytest.mark.parametrize(
    "column",
    [
        *("trawl_se", "SE trawl", "trawlSD", "trawlse", "trawl.upper", "trawl (lower 95)"),
        *("effort_days", "std_error", "log_se", "catch_se", "TAC (t)", "trawl_n", "n tows", "F"),
    ],
)
def test_a_column_that_is_no_series_is_left_out_and_named(tmp_path, column):
    stock = read(tmp_path, trawl=TRAWL, **{column: TRAWL / 9})
    assert (list(stock.description.fleets), list(stock.description.indices)) == (
        ["catch"],
        ["trawl"],
    )
    assert any(x.startswith(f"Warning: The column '{column}'") for x in stock.description.notes)


@pytest.mark.parametrize("column", ["trawl.cv", "cv_trawl", "CV (trawl)", "trawlCV"])
def test_a_cv_is_read_however_it_is_headed(tmp_path, column):
    stock = read(tmp_path, trawl=TRAWL, cv_catch=0.05, **{column: 0.17})
    assert stock.indices.cv.tolist() == [[0.17]] * 8 and stock.catch.cv.tolist() == [[0.05]] * 8


@pytest.mark.parametrize(
    "names",
    [
        ("survey", "acoustic"),
        ("index", "cpue"),
        ("index", "survey"),
        ("survey", "biomass"),
        ("trawl_ne", "trawl_se"),
        ("upper bay", "lower bay"),
        ("SD 25", "SD 26"),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_these_are_two_indices(tmp_path, names, suffix):
    stock = read(tmp_path, suffix, **dict(zip(names, [TRAWL, 2 * TRAWL], strict=True)))
    assert tuple(stock.description.indices) == names
    assert stock.indices.value[-1].tolist() == [207.5, 415]


def test_an_index_named_survey_may_have_a_cv(tmp_path):
    stock = read(tmp_path, survey=TRAWL, **{"survey cv": 0.2})
    assert (stock.indices.value[-1].tolist(), stock.indices.cv[-1].tolist()) == ([207.5], [0.2])


def test_years_before_and_after_the_catches_are_left_out_and_named(tmp_path):
    stock = read(tmp_path, catch=[-999, *CATCH[1:-1], np.nan], survey=TRAWL)
    assert stock.years.tolist() == [*range(2002, 2008)] and stock.indices.value[-1] == 206.5
    assert (
        "Warning: a.csv has 2001, 2008, which the catch lacks: not used." in stock.description.notes
    )
    with pytest.raises(InputError, match="row 5, column 'catch'"):
        read(tmp_path, catch=np.where(YEARS == 2004, np.nan, CATCH), survey=TRAWL)


def test_a_row_of_totals_is_left_out_and_named(tmp_path):
    catch = [*CATCH[:-1], "\uff11\uff12\uff0e\uff15", CATCH.sum()]  # 12.5, in full-width digits
    stock = read(tmp_path, year=[*YEARS, "Total"], catch=catch, trawl=[*TRAWL, TRAWL.sum()])
    assert stock.catch.value[-1, 0] == 12.5
    assert "Not read in a.csv: row 10 (Total)." in stock.description.notes


def test_catch_is_neither_counted_twice_nor_taken_for_an_index(tmp_path):
    with pytest.raises(InputError, match="'catch' is the sum of the other catches"):
        read(tmp_path, catch_a=0.3 * CATCH, catch_b=0.7 * CATCH, trawl=TRAWL)
    with pytest.raises(InputError, match="'discards_t' would be read as one more index"):
        read(tmp_path, discards_t=0.3 * CATCH, trawl=TRAWL)


def test_a_stock_folder_names_the_files_and_columns_that_it_skips(tmp_path):
    folder = write(tmp_path / "a", maturity=clean_tables()["maturity"].assign(Source="a report"))
    for name in ("discards.xlsx", "stock_old.yaml"):
        (tmp_path / "a" / name).touch()
    notes = read_fishery(folder).description.notes
    assert "Not read: discards.xlsx and stock_old.yaml." in notes
    assert "Not read in maturity.csv: column 'Source'." in notes
