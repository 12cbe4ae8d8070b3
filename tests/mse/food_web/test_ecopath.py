"""The mass balance and its readers, on webs small enough to work by hand."""

import shutil

import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.food_web import read_web
from mse.stocks.readers.web_folder import BUNDLED

GROUPS = "group,type,biomass,pb,qb,ee\nprey,producer,10,1,,\npredator,consumer,1,0.5,2,\n"
DIET = "predator,prey,share\npredator,prey,1\n"


def web(folder, **tables):
    (folder / "web.yaml").write_text("format_version: 1\nname: test\n")
    for name, text in ({"groups": GROUPS, "diet": DIET} | tables).items():
        (folder / f"{name}.csv").write_text(text)
    return read_web(folder)


def test_pitfall_19_ee_counts_predation_and_catch(tmp_path):
    table = web(tmp_path, fisheries="group,landings\nprey,1\n").table()
    assert table.ee.to_dict() == pytest.approx({"prey": 0.3, "predator": 0.0})


def test_pitfall_19_an_overdrawn_group_is_named_with_the_reason(tmp_path):
    with pytest.raises(InputError) as error:
        web(tmp_path, fisheries="group,landings\nprey,9\n")
    assert "prey: EE is 1.100. It produces 10 a year, but predators eat 2" in str(error.value)
    assert "fisheries take 9" in str(error.value)
    assert "predator:" not in str(error.value)


def test_biomass_is_solved_from_ee_down_a_chain(tmp_path):
    groups = "group,type,biomass,pb,qb,ee,accumulation\n"
    groups += "alga,producer,,50,,0.5,\ngrazer,consumer,,2,10,0.8,1\ntop,consumer,2,0.5,4,,\n"
    diet = "predator,prey,share\ngrazer,alga,1\ntop,grazer,0.5\ntop,import,0.45\ntop,top,0.05\n"
    table = web(tmp_path, groups=groups, diet=diet).table()
    grazer = (2 * 4 * 0.5 + 1) / (2 * 0.8)
    np.testing.assert_allclose(table.biomass, [grazer * 10 / 25, grazer, 2])
    np.testing.assert_allclose(table.ee, [0.5, 0.8, 0.4])
    np.testing.assert_allclose(table.trophic_level, [1, 2, (1 + 2 * 0.5 / 0.55) / 0.95])


def test_detritus_takes_waste_discards_imports_and_other_detritus(tmp_path):
    groups = "group,type,biomass,pb,qb,detritus_import\nprey,producer,10,1,,\n"
    groups += "predator,consumer,1,0.5,2,\nsnow,detritus,5,,,3\nmud,detritus,,0.5,,\n"
    table = web(
        tmp_path,
        groups=groups,
        diet="predator,prey,share\npredator,prey,0.5\npredator,snow,0.25\npredator,mud,0.25\n",
        fisheries="fleet,group,landings,discards\na,predator,0.1,\nb,predator,0.1,0.1\n",
        detritus_fate="group,detritus,share\nprey,snow,1\npredator,mud,1\nsnow,mud,0.5\n",
    ).table()
    snow = 9 + 3
    mud = 0.2 + 0.2 * 2 + 0.1 + 0.5 * (snow - 0.5)
    np.testing.assert_allclose(table.ee, [0.1, 0.6, 0.5 / snow, 0.5 / mud])
    assert table.biomass["mud"] == pytest.approx(mud / 0.5)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"diet": "predator,prey,share\npredator,prey,0.9\n"}, "predator: its diet sums to 0.9"),
        ({"diet": "predator,prey,share\npredator,pray,1\n"}, "row 2.*Did you mean 'prey'"),
        ({"diet": "predator,prey,share\nprey,predator,1\n"}, "prey: only a consumer has a diet"),
        ({"diet": "predator,prey,share\npredator,predator,1\n"}, "does not lead back"),
        ({"groups": GROUPS.replace("10,1", ",1")}, "prey: give its biomass, or an EE"),
        ({"groups": GROUPS.replace("0.5,2", "1.9,2")}, "predator: it produces more"),
        ({"groups": GROUPS.replace("1,0.5,2,", ",0.5,2,0.9")}, "predator: no biomass above 0"),
        ({"groups": GROUPS + "prey,producer,1,1,,\n"}, "row 4.*its own name"),
        ({"vulnerabilities": "predator,prey,vulnerability\npredator,prey,1\n"}, "above 1"),
        ({"vulnerabilities": "predator,prey,vulnerability\nprey,predator,2\n"}, "wrong way"),
        ({"vulnerability": "predator,prey,vulnerability\n"}, "Should it be vulnerabilities.csv"),
        ({"foraging": "group,max_ration\npredator,1\n"}, "max_ration must be above 1"),
        ({"foraging": "group,switching\npredator,1\n"}, "Did you mean 'switching_power'"),
        ({"forcing": "year,group,f\n2001,prey,0.1\n2003,prey,0.1\n"}, "but not in 2002"),
        ({"forcing": "year,group,f,catch\n2001,prey,0.1,1\n"}, "f or catch, not both"),
        ({"forcing": "year,group,recruits\n2001,prey,2\n"}, "youngest stanza"),
    ],
)
def test_a_faulty_table_is_refused_by_name(tmp_path, tables, message):
    with pytest.raises(InputError, match=message):
        web(tmp_path, **tables)


def test_what_is_unused_or_defaulted_is_noted(tmp_path):
    notes = web(tmp_path, groups=GROUPS.replace("10,1,,", "10,1,,0.9"), scrap="a\n").notes
    assert "The EE given for prey (0.9) is not used: its other inputs make it 0.2." in notes
    assert any("no vulnerabilities.csv" in note for note in notes)
    assert "These files are not used: scrap.csv." in notes


def test_tables_saved_by_a_european_spreadsheet_give_the_same_web(tmp_path):
    shutil.copytree(BUNDLED / "nwacs_mice", tmp_path, dirs_exist_ok=True)
    for file in tmp_path.glob("*.csv"):
        table = pd.read_csv(file).rename(columns=str.title)
        table.to_csv(file, sep=";", decimal=",", index=False, encoding="utf-16")
    theirs, ours = read_web(tmp_path), read_web("nwacs_mice")
    pd.testing.assert_frame_equal(theirs.table(), ours.table())
    pd.testing.assert_frame_equal(theirs.vulnerabilities(), ours.vulnerabilities())


@pytest.fixture
def rpath(tmp_path):
    """NWACS-MICE as R's write.csv would save Rpath's tables, after read.csv mangled the headers."""

    def ours(name):
        return pd.read_csv(BUNDLED / "nwacs_mice" / f"{name}.csv")

    def write(table, name):
        table.to_csv(tmp_path / f"mice_{name}.csv", index=False, na_rep="NA", quoting=2)

    groups, stanzas = ours("groups").set_index("group"), ours("stanzas")
    catch = ours("fisheries").set_index("group").landings.reindex(groups.index, fill_value=0)
    kind = groups.type.map({"consumer": 0, "producer": 1, "detritus": 2})
    model = pd.DataFrame(
        {"Type": kind, "Biomass": groups.biomass, "PB": groups.pb, "QB": groups.qb}
    )
    model = model.assign(EE=np.nan, ProdCons=np.nan, BioAcc=0, Unassim=groups.unassimilated)
    model = model.assign(DetInput=np.nan, detritus=1, boats=0.75 * catch)
    model["boats.disc"] = 0.25 * catch
    model.loc["anchovies", ["QB", "ProdCons"]] = np.nan, 2.2 / 7.333
    model.loc[stanzas.group, "PB"] = np.nan
    model.loc["boats", ["Type", "detritus"]] = 3, 0
    write(model.astype({"Type": int}).rename_axis("Group").reset_index(), "model")

    diet = ours("diet").pivot(index="prey", columns="predator", values="share")
    diet = diet.reindex(index=[*groups.index, "import"], columns=groups.index[:-1])
    diet.columns = diet.columns.str.replace(r"\W", ".", regex=True)
    write(diet.rename(index={"import": "Import"}).rename_axis("Group").reset_index(), "diet")

    stanzas["StGroupNum"] = pd.factorize(stanzas.species)[0] + 1
    names = {"species": "StanzaGroup", "growth_k": "VBGF_Ksp", "maturity_weight": "Wmat"}
    names |= {"accumulation_rate": "BAB", "group": "Group", "first_month": "First"}
    stanzas = stanzas.rename(columns=names).assign(VBGF_d=0.66667, RecPower=1)
    whole = ["StGroupNum", "StanzaGroup", "VBGF_Ksp", "VBGF_d", "Wmat", "BAB", "RecPower"]
    write(stanzas[whole].drop_duplicates(), "stanza_groups")
    stanzas["Z"] = groups.pb[stanzas.Group].to_numpy()
    stanzas["Leading"] = stanzas.leading.map({0: "FALSE", 1: "TRUE"})
    write(stanzas[["StGroupNum", "Group", "First", "Z", "Leading"]][::-1], "stanzas")
    return tmp_path


def test_rpath_layout_gives_the_same_balance(rpath):
    pd.testing.assert_frame_equal(read_web(rpath).table(), read_web("nwacs_mice").table())


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("stanza_groups", "0.66667", "0.8", "VBGF_d"),
        ("model", '"benthos",0', '"benthos",0.5', "mixotrophs"),
        ("model", '"boats",3', '"boats",0', "two for each of its 0 fleets"),
        ("diet", '"menhaden.juv"', '"menhaden.young"', "'menhaden.young' must name one group"),
        ("stanzas", '"TRUE"', '"FALSE"', "mark one stanza"),
    ],
)
def test_rpath_features_that_we_lack_are_refused(rpath, file, old, new, message):
    path = rpath / f"mice_{file}.csv"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read_web(rpath)
