"""The assessments in R files: the real ones, changed copies of them, and invented FLStocks."""

import json
import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from mse import InputError
from mse.estimators.state_space.sam.build import fit_sam
from mse.stocks.aged_data import state_space_inputs
from mse.stocks.readers.bam import with_real_history
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.folder import read_stock
from mse.stocks.readers.r import assessments
from mse.stocks.readers.r.units import fish_in, kilograms_in
from mse.stocks.readers.r_format.file import read_objects
from mse.stocks.readers.r_format.objects import NULL, RObject, named_list
from mse.workflows.check import summary
from tests.mse.stocks.readers.test_sam_folders import same
from tests.reference.stocks import assert_same

FORMATS = "sam", "wham", "flstock", "bam"


@pytest.fixture(scope="module")
def root(shared):
    return shared / "public" / "assessments"


@pytest.fixture(scope="module")
def stocks(root):
    """Each sample with its row of check figures."""
    return {
        f"{form}/{row.file}": (read_stock(str(root / form / row.file)), row)
        for form in FORMATS
        for row in pd.read_csv(root / form / "INDEX.csv").itertuples()
    }


def of(stocks, form):
    return [pair for name, pair in stocks.items() if name.startswith(form)]


def said(stock):
    return " ".join(stock.description.notes)


def total(figures):
    return sum(map(float, str(figures).split()))


def f_at_age(stock):
    curves = np.stack([stock.accepted_selectivity(x) for x in stock.description.fleets], 1)
    return (stock.accepted_f[..., None] * curves).sum(axis=1)


def mean_f(stock):
    first, last = stock.description.f_positions
    return f_at_age(stock)[-1, first : last + 1].mean()


def test_every_sample_has_its_years_ages_and_ssb(stocks):
    assert len(stocks) == 14
    for name, (stock, row) in stocks.items():
        found = json.loads(json.dumps(summary(stock), allow_nan=False))
        last = getattr(row, "check_year", row.last_year)
        assert (found["first_year"], found["last_year"]) == (row.first_year, last), name
        assert f"{found['first_age']}-{found['last_age']}" == row.ages.rstrip("+")
        ssb = total(row.ssb if name.startswith("flstock") else row.ssb_last)
        assert found["last_year_ssb"] == pytest.approx(ssb, rel=1e-6), name
        assert found["imported"]["ssb"]["agrees"] == ("spanish" not in name), name
        assert "cause is not known" not in said(stock)


def test_sam_gives_its_figures(stocks):
    for stock, row in of(stocks, "sam"):
        assert mean_f(stock) == pytest.approx(row.fbar_last, rel=1e-9)
        assert stock.accepted_numbers[-1, 0] == pytest.approx(row.recruits_last, rel=1e-9)
        catch = stock.comparisons["catch"].rebuilt[stock.years == row.catch_year]
        assert catch == pytest.approx(row.fitted_catch, rel=1e-9)
    baltic = stocks["sam/herring_western_baltic.RData"][0]
    assert (baltic.accepted.curve, baltic.accepted.beta) == (
        "hockey_stick",
        pytest.approx(315e3, 0.01),
    )
    # F40% would wipe it out, and the yield of a hockey stick is then highest at its break.
    assert baltic.description.reference_points.ssb == pytest.approx(baltic.accepted.beta, 0.01)
    assert list(baltic.sam_keys.held) == ["rec_pars"]
    mackerel = stocks["sam/mackerel.RData"][0]
    assert mackerel.description.usual_estimator == "catch_at_age"
    with pytest.raises(InputError, match=r"tag recaptures \(Recaptures\)"):
        state_space_inputs(mackerel)


@pytest.mark.parametrize(
    ("fit", "folder"),
    [("herring_western_baltic",) * 2, ("herring_north_sea", "herring_north_sea_simple")],
)
def test_a_sam_fit_brings_the_data_and_keys_of_its_folder(stocks, root, fit, folder):
    stock = stocks[f"sam/{fit}.RData"][0]
    assert stock.description.usual_estimator == "state_space"
    data, keys = state_space_inputs(stock)
    theirs, their_keys = state_space_inputs(read_stock(str(root.parent / "sam-fits" / folder)))
    same(keys, their_keys)
    for one, other in zip((data, *data.series), (theirs, *theirs.series), strict=True):
        for name, values in vars(other).items():
            if isinstance(values, np.ndarray | int | float) and name != "landed_weight":
                np.testing.assert_allclose(getattr(one, name), values, rtol=1e-9, err_msg=name)


def test_wham_gives_its_figures(stocks):
    for stock, row in of(stocks, "wham"):
        assert len(stock.description.fleets) == row.fleets
        assert stock.comparisons["catch"].rebuilt[-1] == pytest.approx(row.fitted_catch_last)
        assert stock.description.reference_points.spr == row.spr_percent / 100
        if row.areas == 1:
            assert f_at_age(stock)[-1].max() == pytest.approx(row.highest_summed_f_last)
            assert stock.published["f_msy"] == pytest.approx(row.f_spr_last)
    bass = stocks["wham/black_sea_bass_two_regions.rds"][0]
    assert "NAA_where drops" in said(bass) and "so the estimator is shortcut" in said(bass)
    assert bass.description.usual_estimator == "shortcut"


def test_flstocks_give_their_figures(stocks):
    for stock, row in of(stocks, "flstock"):
        assert summary(stock)["last_year_catch"] == pytest.approx(row.catch)
        if row.units == 1:
            assert mean_f(stock) == pytest.approx(total(row.fbar), rel=1e-5)
        assert stock.description.usual_estimator == (
            "state_space" if row.object == "NSH" else "shortcut"
        )
    plaice = stocks["flstock/plaice_two_sexes.RData"][0]
    assert "547,123 t against 132,043 t in 2000" in said(plaice)
    data, keys = state_space_inputs(stocks["flstock/herring_north_sea_2018.RData"][0])
    assert [x.kind for x in data.series].count("larvae") == 4 and data.years[-1] == 2018
    assert data.years[np.isnan(data.series[0].values).all(axis=1)].tolist() == [1978, 1979, 2018]
    assert keys.covariance[4] == "AR" and keys.larval_sd.tolist() == [0, 1, 2]


def test_bam_gives_its_figures(stocks):
    tonnes = {"1000s mt": 1000, "1000 lb whole": 0.45359237, "mt": 1}
    for stock, row in of(stocks, "bam"):
        assert f_at_age(stock)[-1].max() == pytest.approx(row.f_full_last, rel=1e-6)
        fish = row.recruits_last * (1e6 if "menhaden" in row.file else 1e-3)
        assert stock.accepted_numbers[-1, 0] == pytest.approx(fish, rel=1e-6)
        # The check figure is the fitted catch, which is close to the reported one.
        landings = row.landings_last * tonnes[row.landings_unit]
        assert summary(stock)["last_year_catch"] == pytest.approx(landings, rel=3e-3)
        assert "does not say what" not in said(stock)
    spanish = stocks["bam/spanish_mackerel.RData"][0]
    assert "leave out the fleet cHL" in said(spanish) and "(Z.initial)" in said(spanish)
    assert abs(spanish.comparisons["ssb"].gaps[1:]).max() < 1e-6
    assert spanish.published["f_msy"] == 0.5161
    assert spanish.description.indices["cHL index"].units == "biomass"
    # The timings are those of the assessment's input file.
    indices = stocks["bam/menhaden_atlantic.RData"][0].description.indices
    assert [x.timing for x in indices.values()] == [0.63, 0.13, 0.13, 0.25]


def test_the_menhaden_file_gives_what_its_folder_of_tables_does(root):
    menhaden = read_stock("menhaden")
    ours = with_real_history(menhaden, str(root / "bam" / "menhaden_atlantic.RData"))
    assert_same(ours, with_real_history(menhaden, str(root.parent / "menhaden-bam")), rtol=2e-5)
    with pytest.raises(InputError, match="not the assessment of Atlantic menhaden"):
        with_real_history(menhaden, str(root / "bam" / "simulated.rdat"))


def test_units():
    assert [fish_in(x) for x in ("10^3", "thousands", "billion fish", "1", "'000s", "NA", "")] == [
        1e3, 1e3, 1e9, 1, 1e3, None, None,
    ]  # fmt: skip
    assert [kilograms_in(x) for x in ("g", "1000s mt", "metric tons", "NA * kg")] == [
        1e-3, 1e6, 1e3, None,
    ]  # fmt: skip


def r(value, **attributes):
    """As an R object. A dictionary is a list."""
    if isinstance(value, dict):
        value = named_list([(name, r(x)) for name, x in value.items()])
    elif isinstance(value, str) or (isinstance(value, list) and isinstance(value[0], str)):
        value = RObject("character", words=tuple(np.atleast_1d(value).tolist()))
    elif not isinstance(value, RObject):
        array = np.asarray(value, float)
        dim = {"dim": r(array.shape)} if array.ndim > 1 else {}
        value = RObject("double", array.ravel("F"), attributes=dim)
    return replace(
        value, attributes={**value.attributes, **{x: r(y) for x, y in attributes.items()}}
    )


def changed(value, path, new):
    """With the part at this path of names replaced or added."""
    if not path:
        return r(new)
    name, *rest = path
    if name in value.attributes:
        return r(value, **{name: changed(value.attributes[name], rest, new)})
    members = value.members()
    whole = r(members | {name: changed(members.get(name, NULL), rest, new)})
    return replace(whole, attributes={**value.attributes, **whole.attributes})


@pytest.fixture
def stock_of(tmp_path, monkeypatch):
    """The stock in a workspace of these objects."""
    (path := tmp_path / "made.RData").write_bytes(b"")

    def read(name="", **objects):
        placed = {x: replace(r(y), where=f"{path}: {x}") for x, y in objects.items()}
        monkeypatch.setattr(assessments, "read_objects", lambda _: placed)
        return assessments.read_object(path, name)

    return read


def sample(root, name):
    (value,) = read_objects(root / name).values()
    return value


def test_a_wham_operating_model_with_placeholders_for_data_and_a_curve(root, stock_of):
    model = changed(sample(root, "wham/yellowtail_layout2.rds"), ["opt"], NULL)
    model = changed(model, ["input", "data", "agg_indices"], np.ones((44, 2)))
    model = changed(model, ["input", "data", "recruit_model"], 4)
    for name, value in (("log_SR_a", np.log(4.0)), ("log_SR_b", -np.log(9000.0))):
        model = changed(model, ["rep", name], np.full((44, 1), value))
    stock = stock_of(om=model)
    np.testing.assert_allclose(stock.indices.value, model["rep"]["pred_indices"].array())
    assert "index_1 are not from this" in said(stock) and "fleet_1 are not" not in said(stock)
    assert (stock.accepted.curve, stock.accepted.beta) == ("ricker", pytest.approx(9000))
    with pytest.raises(InputError, match=r"model\$report\(\)"):
        stock_of(om=changed(model, ["rep"], NULL))


def test_a_sam_fit_with_scaled_catches_and_modelled_weights(root, stock_of, stocks):
    plain, fit = (
        stocks["sam/herring_north_sea.RData"][0],
        sample(root, "sam/herring_north_sea.RData"),
    )
    for path, value in {
        "conf noScaledYears": 1,
        "conf keyScaledYears": 2000,
        "conf keyParScaledYA": np.zeros((1, 9)),
        "pl logScale": np.log(1.5),
        "conf stockWeightModel": 1,
        "pl logSW": np.log(2 * fit["data"]["stockMeanWeight"].array()),
    }.items():
        fit = changed(fit, path.split(), value)
    stock = stock_of(fit=fit)
    ratio = stock.catch.value[:, 0] / plain.catch.value[:, 0]
    np.testing.assert_allclose(ratio, np.where(stock.years == 2000, 1.5, 1))
    np.testing.assert_allclose(accepted_ssb(stock), 2 * accepted_ssb(plain))
    assert "made.RData: fit$conf: stockWeightModel asks for" in said(stock)
    assert stock.description.usual_estimator == "catch_at_age"


def test_a_bam_file_without_catches_at_age_by_fleet_uses_its_selectivities(root, stock_of, stocks):
    plain = stocks["bam/simulated.rdat"][0]
    stock = stock_of(x=changed(sample(root, "bam/simulated.rdat"), ["CLD.est.mats"], NULL))
    np.testing.assert_allclose(stock.accepted_f, plain.accepted_f, rtol=1e-6)
    with pytest.raises(InputError, match=r"info\$units.naa as 'dozens'"):
        stock_of(x=changed(sample(root, "bam/simulated.rdat"), ["info", "units.naa"], "dozens"))


AGES, YEARS = 4, 12


def quant(values, units="NA", first_age=1):
    ages = [str(first_age + x) for x in range(len(values))]
    years = [str(2000 + x) for x in range(values.shape[1])]
    return r(values, units=units, dimnames={"age": ages, "year": years})


def flstock(units=1, seasons=1, areas=1, iterations=1, spawning=0, entry=0, **changes):
    """It is projected here season by season. With it come its SSB, catch and first numbers."""
    random, shape = np.random.default_rng(2), (AGES, YEARS, units, seasons, areas, iterations)
    f, m = (random.uniform(0.1, 0.5, shape) / seasons for _ in "fm")
    m, weight, n = m[..., :1], random.uniform(0.1, 0.3, (*shape[:-1], 1)), np.zeros(shape)
    left = random.uniform(500, 900, n[:, 0, :, 0].shape)
    for year in range(YEARS):
        young = random.uniform(900, 2000, left[0].shape)
        alive = np.array([0 * young, *left[:-2], left[-2] + left[-1]])
        for season in range(seasons):
            alive[0] += young * (season == entry)
            n[:, year, :, season] = alive
            alive = left = alive * np.exp(-(f + m)[:, year, :, season])
    fish = n * f / (f + m) * -np.expm1(-f - m)
    mature = np.ones(m.shape) * (np.arange(AGES) > 0)[:, None, None, None, None, None]
    before = np.where(np.arange(seasons)[:, None, None] == spawning, 0.4 + 0 * m, np.nan)
    ssb = (n * np.exp(-before * (f + m)) * mature * weight)[:, :, :, spawning].sum(axis=(0, 2, 3))
    tonnes = (fish * weight).sum(axis=0, keepdims=True)
    slots = {"stock.n": quant(n, "1000"), "harvest": quant(f, "f"), "m": quant(m)}
    slots |= {"mat": quant(mature), "stock.wt": quant(weight, "kg")}
    slots |= {"m.spwn": quant(before), "harvest.spwn": quant(before), "catch": quant(tonnes, "t")}
    for part in ("catch", "landings", "discards"):
        slots[f"{part}.n"] = quant(fish * (part != "discards"), "10^3")
        slots[f"{part}.wt"] = quant(weight * 1000, "g")
    slots["range"] = r([AGES, 2, 3], names=["plusgroup", "minfbar", "maxfbar"])
    for name, change in changes.items():
        slots[name.replace("_", ".")] = change(slots[name.replace("_", ".")].array())
    return r(RObject("S4"), **slots), ssb, tonnes[0].sum(axis=(1, 2, 3)), n


def flindex(values, form="number", first_age=1):
    table = quant(values[:, :, None, None, None, None], first_age=first_age)
    ends = r([0.2, 0.4], names=["startf", "endf"])
    parts = {"index": table, "index.var": table, "sel.pattern": table}
    return r(RObject("S4"), **parts, range=ends, type=form, name="own name")


@pytest.mark.parametrize(
    "layout", [{}, {"units": 2, "areas": 3}, {"seasons": 4, "spawning": 2, "entry": 1, "units": 2}]
)
def test_sexes_areas_and_seasons_keep_their_ssb_catch_and_survivors(stock_of, layout):
    value, ssb, tonnes, _ = flstock(**layout)
    stock = stock_of(a=value)
    np.testing.assert_allclose(accepted_ssb(stock), ssb[:, 0], rtol=1e-9)
    np.testing.assert_allclose(stock.comparisons["catch"].rebuilt, tonnes[:, 0], rtol=1e-9)
    np.testing.assert_allclose(stock.catch.value, tonnes, rtol=1e-9)
    assert "do not follow" not in said(stock) and ("are summed" in said(stock)) == bool(layout)


def test_iterations_are_draws_and_the_most_central_is_accepted(stock_of):
    value, ssb, _, n = flstock(iterations=7, areas=2)
    stock = stock_of(a=value)
    np.testing.assert_allclose(stock.iterations.numbers, n.sum(axis=(2, 3, 4)).transpose(1, 2, 0))
    central = np.argmin((np.log(ssb / np.median(ssb, axis=1, keepdims=True)) ** 2).sum(axis=0))
    np.testing.assert_allclose(accepted_ssb(stock), ssb[:, central], rtol=1e-9)


def test_areas_that_repeat_the_stock_are_fleets(stock_of):
    def halves(values):
        return np.concatenate([0.25 * values, 0.75 * values], axis=4)

    value, ssb, tonnes, _ = flstock(
        stock_n=lambda x: quant(np.repeat(x, 2, axis=4), "1000"),
        harvest=lambda x: quant(halves(x), "f"),
        catch_n=lambda x: quant(halves(x), "1000"),
        catch=lambda x: quant(halves(x), "t"),
    )
    stock = stock_of(a=value)
    np.testing.assert_allclose(accepted_ssb(stock), ssb[:, 0], rtol=1e-9)
    np.testing.assert_allclose(stock.catch.value, tonnes * [0.25, 0.75], rtol=1e-9)


def test_other_units_and_empty_slots(stock_of):
    plain = stock_of(a=flstock()[0])
    for changes in (
        {"stock_n": lambda x: quant(x / 1000, "millions")},
        {"stock_n": lambda x: quant(x * 1000), "catch_n": lambda x: quant(x * 1000)},
        {"catch_n": lambda x: quant(x * np.nan), "catch_wt": lambda x: quant(x * np.nan)},
    ):
        assert_same(stock_of(a=flstock(**changes)[0]), plain)
    rates = stock_of(a=flstock(harvest=lambda x: quant(-np.expm1(-x), "hr"))[0])
    np.testing.assert_allclose(rates.accepted_f, plain.accepted_f)
    with pytest.raises(InputError, match="holds no finished assessment"):
        stock_of(a=flstock(stock_n=lambda x: quant(x * np.nan))[0])


def test_each_stock_of_a_list_gets_its_own_surveys(stock_of):
    value, *_, n = flstock()
    fish = n[:, :, 0, 0, 0, 0]
    objects = {
        "stocks": {"north": value, "south": value},
        "north_tun": {"echo": flindex(fish[1:], first_age=2), "eggs": flindex(fish[:1], "biomass")},
        "trawls": {"spring": flindex(fish)},
        "more": {"autumn": flindex(fish)},
    }
    north = stock_of("north", **objects)
    assert {x: y.units for x, y in north.description.indices.items()} == {
        "echo": "numbers",
        "eggs": "biomass",
    }
    np.testing.assert_allclose(north.indices.value[:, 0], fish[1:].sum(axis=0))
    assert north.description.usual_estimator == "catch_at_age"
    assert "made.RData:stocks/south+north_tun" in said(stock_of("south", **objects))
    assert list(stock_of("south+trawls", **objects).description.indices) == ["spring"]


def paths(value, above=()):
    parts = dict(value.pairs()) | {x: y for x, y in value.attributes.items() if x != "class"}
    for name, part in parts.items():
        yield (*above, name), part
        if len(above) < 2:
            yield from paths(part, (*above, name))


@pytest.mark.parametrize(
    "name",
    [
        "sam/herring_western_baltic.RData",
        "wham/yellowtail_layout1.rds",
        "wham/black_sea_bass_two_regions.rds",
        "flstock/herring_north_sea_2011.RData",
        "bam/simulated.rdat",
    ],
)
def test_fuzz_of_a_fits_parts_gives_a_stock_or_a_clear_error(root, stock_of, name):
    workspace, random = (
        r({x or "a": y for x, y in read_objects(root / name).items()}),
        np.random.default_rng(3),
    )
    places = [x for top, y in workspace.pairs() for x in paths(y, (top,))]
    places += [(("a", *x), y) for x, y in paths(workspace.get("a") or NULL) if len(x) == 3]
    for _ in range(300 if os.environ.get("EVERYTHING") else 4):
        path, part = places[random.integers(len(places))]
        values = part.array() if part.is_numeric and len(part) else np.ones(1)
        spoilt = np.where(
            random.random(values.shape) < 0.5, values, random.choice([np.nan, -1, 0, 1e300, 99])
        )
        options = [
            NULL,
            "text",
            {"x": 1},
            np.zeros(0),
            values[:-1],
            values.T,
            values[None],
            values[..., :1],
        ]
        options += [replace(part, values=spoilt.ravel("F"))] * 5
        try:
            stock = stock_of(
                **changed(workspace, path, options[random.integers(len(options))]).members()
            )
        except InputError:
            continue
        json.dumps(summary(stock), allow_nan=False)


@pytest.mark.slow
@pytest.mark.skipif(not os.environ.get("EVERYTHING"), reason="each fit compiles for 20 s")
def test_the_state_space_estimator_repeats_the_fit_in_a_file(root):
    baltic, north_sea = "sam/herring_western_baltic.RData", "flstock/herring_north_sea_2018.RData"
    for name, objective in (
        (baltic, sample(root, baltic)["opt"]["objective"]),
        (north_sea, read_objects(root / north_sea)["NSH.sam"].attribute("nlogl")),
    ):
        found = fit_sam(read_stock(str(root / name))).fit.point.objective
        assert found == pytest.approx(objective.number(), abs=1e-6)
