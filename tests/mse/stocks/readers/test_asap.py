"""ASAP3 input and output files: the real ones, and an invented one with what they lack."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mse import InputError
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.workflows.check import check
from operating_models.population import Population
from operating_models.pytree import take
from tests.reference import asap
from tests.reference.stocks import assert_same

WITH_RESULTS = (
    *("cod_gom", "haddock_gb", "herring_gom_gb", "herring_iceland", "pollock"),
    *("winter_flounder_snema", "yellowtail_snema"),
)


@pytest.fixture(scope="module")
def real(shared):
    return shared / "public" / "asap3"


def test_all_twelve_files_give_their_check_figures(real):
    index = pd.read_csv(real / "INDEX.csv")
    assert len(index) == 12
    for row in index.itertuples():
        found = json.loads(check(str(real / row.file), True))
        for key in ("first_year", "last_year", "ages", "fleets"):
            assert found[key] == getattr(row, key), (row.file, key)
        assert found["indices"] == row.indices_used
        assert found["last_year_catch"] == pytest.approx(row.last_year_catch, abs=1e-3)
        assert found["last_year_discards"] == row.last_year_discards


@pytest.mark.parametrize("name", WITH_RESULTS)
def test_asaps_numbers_and_f_give_its_ssb_and_biomass(real, name):
    stock, series = read_stock(str(real / f"{name}.dat")), pd.read_csv(real / f"{name}.series.csv")
    at_age = pd.read_csv(real / f"{name}.at_age.csv").pivot(index="year", columns="age_class")
    numbers, f, biology = at_age.numbers.to_numpy(), at_age.f.to_numpy(), stock.biology
    z = f + biology.natural_mortality
    ssb = numbers * np.exp(-biology.spawning_time[:, None] * z) * biology.spawning_output
    np.testing.assert_allclose(ssb.sum(axis=1), series.ssb, rtol=1e-5)
    biomass = (numbers * biology.stock_weight).sum(axis=1)
    np.testing.assert_allclose(biomass, series.biomass_jan1, rtol=1e-5)
    landed = [not fleet.discards_of for fleet in stock.description.fleets.values()]
    # ASAP echoes catches to five digits.
    np.testing.assert_allclose(stock.catch.value @ landed, series.catch_observed, rtol=5e-5)


def test_pitfall_11_weight_pointers_and_use_flags(tmp_path):
    stock = read_stock(asap.write(tmp_path))
    numbers = np.array([0, 0, 0.1, 0])  # 100 fish
    population = Population(numbers, take(stock.biology, 0), np.ones((1, 4)), None, None)
    assert 1000 * population.ssb(0.5) == pytest.approx(200)
    assert 1000 * population.biomass() == pytest.approx(300)
    assert (stock.biology.catch_weight == 1).all()

    spring, fall = stock.description.indices.values()
    assert list(stock.description.indices) == ["spring", "fall"]
    assert stock.indices.value[0].tolist() == [10, 30]
    assert (spring.timing, spring.units, spring.selectivity[0].form) == (0.25, "numbers", "at_age")
    assert (fall.timing, fall.units, fall.selectivity[0].form) == (0.75, "biomass", "logistic")
    assert stock.index_weight()[0].tolist() == [[1] * 4, [2] * 4]
    np.testing.assert_allclose(stock.indices.ages[0, 1], [0, 3 / 6, 2 / 6, 1 / 6])


def test_fecundity_links_and_discards(tmp_path):
    discards = np.tile([8, 2, 0, 0, 30], (asap.YEARS, 1))
    stock = read_stock(
        asap.write(
            tmp_path,
            fecundity=1,
            maturity=np.tile([0, 5, 50, 80], asap.YEARS),
            links=[1, -1, -1],
            pointers=[1, 3, 1, 1, 2, 3],
            release_mortality=0.5,
            released=np.tile([0.8, 0.2, 0, 0], asap.YEARS),
            discards=discards,
        )
    )
    assert stock.biology.spawning_output[0].tolist() == [0, 5, 50, 80]
    assert list(stock.description.fleets) == ["trawl", "trawl discards"]
    assert stock.catch.value[0].tolist() == [100, 30]
    assert stock.biology.catch_weight[0, :, 0].tolist() == [1, 3]
    expected = {
        "trawl": [0.04, 0.48, 1, 1],
        "trawl discards": [0.08, 0.06, 0, 0],
        "spring": [0.2, 0.6, 1, 1],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(stock.accepted_selectivity(name)[0], values)


def test_a_lambda_and_a_cv_become_one_prior_and_a_negative_phase_fixes(tmp_path):
    changes = {"f_penalties": [4, 0.5, 0, 1], "phases": [1, 2, 3, 1, -1, -1, 1, -1]}
    description = read_stock(asap.write(tmp_path, **changes)).description
    prior = description.fleets["trawl"].first_f_prior
    assert prior.centre == 0.3
    assert 1 / np.log1p(prior.cv**2) == pytest.approx(4 / np.log(1.25))
    assert dict(description.indices["fall"].q_prior) == {"centre": 0.03, "cv": 0}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_line_ends_and_layout_change_nothing(tmp_path, encoding):
    expected = read_stock(asap.write(tmp_path))
    text = asap.text().replace("invented", "inventé").replace("0.3 ", "3.0D-01\t\n")
    (tmp_path / "b.DAT").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    stock = read_stock(str(tmp_path / "b.DAT"))
    assert_same(stock, expected)
    assert stock.description.name == "An inventé stock"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"maturity": [1] * 5 + [1.5] + [1] * 42}, "line 12: '1.5' .* maturity, row 2, column 2"),
        ({"pointers": [1, 1, 1, 1, 2, 4]}, "weight pointers.* from 1 to 3"),
        ({"catch": np.tile([1, 1, 1, 1, -5], 12)}, "catch of trawl in 2001 is negative"),
        ({"output": [0] * 10}, "test value -23456 should stand here"),
        ({"used": [0, 0, 0]}, "no index in use"),
        ({"indices": [asap.survey(1)[::-1]] * 3}, "row of spring for 2001 says 2012"),
        ({"sizes": [10**9, 2001, 4, 1, 1, 3]}, "number of years.* from 5 to 500"),
        ({"sizes": [500, 2001, 150, 50, 100, 200]}, "natural mortality"),
    ],
)
def test_a_fault_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=f"invented.dat.*{message}"):
        read_stock(asap.write(tmp_path, **changes))


def test_a_cut_off_file_says_where_it_ends(tmp_path):
    (tmp_path / "cut.dat").write_text(asap.text().partition("# released")[0])
    with pytest.raises(InputError, match="ends in the proportion released, so it is cut off"):
        read_stock(str(tmp_path / "cut.dat"))


def test_the_rdat_is_the_input_file_with_asaps_fit(real):
    stock, source = (read_stock(str(real / f"herring_gom_gb.{x}")) for x in ("rdat", "dat"))
    for kind in ("catch", "indices"):
        for name, values in vars(getattr(source, kind)).items():
            if values is not None:
                np.testing.assert_allclose(vars(getattr(stock, kind))[name], values, rtol=5e-5)
    assert stock.description.assessment == source.description.assessment
    at_age = pd.read_csv(real / "herring_gom_gb.at_age.csv").pivot(
        index="year", columns="age_class"
    )
    np.testing.assert_allclose(stock.accepted_numbers, at_age.numbers)
    fleets = np.stack([stock.accepted_selectivity(name) for name in stock.description.fleets], 1)
    np.testing.assert_allclose((stock.accepted_f[..., None] * fleets).sum(1), at_age.f, rtol=1e-5)
    assert (stock.accepted.curve, stock.accepted.beta) == ("beverton_holt", 185681.6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: text.replace("N.age", "M.ages"), "lacks 'N.age'"),
        (lambda text: text.replace("nyears = 50", "nyears = 51"), "do not fit together"),
        (lambda text: text.replace("nyears = 50", "nyears = 5e9"), "over the limit"),
        (lambda text: text.replace("= c(50,8)", "= c(5e9,8)"), "do not fill it"),
        (lambda text: "system('ls')", "not the output of ASAP3"),
        (lambda text: "c(" * 5000, "not the output of ASAP3"),
    ],
)
def test_a_damaged_rdat_is_refused(real, tmp_path, change, message):
    (tmp_path / "a.rdat").write_text(change((real / "herring_gom_gb.rdat").read_text()))
    with pytest.raises(InputError, match=message):
        read_stock(str(tmp_path / "a.rdat"))


WORDS = ["", "0", "1", "2", "3", "-1", "-999", "0.5", "1e300", "1e-300", "99999", "NA", "#", "\n"]
WORDS += ["nan", "1,5", "1 1", "\0", "é"]
EDITS = st.tuples(st.integers(0, 200), st.integers(0, 500), st.sampled_from(WORDS))


@pytest.mark.filterwarnings("error")
@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(edits=st.lists(EDITS, min_size=1, max_size=4))
def test_fuzz_gives_a_stock_or_a_clear_error(tmp_path_factory, edits):
    lines = [line.split(" ") for line in asap.text().split("\n") if not line.startswith("# ")]
    for row, column, word in edits:
        line = lines[row % len(lines)]
        line[column % len(line)] = word
    path = tmp_path_factory.getbasetemp() / "fuzzed.dat"
    path.write_text("\n".join(map(" ".join, lines)), encoding="utf-8")
    try:
        stock = read_stock(str(path))
    except InputError as error:
        assert "fuzzed.dat" in str(error)
    else:
        assert isinstance(stock, Stock)
        assert np.isfinite(stock.catch.value).all() and np.isfinite(stock.indices.ages).all()


def test_a_fleet_kills_fish_past_its_last_age_and_counts_none_of_them(tmp_path):
    stock = read_stock(asap.write(tmp_path, fleet_ages=[1, 3]))
    selectivity = stock.accepted_selectivity("trawl")[:1]
    population = Population(np.full(4, 100.0), take(stock.biology, 0), selectivity, None, None)
    f = 0.5 * np.array([0.2, 0.6, 1, 1])
    np.testing.assert_allclose(population.total_mortality(0.5), 0.3 + f)
    killed = 100 * f / (0.3 + f) * (1 - np.exp(-0.3 - f))
    assert population.catch_by_fleet(0.5)[0] == pytest.approx(killed[:3].sum())
    np.testing.assert_allclose(stock.catch.ages[0, 0], [4 / 9, 3 / 9, 2 / 9, 0])
    assert any("trawl has fish of age 4, outside" in note for note in stock.description.notes)


def test_an_rdat_has_a_fleets_compositions_over_its_own_ages(real, tmp_path):
    def trimmed(found):
        return f"{found[1]}{','.join(found[2].split(',')[: 50 * 7])}), .Dim = c(50,7)"

    text = (real / "herring_gom_gb.rdat").read_text()
    text = re.sub(r"(fleet\.sel\.end\.age = structure\(c\(\s*)8", r"\g<1>7", text)
    matrix = r"((?:catch|discard)\.fleet1\.ob = structure\(c\()([^)]*)\),\s*\.Dim = c\(50, ?8\)"
    (tmp_path / "short.rdat").write_text(re.sub(matrix, trimmed, text))
    stock, whole = (
        read_stock(str(x)) for x in (tmp_path / "short.rdat", real / "herring_gom_gb.rdat")
    )
    ages = whole.catch.ages[-1, 0, :7]
    np.testing.assert_allclose(stock.catch.ages[-1, 0], [*ages / ages.sum(), 0])
    found = json.loads(check(str(tmp_path / "short.rdat"), True))
    series = pd.read_csv(real / "herring_gom_gb.series.csv")
    assert found["last_year_ssb"] == pytest.approx(series.ssb.iloc[-1], rel=1e-5)


def test_the_curve_of_an_rdat_gives_the_mean_of_its_recruits_and_not_their_median(real):
    stock = read_stock(str(real / "herring_gom_gb.rdat"))
    ssb = pd.read_csv(real / "herring_gom_gb.series.csv").ssb.to_numpy()[:-3]
    ratios = (
        stock.accepted_numbers[1:-2, 0] * (stock.accepted.beta + ssb) / stock.accepted.alpha / ssb
    )
    assert ratios.mean() == pytest.approx(1, rel=1e-4) and np.median(ratios) < 0.9
