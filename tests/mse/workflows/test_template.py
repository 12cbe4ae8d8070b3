"""A stock written out as a folder or a workbook reads back the same."""

import json

import openpyxl
import pytest

from mse import InputError
from mse.stocks.readers.folder import read_fishery
from mse.workflows.check import check
from mse.workflows.template import template
from tests.reference import asap
from tests.reference.stocks import assert_same

REAL = "asap3/pollock.dat", "asap3/herring_gom_gb.rdat", "lowestoft/herring_north_sea"


def round_trip(source, output):
    template(source, output)
    stock, expected = read_fishery(str(output)), read_fishery(source)
    assert_same(stock, expected)
    ours, theirs = (x.description.model_dump(exclude={"notes"}) for x in (stock, expected))
    rounded = [
        json.loads(json.dumps(x), parse_float=lambda x: f"{float(x):.9g}") for x in (ours, theirs)
    ]
    assert rounded[0] == rounded[1]
    return stock


@pytest.mark.parametrize("output", ["my stock", "my stock.xlsx"])
@pytest.mark.parametrize("source", ["herring_gom", "menhaden", "menhaden_biomass"])
def test_a_bundled_stock(tmp_path, source, output):
    stock = round_trip(source, tmp_path / output)
    assert stock.key == "my stock"
    assert ("The history and the data are simulated." in stock.description.notes) == (
        source == "menhaden"
    )


@pytest.mark.parametrize("output", ["stock", "stock.xlsx"])
@pytest.mark.parametrize("source", REAL)
def test_a_real_stock(shared, tmp_path, source, output):
    round_trip(str(shared / "public" / source), tmp_path / output)


@pytest.mark.parametrize("name", ["=1+1", "1e3", "no", 'a, "b": Ø.timing'])
def test_a_name_stays_text(tmp_path, name):
    source = tmp_path / "a.dat"
    source.write_text(asap.text().replace("#$spring", f"#${name}"), encoding="utf-8")
    for output in ("folder", "book.xlsx"):
        assert name in round_trip(str(source), tmp_path / output).description.indices
    assert ",=" not in (tmp_path / "folder" / "indices.csv").read_text(encoding="utf-8")
    book = openpyxl.load_workbook(tmp_path / "book.xlsx")
    assert all(cell.data_type != "f" for sheet in book for row in sheet for cell in row)


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.xlsx").write_text("mine")
    for output in (tmp_path, tmp_path / "mine.xlsx", tmp_path / "mine.xlsx" / "below"):
        with pytest.raises(InputError, match="Choose another output"):
            template("herring_gom", output)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_check_says_what_it_found(tmp_path):
    text = check(asap.write(tmp_path))
    assert "2001 to 2012, ages 1 to 4+" in text and "switches these indices off: summer" in text
    assert [line.split() for line in text.splitlines() if line.startswith("fleet")] == [
        ["fleet", "trawl", "12", "12", "100", "t", "2001-2012"]
    ]
