"""ASAP3's finished assessment: its .rdat file, which is the text of an R list."""

from pathlib import Path
from typing import Any

import numpy as np

from mse.errors import WARNING, InputError
from mse.stocks.readers.asap import PHASES, AsapInput, Translation
from mse.stocks.readers.assemble import with_notes
from mse.stocks.readers.finished import with_fit
from mse.stocks.readers.r_format.objects import RObject
from mse.stocks.readers.text import check_size
from mse.stocks.stock import Stock
from mse.validation import Config


def holds(value: RObject) -> bool:
    return "control.parms" in value or "initial.guesses" in value


def from_list(path: Path, value: RObject) -> Stock:
    """The stock with ASAP's data and settings, and ASAP's estimates as its accepted fit."""
    output = _plain(value)
    try:
        return _stock(path, output)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} lacks {error}, so it is not the output of ASAP3.") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError):
        raise InputError(f"{path} has parts that do not fit together. Run ASAP again.") from None


def _plain(value: RObject) -> Any:
    """Lists as dictionaries, and numbers as arrays or single values."""
    if value.is_numeric:
        values = value.array()
        return values[0] if values.shape == (1,) else values
    return {name: _plain(x) for name, x in value.pairs()} if value.items else value.strings()


def _stock(path: Path, output: Config) -> Stock:
    parms, options, control = output["parms"], output["options"], output["control.parms"]
    guesses, singles = output["initial.guesses"], control["singles"]
    years, ages, fleets, indices = (
        int(parms[f"n{x}"]) for x in ("years", "ages", "fleets", "indices")
    )
    check_size(str(path), years=years, ages=ages, fleets=fleets, indices=indices)

    def get(group: Config, name: str, *shape: int, most: float = 1e30) -> np.ndarray:
        values = np.array(group[name], float).reshape(shape)
        if not (abs(values) <= most).all():
            raise InputError(f"{path}: {name} holds values that are out of range, or not numbers.")
        return values

    def each_fleet(group: str, pattern: str) -> np.ndarray:
        return np.array([get(output[group], pattern % (i + 1), years, ages) for i in range(fleets)])

    def compositions(kind: str) -> np.ndarray:
        """ASAP writes them over each fleet's own ages."""
        values = np.zeros((fleets, years, ages))
        for i, (first, last) in enumerate(file.fleet_ages):
            given = get(output["catch.comp.mats"], f"{kind}.fleet{i + 1}.ob", years, -1)
            taken = slice(None) if given.shape[1] == ages else slice(first - 1, last)
            values[i, :, taken] = given.reshape(values[i, :, taken].shape)
        return values

    def penalty(group: Config, weight: str, cv: str, *shape: int) -> np.ndarray:
        return np.stack([get(group, f"lambda.{weight}", *shape), get(group, cv, *shape)], axis=-1)

    file = AsapInput()
    file.title, file.ages, file.fleets = "", ages, fleets
    file.years = int(get(parms, "styr", most=9000)) + np.arange(years)
    file.names = [f"fleet_{i + 1}" for i in range(fleets)]
    file.names += [f"index_{i + 1}" for i in range(indices)]
    file.m = get(output, "M.age", years, ages, most=10)
    file.fecundity = int(options["isfecund"])
    file.maturity = get(output, "maturity", years, ages, most=1e30 if file.fecundity else 1)
    file.spawning_time = float(options["frac.yr.spawn"])
    order = [f"{kind}.fleet{i + 1}" for i in range(fleets) for kind in ("catch", "discard")]
    order += ["catch.all", "discard.all", "ssb", "jan1"]
    file.weights = np.array([get(output["WAA.mats"], f"WAA.{x}", years, ages) for x in order])
    file.pointers = np.arange(len(order))
    file.block_of = get(output, "fleet.sel.blocks", fleets, years, most=1e5).astype(int) - 1
    file.forms = get(output, "fleet.sel.option", -1)
    file.selectivity = get(output["sel.input.mats"], "fleet.sel.ini", len(file.forms), ages + 6, 4)
    ends = [get(output, f"fleet.sel.{x}.age", fleets, most=ages) for x in ("start", "end")]
    file.fleet_ages = np.array(ends, int).T
    file.f_ages = np.array([int(options[f"Freport.age{x}"]) for x in ("min", "max")])
    file.f_weighting, file.constants = options["Freport.wtopt"], options["use.likelihood.constants"]
    file.release_mortality = get(guesses, "release.mort", fleets, most=1)
    file.released = each_fleet("fleet.prop.release", "prop.release.fleet%d")
    kinds = "catch", "discard"
    file.catch, file.discards = (
        np.dstack([compositions(x), get(output, f"{x}.obs", fleets, years)]) for x in kinds
    )
    file.catch_lambda = np.array(
        [get(control, f"lambda.{x}.tot", fleets) for x in ("catch", "Discard")]
    )
    file.catch_cv = np.array([get(control, f"{x}.tot.cv", years, fleets) for x in kinds])
    file.catch_size = np.array(
        [get(output, f"fleet.{x}.Neff.init", fleets, years).T for x in kinds]
    )

    units = [get(control, f"index.units.{x}", indices) for x in ("aggregate", "proportions")]
    file.units, file.used = np.array(units).T, np.ones(indices, bool)
    # An index's weights are not in the file, unless something else points to the same ones.
    pointers = get(control, "WAA.point.bio", len(order)).tolist()
    wanted = get(control, "index.WAA.point", indices)
    file.index_weights = np.array([pointers.index(x) if x in pointers else -1 for x in wanted])
    guessed = (file.index_weights < 0) & (file.units == 1).any(axis=1)
    file.months, file.links = (get(control, f"index.{x}", indices) for x in ("month", "sel.choice"))
    file.index_ages = np.array(
        [get(control, f"index.sel.{x}.age", indices) for x in ("start", "end")]
    ).T
    file.has_ages = get(control, "index.age.comp.flag", indices) == 1
    # Nor is the form of its selectivity, so each is refitted age by age from ASAP's estimate.
    fitted = get(output, "index.sel", indices, ages, most=1)
    file.index_forms, file.index_selectivity = np.ones(indices), np.zeros((indices, ages + 6, 4))
    peak = fitted.max(axis=1, keepdims=True)
    file.index_selectivity[:, :ages, 0] = fitted
    file.index_selectivity[:, :ages, 1] = (fitted > 1e-6) & (fitted < 0.999 * peak)
    file.index_selectivity[~file.has_ages, :, 1] = 0
    file.index = np.zeros((indices, years, ages + 4))
    file.index[..., 0] = file.years
    # ASAP leaves the indices' ages out of the file if none has any.
    if file.has_ages.any():
        file.index[..., -1] = get(output, "index.Neff.init", indices, years)
    for i in range(indices):
        name = f"ind{i + 1:02}"
        rows = get(output["index.year.counter"], name, -1, most=years).astype(int) - 1
        file.index[i, rows, 1] = get(output["index.obs"], name, len(rows))
        file.index[i, rows, 2] = get(output["index.cv"], name, len(rows))
        if file.has_ages[i]:
            file.index[i, :, 3:-1] = get(output["index.comp.mats"], f"{name}.ob", years, ages)

    file.estimated = dict(zip(PHASES, [x > 0 for x in control["phases"].values()], strict=True))
    file.recruitment_cv = get(control, "recruit.cv", years)
    file.recruitment_lambda = float(singles["lambda.recruit.devs"])
    file.index_lambda = get(control, "lambda.ind", indices)
    file.first_f = penalty(control, "Fmult.year1", "Fmult.year1.cv", fleets)
    file.f_change = penalty(control, "Fmult.devs", "Fmult.devs.cv", fleets)
    file.q = penalty(control, "q.year1", "q.year1.cv", indices)
    file.q_change = penalty(control, "q.devs", "q.devs.cv", indices)
    file.initial = penalty(singles, "N.year1.devs", "N.year1.cv")
    file.steepness = penalty(singles, "steepness", "steepness.cv")
    file.scale = penalty(singles, "SR.scaler", "SR.scaler.cv")
    file.initial_flag, file.max_f = options["N.year1.flag"], float(options["Fmult.max.value"])
    file.initial_guess = get(guesses, "NAA.year1.init", ages)
    file.f_guess = get(guesses, "Fmult.year1.init", fleets)
    file.q_guess = get(guesses, "q.year1.init", indices)
    file.scale_is_recruits, file.scale_guess, file.steepness_guess = guesses["SR.inits"].values()
    file.ignore_guesses = options["ignore.guesses"]

    numbers = get(output, "N.age", years, ages)
    if min(numbers.min(), file.m.min()) <= 0 or min(file.weights.min(), file.maturity.min()) < 0:
        raise InputError(f"{path} has numbers or M of 0 or less, or negative weights or maturity.")
    stock = Translation(path, file).stock()
    f = {
        name: abs(each_fleet("fleet.FAA", f"FAA.{kind}.fleet%d"))
        for name, kind in ((False, "directed"), (True, "discarded"))
    }
    f_at_age = [
        f[bool(fleet.discards_of)][file.names.index(fleet.discards_of or name)]
        for name, fleet in stock.description.fleets.items()
    ]
    selectivity = {}
    for name in stock.description.indices:
        i = file.names.index(name) - fleets
        curves = np.tile(fitted[i], (years, 1))
        if file.links[i] > 0:
            curves = each_fleet("fleet.sel.mats", "sel.m.fleet%d")[int(file.links[i]) - 1]
        first, last = file.index_ages[i].astype(int)
        selectivity[name] = curves * np.isin(np.arange(1, ages + 1), range(first, last + 1))
    curve = tuple(float(get(output["SR.parms"], f"SR.{x}")) for x in ("alpha", "beta"))
    stock = with_notes(
        stock,
        "The history is ASAP's own fit. An .rdat file does not give the form of an index's "
        "selectivity, so refits estimate it age by age. ASAP's reference points, predictions and "
        "residuals are not read.",
        *[f"{WARNING}The file lacks the weights of an index, so those of 1 January stand in."]
        * bool(guessed.any()),
    )
    return with_fit(stock, numbers, np.stack(f_at_age, 1), (curve[0], curve[1]), selectivity)
