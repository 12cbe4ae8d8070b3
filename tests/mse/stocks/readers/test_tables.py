"""Every kind of table in the forms that people save, against the same stock in clean files."""

import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mse import InputError
from mse.stocks.fishery import Series
from mse.stocks.readers.folder import read_fishery, read_stock
from mse.stocks.readers.table import Table
from tests.reference.stocks import assert_same

YEARS, AGES = range(2001, 2009), ["1", "2", "3", "4+"]
YAML = """\
ages: [1, 4]
spawning_time: 0.5
fleets: {trawl: , Sèine: }
indices:
  spring: {timing: 2.5e-1}
  fall: {timing: 0.75, units: biomass}
"""


def clean_tables():
    random = np.random.default_rng(1)

    def at_age(values, key=None, names=(None,)):
        rows = [
            [year, *[name] * bool(key), *(values * random.uniform(0.8, 1, 4)).round(3)]
            for name in names
            for year in YEARS
        ]
        return pd.DataFrame(rows, columns=["year", *[key] * bool(key), *AGES])

    def totals(ages, key, column, values):
        return ages[["year", key]].assign(**{column: values, "cv": 0.15, "sample_size": 40})

    caught = at_age([9000, 5000, 3000, 1000], "fleet", ["trawl", "Sèine"])
    surveyed = at_age([4, 3, 2, 1], "index", ["spring", "fall"])
    index = totals(surveyed, "index", "value", surveyed[AGES].sum(axis=1).round(3))
    index.loc[3, "value"] = np.nan
    return {
        "catch": totals(caught, "fleet", "catch", (caught[AGES] @ [0.9, 1.8, 2.7, 3.6]).round()),
        "catch_ages": caught,
        "indices": index,
        "index_ages": surveyed,
        "natural_mortality": at_age([0.6, 0.4, 0.3, 0.3]),
        "maturity": at_age([0, 0.5, 1, 1]),
        "weight_stock": at_age([0.5, 1.5, 2.5, 3.5]),
        "weight_catch": at_age([1, 2, 3, 4]),
    }


def save(table, number="{:.12g}".format, missing="", encoding="utf-8", above=(), below=(), **form):
    def cell(name, value):
        if isinstance(value, str) or name == "year":
            return value
        return missing if np.isnan(value) else number(value)

    rows = [[*map(cell, table.columns, row)] for row in table.itertuples(index=False)]
    text = io.StringIO()
    csv.writer(text, **form).writerows([*above, table.columns, *rows, *below])
    return text.getvalue().encode(encoding)


def write(folder, saver=save, yaml=YAML, **changes):
    folder.mkdir()
    if yaml:
        (folder / "stock.yaml").write_text(yaml, encoding="utf-8")
    for name, table in (clean_tables() | changes).items():
        if table is not None:
            (folder / f"{name}.csv").write_bytes(
                table if isinstance(table, bytes) else saver(table)
            )
    return str(folder)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return read_stock(write(tmp_path_factory.mktemp("clean") / "stock"))


def test_the_clean_files(clean):
    tables = clean_tables()
    np.testing.assert_array_equal(clean.catch.value.T.ravel(), tables["catch"].catch)
    np.testing.assert_array_equal(clean.indices.value.T.ravel(), tables["indices"].value)
    np.testing.assert_array_equal(clean.maturity, tables["maturity"][AGES])
    assert "Assumed: weight_spawning is the same as weight_stock." in clean.description.notes
    assert not any(note.startswith("Warning") for note in clean.description.notes)


def grouped(thousands, decimal):
    return lambda x: f"{x:,.12g}".translate({ord(","): thousands, ord("."): decimal})


def long(table):
    if "1" not in table:
        return table
    return table.melt([name for name in table if name not in AGES], var_name="age")


def wide(table):
    if "1" in table:
        return table
    table = table.pivot(index="year", columns=table.columns[1])
    table.columns = [x if kind in ("catch", "value") else f"{x} {kind}" for kind, x in table]
    return table.reset_index()


def years_across(table):
    if "1" not in table:
        return table
    keys = [name for name in long(table) if name not in ("year", "value")]
    return long(table).pivot(index=keys, columns="year", values="value").reset_index()


def shout(table):
    return table.rename(columns=str.upper).map(lambda x: x.upper() if isinstance(x, str) else x)


FORMS = {
    **{
        x: lambda t, x=x: save(t, encoding=x)
        for x in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "decimal commas": lambda t: save(t, grouped("", ","), delimiter=";"),
    "quoted decimal commas": lambda t: save(t, grouped("", ",")),
    "semicolons": lambda t: save(t, delimiter=";"),
    "tabs": lambda t: save(t, delimiter="\t"),
    "spaces": lambda t: save(t, delimiter=" ", missing="NA"),
    "thousands": lambda t: save(t, grouped(",", ".")),
    "German thousands": lambda t: save(t, grouped(".", ","), delimiter=";"),
    "French thousands": lambda t: save(t, grouped("\u202f", ","), delimiter=";"),
    "Swiss thousands": lambda t: save(t, grouped("'", "."), delimiter=";"),
    "exponents": lambda t: save(t, "{:.10E}".format),
    "capitals": lambda t: save(shout(t)),
    "stray spaces": lambda t: save(t, " {:.12g}\xa0 ".format).replace(b"year", b" year "),
    "titles": lambda t: save(t, above=[["Table 3. Values by year and age"], [], ["2001, draft"]]),
    "footnotes": lambda t: save(t, below=[[], [""] * 9, ["Source: the 2009 report"]]),
    "old Mac": lambda t: save(t, lineterminator="\r", quoting=csv.QUOTE_ALL),
    "spare delimiters": lambda t: save(t, lineterminator=",,\n"),
    "row names": lambda t: t.to_csv().encode(),
    "Age 4": lambda t: save(t.rename(columns={x: f"Age {x[0]}" for x in AGES})),
    "R's names": lambda t: save(t.rename(columns={x: f"X{x}".replace("+", ".") for x in AGES})),
    "NA": lambda t: save(t, missing="NA"),
    "-999": lambda t: save(t, missing="-999"),
    "out of order": lambda t: save(t.sample(frac=1, random_state=1).iloc[:, ::-1]),
    "remarks": lambda t: save(t.assign(Comment="fine, I think")),
    "long": lambda t: save(long(t)),
    "wide": lambda t: save(wide(t)),
    "years across": lambda t: save(years_across(t)),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_changes_nothing(clean, tmp_path, form):
    assert_same(read_stock(write(tmp_path / "stock", FORMS[form])), clean)


def workbook(path, change=None):
    book = openpyxl.Workbook()
    book.active.title = "Stock"
    settings = [["Setting", "Value"], ["ages", "[1, 4]"], ["Spawning time", 0.5]]
    settings += [["indices.spring.timing", 0.25], ["indices.fall.timing", 0.75]]
    for row in [*settings, ["indices.fall.units", "biomass"]]:
        book.active.append(row)
    for name, table in clean_tables().items():
        sheet = book.create_sheet(name.replace("_", " ").title())
        rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        for row in [["A title"], [], [*table.columns], *rows]:
            sheet.append([None, *row])
    if change:
        change(book)
    book.save(path)
    return str(path)


def test_a_workbook_changes_nothing(clean, tmp_path):
    assert_same(read_stock(workbook(tmp_path / "a.xlsx")), clean)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (-1, "sheet 'Indices', row 4, column 'value': -1 must be at least 0"),
        ("#DIV/0!", "row 4, column 'value': '#DIV/0!' is not a number"),
        ("=1+1", "cell D4: its formula has never been calculated"),
    ],
)
def test_a_fault_in_a_workbook_is_named(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        read_stock(workbook(tmp_path / "a.xlsx", lambda book: book["Indices"].cell(4, 4, value)))


def test_what_is_too_large_or_damaged_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as file:
        file.writestr("sheet.xml", "x")
        file.filelist[0].file_size = 10**9
    (tmp_path / "cut.xlsx").write_bytes(b"PK\3\4")
    with open(tmp_path / "big.csv", "w") as file:
        file.truncate(10**8)
    for name, message in (("big.xlsx", "200 MB"), ("cut.xlsx", "Excel"), ("big.csv", "20 MB")):
        with pytest.raises(InputError, match=message):
            read_fishery(str(tmp_path / name))
    bomb = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))
    with pytest.raises(InputError, match="aliases expand"):
        read_stock(write(tmp_path / "stock", yaml=bomb))


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("maturity", lambda t: save(t.drop(columns="3")), "no column for age 3"),
        ("maturity", lambda t: save(t.assign(**{"5": 1})), "'5' is not one of the ages 1 to 4"),
        ("maturity", lambda t: save(t.rename(columns={"3": "3+"})), "'3.' is not one of the ages"),
        ("maturity", lambda t: save(t.assign(**{"Age 2": 1})), "two columns for age 2"),
        ("maturity", lambda t: save(long(t).drop(5)), "no row for year 2006 and age 1"),
        ("maturity", lambda t: save(years_across(t).drop(columns=2004)), "no column for 2004"),
        ("maturity", lambda t: save(t.drop(columns="year")), "needs a column headed 'year'"),
        ("maturity", lambda t: save(t)[:-14], "row 9: . cells for 5 columns. Is the file cut off"),
        ("maturity", lambda t: b"", "it is empty"),
        ("catch", lambda t: save(t[t.year != 2004]), "no row for year 2004"),
        ("catch", lambda t: save(t.replace({2008: 2007.5})), "2007.5 is not a whole year"),
        ("catch", lambda t: save(t.rename(columns={"catch": "catch (kg)"})), "must have"),
        ("catch_ages", lambda t: save(t.assign(**{"2": np.nan})), "trawl in 2001 at age 2"),
        ("catch_ages", lambda t: save(t[:8].drop(columns="fleet")), "headed 'fleet'"),
        ("indices", lambda t: save(t.assign(cv=0)), "row 2, column 'cv': a CV must be above 0"),
        ("indices", lambda t: save(wide(t).assign(autumn=1)), "'autumn' is not expected"),
    ],
)
def test_a_fault_is_named(tmp_path, table, change, message):
    with pytest.raises(InputError, match=f"{table}.csv.*{message}"):
        read_stock(write(tmp_path / "stock", **{table: change(clean_tables()[table])}))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a;b\n1,234;0,5", 1.234),
        ("a;b\n1.234;0,5", 1234),
        ("a\tb\n1,234\t0.5", 1234),
        ("a,b\n12.5%,1", 0.125),
        ("a\tb\n1,234\t5", None),
        ("a;b\n1.234;5", None),
        ("a;b\n1,234;0.5\n1;0,5", None),
    ],
)
def test_a_separator_is_settled_by_the_table_or_refused(tmp_path, text, expected):
    (tmp_path / "t.csv").write_text(text)
    table = Table.read(tmp_path / "t.csv", ["a", "b"])
    if expected is None:
        with pytest.raises(InputError, match=r"row 2, column 'a': '1.234' could be"):
            table.numbers("a")
    else:
        assert table.numbers("a")[0] == expected


@pytest.mark.parametrize(
    ("table", "change", "warning"),
    [
        ("catch", lambda t: t.assign(catch=t.catch * 1000), "0.000978 times the catch.*the units"),
        ("indices", lambda t: t.assign(value=t.value * (t.year > 2001)), "0 in 2001: taken as"),
        ("maturity", lambda t: pd.concat([t, t[:1].assign(year=2009)]), "has 2009.*not used"),
    ],
)
def test_what_is_doubtful_is_warned_of(tmp_path, table, change, warning):
    stock = read_stock(write(tmp_path / "stock", **{table: change(clean_tables()[table])}))
    assert pd.Series(stock.description.notes).str.match(f"Warning: .*{warning}").any()


def test_totals_follow_from_numbers_at_age_and_one_row_holds_in_every_year(clean, tmp_path):
    changes = {"catch": None, "indices": None, "maturity": b"Age 1,Age 2,Age 3,Age 4\n0,50%,1,1\n"}
    stock = read_stock(write(tmp_path / "a", yaml=YAML.replace(", units: biomass", ""), **changes))
    tables = clean_tables()
    products = tables["catch_ages"][AGES][:8] * tables["weight_catch"][AGES]
    np.testing.assert_allclose(stock.catch.value[:, 0], products.sum(axis=1))
    np.testing.assert_allclose(stock.indices.value[:, 1], clean.indices.value[:, 1])
    assert stock.maturity.tolist() == [[0, 0.5, 1, 1]] * 8


def test_catch_and_an_index_alone(tmp_path):
    rows = [f"""{year};"{year - 1990}";0,{year % 10}""" for year in YEARS]
    (tmp_path / "sprat.csv").write_text("\n".join(["Year;Catch (t);CPUE", *rows]))
    stock = read_fishery(str(tmp_path / "sprat.csv"))
    assert (stock.key, list(stock.description.indices)) == ("sprat", ["CPUE"])
    assert (stock.catch.value[0, 0], stock.indices.value[0, 0]) == (11, 0.1)
    with pytest.raises(InputError, match="only catches and indices"):
        read_stock(str(tmp_path / "sprat.csv"))


def test_numbers_and_f_alone_are_a_finished_assessment(tmp_path):
    by_age = pd.DataFrame([[1000, 600, 300, 200]] * 8, columns=AGES).assign(year=YEARS)
    f = pd.DataFrame([[0.1, 0.2, 0.4, 0.4]] * 8, columns=AGES).assign(year=YEARS)
    absent = dict.fromkeys(["catch", "catch_ages", "indices", "index_ages"])
    yaml = "ages: [1, 4]\nspawning_time: 0"
    stock = read_stock(
        write(tmp_path / "a", yaml=yaml, accepted_numbers=by_age, accepted_f=f, **absent)
    )
    tables = {name: x[AGES] for name, x in clean_tables().items() if "1" in x}
    z = f[AGES] + tables["natural_mortality"]
    catch = by_age[AGES] * f[AGES] / z * (1 - np.exp(-z)) * tables["weight_catch"]
    np.testing.assert_allclose(stock.catch.value[:, 0], catch.sum(axis=1))
    ssb = (by_age[AGES] * tables["maturity"] * tables["weight_stock"]).sum(axis=1)
    assert (stock.accepted.curve, stock.accepted.alpha) == ("hockey_stick", 1000)
    assert stock.accepted.beta == pytest.approx(ssb.min())
    assert any("one is simulated" in note for note in stock.description.notes)


@pytest.mark.parametrize("column", ["effort", "SE", "discards", "catch rate", "TAC"])
def test_a_column_beside_the_catch_is_not_taken_for_a_series(column, tmp_path):
    table = pd.DataFrame({"year": YEARS, "catch": 900.0, "cpue": 2.0, column: 3.0})
    table.to_csv(tmp_path / "stock.csv", index=False)
    with pytest.raises(InputError, match=f"(?i)'{column}' would be read as one more"):
        read_fishery(str(tmp_path / "stock.csv"))


def test_a_total_is_not_added_to_its_fleets(tmp_path):
    catch = pd.DataFrame({"year": YEARS, "trawl": 2.0, "Sèine": 3.0, "Total": 5.0})
    yaml = YAML.replace("fleets: {trawl: , Sèine: }\n", "")
    with pytest.raises(InputError, match=r"(?i)'total' would be read as one more fleet"):
        read_stock(write(tmp_path / "stock", yaml=yaml, catch=catch))


def test_proportions_are_not_summed_into_totals(tmp_path):
    tables = clean_tables()
    shares = tables["catch_ages"].copy()
    shares[AGES] = shares[AGES].div(shares[AGES].sum(axis=1), axis=0)
    with pytest.raises(InputError, match="proportions, so add a table 'catch'"):
        read_stock(
            write(tmp_path / "stock", catch=None, landings=tables["catch"], catch_ages=shares)
        )


def test_an_index_headed_biomass_must_state_its_units(tmp_path):
    indices = clean_tables()["indices"].rename(columns={"value": "biomass"})
    with pytest.raises(InputError, match=r"indices\.spring\.units"):
        read_stock(write(tmp_path / "stock", indices=indices))


def test_what_looks_wrong_is_said(tmp_path):
    tables = clean_tables()
    tables["weight_stock"][AGES] *= 1000
    tables["weight_catch"].loc[7, "3"] = 0
    tables["catch"]["cv"] = 10
    tables["indices"].loc[tables["indices"].year > 2002, "sample_size"] = 0
    stock = read_stock(write(tmp_path / "stock", **tables, weight_spawn=tables["maturity"]))
    notes = " ".join(stock.description.notes)
    assert "times the catch weights" in notes and "A catch weight is 0 in 2008" in notes
    assert "trawl has a recent CV of 10" in notes and "spring counts fish" in notes
    assert "fall was last aged in 2002" in notes and not stock.indices.recent_sample_size().any()
    assert "Should it be named 'weight_spawning'" in notes


def test_catch_weights_alone_will_do(tmp_path):
    stock = read_stock(write(tmp_path / "stock", weight_stock=None))
    tables = clean_tables()
    expected = tables["weight_catch"][AGES] * tables["maturity"][AGES]
    np.testing.assert_allclose(stock.biology.spawning_output, expected)


def test_asaps_cv_for_none_is_no_part_of_the_recent_cv():
    series = Series.unaged(np.ones((4, 1)), np.array([[0.3], [0.3], [100], [100]]))
    assert series.recent_cv() == pytest.approx([0.3])
