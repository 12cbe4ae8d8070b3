"""R's files, as R itself writes them."""

import gzip
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mse import InputError
from mse.stocks.readers.folder import read_stock
from mse.stocks.readers.r_format import serialized
from mse.stocks.readers.r_format.file import read_objects
from mse.stocks.readers.text import LARGEST_OUTPUT
from tests.reference.stocks import assert_same

NAN = np.nan
SAMPLES = "sam/herring_north_sea.RData", "wham/yellowtail_layout1.rds"


@pytest.fixture(scope="module")
def samples(shared):
    return [shared / "public" / "assessments" / name for name in SAMPLES]


@pytest.fixture(scope="module")
def made(tmp_path_factory, program, samples):
    folder = tmp_path_factory.mktemp("r")
    script = Path(__file__).with_name("r_files.R")
    subprocess.run([program("Rscript"), script, folder, *samples], check=True, timeout=120)
    return folder


def only(path):
    (value,) = read_objects(path).values()
    return value


def assert_plain_parts(fit):
    np.testing.assert_allclose(fit["matrix"].array(), [[1.5, np.inf, 1e-300], [NAN, -2, NAN]])
    assert (fit["matrix"].labels(0), fit["matrix"].labels(1)) == (["a", "b"], [])
    assert fit["sequence"].integers().tolist() == [3, 4, 5, 6, 7]
    np.testing.assert_array_equal(fit["flags"].flat(), [1, NAN, 0])
    assert fit["factor"].strings() == ["AR", "", "ID"]
    assert fit["frame"].array().tolist() == [[1, 0.5], [2, 2]] and fit["last"].number() == 42


def test_every_form_gives_the_data_on_both_sides_of_code(made):
    files = [*made.glob("*[23].*"), made / "native.rds"]
    assert len(files) == 13
    for file in files:
        fit = only(file)
        assert_plain_parts(fit)
        assert fit["real_sequence"].flat().tolist() == [2, 3, 4]
        assert fit["wrapped"].flat().tolist() == [1, 2, 3]
        assert fit["deferred"].strings() == ["1991", "1992", "1993"]
        assert fit["words"].words == ("two words\n\\", "", None, "\xe5", "\xe9")
        assert fit["s4"].classes == ["Survey"] and fit["s4"].attribute("name").text() == "echo"
        assert fit["s4"].attribute("index").array()[1, 0, 1] == 6
        assert fit["env"]["itself"]["itself"]["data"]["years"].number() == 3
        assert fit["plain"]["value"].number() == 7
        assert fit["env"]["compiled"].kind == "function"


def test_text_gives_the_same(made):
    assert_plain_parts(only(made / "text.rdat"))


def test_windows_line_ends_are_read(made, tmp_path):
    (tmp_path / "a.rds").write_bytes((made / "small.txt").read_bytes().replace(b"\n", b"\r\n"))
    assert_plain_parts(only(tmp_path / "a.rds"))


def test_fits_with_their_code_are_the_same_stocks(made, samples):
    assert_same(read_stock(str(made / "sam.Rdata")), read_stock(str(samples[0])))
    # This one has its data only in the environment of its functions.
    assert_same(read_stock(str(made / "wham.RDS")), read_stock(str(samples[1])))


def test_one_of_several_is_picked_by_name(made):
    path = made / "several.rda"
    listed = r"other \(WHAM\), fits/base \(SAM\), fits/peels/1 \(SAM\) and fits/peels/2 \(SAM\)"
    with pytest.raises(InputError, match=f"has 4 to choose from. It holds {listed}"):
        read_stock(str(path))
    with pytest.raises(InputError, match=f"has no 'fit'. It holds {listed}"):
        read_stock(f"{path}:fit")
    for name in ("base", "fits$peels[[2]]"):
        assert read_stock(f"{path}:{name}").program == "SAM 0.5.5"
    assert read_stock(f"{path}:other").key == "several_other"
    with pytest.raises(InputError, match=r"holds no FLStock.*It holds fit \(list\)"):
        read_stock(str(made / "gzip3.RData"))


@pytest.mark.slow
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    (tmp_path / "a.rds").write_bytes(gzip.compress(bytes(LARGEST_OUTPUT // 100), 1) * 101)
    with pytest.raises(InputError, match="unpacks to over the limit of 500 MB"):
        read_stock(str(tmp_path / "a.rds"))


def test_limits(made, monkeypatch):
    with pytest.raises(InputError, match="nested over the limit of 100"):
        read_objects(made / "deep.bin")
    long, after = only(made / "long.bin").items
    assert not long.is_numeric and after.number() == 5
    monkeypatch.setattr(serialized, "MOST_ITEMS", 1000)
    with pytest.raises(InputError, match="over the limit of 1,000 objects"):
        read_objects(made / "plain3.rds")


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"version https://git-lfs.github.com/spec/v1", "download the file itself"),
        (b"\x28\xb5\x2f\xfd", "packed with zstd"),
        (b"X\n\0\0\0\4" + bytes(8), "format 2 or 3"),
        (b"RDX3\nX\n\0\0", "damaged: it ends too soon"),
    ],
)
def test_other_files_are_refused(tmp_path, start, message):
    (tmp_path / "a.RData").write_bytes(start)
    with pytest.raises(InputError, match=message):
        read_stock(str(tmp_path / "a.RData"))


def visit(value, depth=0):
    """Ask of an object all that a reader could."""
    for ask in (value.array, value.strings, lambda: value.labels(0), lambda: value.labels(1)):
        try:
            ask()
        except InputError:
            continue
    if depth < 4:
        for part in (*value.members().values(), *value.attributes.values()):
            visit(part, depth + 1)


@pytest.mark.parametrize("name", ["small.bin", "small.txt", "text.rdat"])
def test_fuzz_gives_an_object_or_a_clear_error(made, tmp_path, name):
    whole, random, path = (made / name).read_bytes(), np.random.default_rng(1), tmp_path / name
    refused, count = 0, 3000 if os.environ.get("EVERYTHING") else 80
    for _ in range(count):
        data = bytearray(whole)
        for _ in range(random.integers(1, 4)):
            at, source = random.integers(len(data), size=2)
            size, code = random.choice([1, 4, 8, 40]), random.choice([*range(26), *range(238, 256)])
            data[at : at + size] = [
                random.bytes(size),
                b"",
                data[source : source + size],
                data[at : at + size - 1] + bytes([code]),
                b"\x7f\xff\xff\xff"[:size],
                b"%d\n" % code,
            ][random.integers(6)]
        path.write_bytes(data)
        try:
            for value in read_objects(path).values():
                visit(value)
        except InputError:
            refused += 1
    assert count / 20 < refused < count
