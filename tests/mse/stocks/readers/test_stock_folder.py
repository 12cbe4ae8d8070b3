"""Stock folders are read as pandas reads them, and a fault is named by file, row and column."""

import re
import shutil

import numpy as np
import pytest

from mse import InputError
from mse.cli import main
from mse.stocks.readers.folder import read_stock
from tests.reference.stock import HERRING, Stock


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(HERRING, tmp_path / "my stock")


def edit(path, pattern, replacement):
    text, changes = re.subn(pattern, replacement, path.read_text(), count=1, flags=re.MULTILINE)
    assert changes
    path.write_text(text)


def assert_is_herring(stock):
    plain = Stock()
    assert list(stock.years) == plain.years
    for series, names in ((stock.catch, plain.fleets), (stock.indices, plain.indices)):
        samples = [[plain.data.get((name, year)) for name in names] for year in plain.years]
        values = [[x.value if x else np.nan for x in row] for row in samples]
        np.testing.assert_allclose(series.value, values, rtol=1e-14)
    np.testing.assert_allclose(stock.accepted_numbers, list(plain.numbers.values()), rtol=1e-14)
    mortality = [year.m for year in plain.biology.values()]
    np.testing.assert_allclose(stock.biology.natural_mortality, mortality, rtol=1e-14)


def test_the_bundled_herring():
    assert_is_herring(read_stock("herring_gom"))


def test_order_spaces_blank_rows_and_windows_habits_change_nothing(folder):
    for path in folder.glob("*.csv"):
        header, *rows = (", ".join(line.split(",")[::-1]) for line in path.read_text().splitlines())
        path.write_bytes("\r\n".join([header, *rows[::-1], ",,", ""]).encode("utf-8-sig"))
    assert_is_herring(read_stock(str(folder)))


@pytest.mark.parametrize(
    ("file", "pattern", "replacement", "message"),
    [
        ("catch.csv", "162022", "n/a", "catch.csv, row 3, column 'catch': 'n/a' is not a number"),
        ("catch.csv", "162022", "", "catch.csv, row 3, column 'catch'"),
        ("catch.csv", "162022", "nan", "catch.csv, row 3, column 'catch'"),
        ("catch.csv", "162022", "-999", "catch.csv, row 3, column 'catch': '-999' marks a"),
        ("catch.csv", "162022", "162,022", "catch.csv, row 3: 6 cells for 5 columns"),
        ("catch.csv", "1966,mobile", "1966,mobil", "row 3, column 'fleet'.*Did you mean 'mobile'"),
        ("catch.csv", "1966,mobile", "1965,mobile", "catch.csv, row 3.*repeats"),
        (
            "catch.csv",
            "^1966,mobile.*\n",
            "",
            "catch.csv has no row for year 1966 and fleet mobile",
        ),
        ("catch.csv", "sample_size", "n", "catch.csv must have .*sample_size"),
        ("indices.csv", "26.91", "-2", "indices.csv, row 2, column 'value'"),
        ("stock.yaml", "^ages:", "ages: [1, 9]\\nages:", "stock.yaml: line 20 repeats .*'ages'"),
        ("maturity.csv", "0.811", "81.1", "maturity.csv, row 2, column '4'"),
        ("natural_mortality.csv", "0.73", "0", "natural_mortality.csv, row 2, column '1'"),
        ("weight_stock.csv", "^1966.*\n", "", "weight_stock.csv has no row for year 1966"),
        ("catch_ages.csv", "^1966,mobile.*\n", "", "catch_ages.csv has no ages for mobile in 1966"),
        ("stock.yaml", "^spawning_time", "spawn_time", "stock.yaml.*Did you mean 'spawning_time'"),
        ("stock.yaml", "spawning_time: 0.87", "spawning_time: 10", "stock.yaml.*spawning_time"),
        ("stock.yaml", r"f_ages: \[5, 5\]", "f_ages: [5, 9]", "stock.yaml.*f_ages"),
        ("stock.yaml", "basis: msy", "basis: spr", "stock.yaml.*spr"),
        ("stock.yaml", r"^ages: \[1, 8\]", "ages: [1, 8", "stock.yaml(?s:.*)line"),
    ],
)
def test_a_fault_is_named(folder, file, pattern, replacement, message):
    edit(folder / file, pattern, replacement)
    with pytest.raises(InputError, match=message):
        read_stock(str(folder))


def test_a_missing_table_ends_a_run_with_status_2(folder, tmp_path, capsys):
    (folder / "maturity.csv").unlink()
    words = f"operating_model.herring_gom.stock='{folder}'", f"output={tmp_path / 'out'}"
    assert main(["run", *words]) == 2
    assert "maturity.csv" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [folder]
