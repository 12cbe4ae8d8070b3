"""The output of the Beaufort Assessment Model: the list in its `.rdat` file."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.errors import WARNING
from mse.stocks.aged_series import observed
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.finished import LOWEST_STEEPNESS, NEAR_ONE, caught
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.convert import as_stock
from mse.stocks.readers.imported.record import Assessment, AtAge, Catches, Published, Recruitment
from mse.stocks.readers.r.bam_indices import surveys
from mse.stocks.readers.r.bam_output import BamOutput
from mse.stocks.readers.r.pooling import filled
from mse.stocks.readers.r_format.objects import NULL, RObject
from mse.stocks.stock import ReferenceBasis

AGREEMENT = 1e-3  # between the fleets' F and the total, as a share of the highest
FIGURES = {"ssb0": "SSB0", "f_msy": "Fmsy", "ssb_msy": "SSBmsy"}


def holds(value: RObject) -> bool:
    return all(name in value for name in ("N.age", "t.series", "a.series", "parms"))


def read(path: Path, value: RObject) -> ImportedStock:
    output = BamOutput(value)
    fleets, causes, landings = _fleets(output)
    mature = output.by_age("mat.female", "mat.fem", "mat.male", "maturity")
    spawning = output.spawning_output
    maturity = np.where(
        spawning > 0, 1.0 if mature is None else np.where(mature > 0, mature, 1), 0.0
    )
    ssb, curve = output.column("SSB"), _recruitment(output)
    basis, published = _reference_points(output, curve)
    unit, lag = output.words("units.ssb")[:40] or "t", output.parameter("rec.lag")
    given = Assessment(
        path=path,
        program="BAM",
        name=output.words("species")[:100] or None,
        years=output.years,
        first_age=output.first_age,
        numbers=output.numbers,
        natural_mortality=output.m,
        maturity=maturity,
        stock_weight=output.stock_weight,
        spawning_weight=spawning / np.where(maturity > 0, maturity, 1),
        f_before_spawning=output.spawning_time,
        m_before_spawning=output.spawning_time,
        fleets=fleets,
        surveys=surveys(output),
        ssb=ssb,
        ssb_unit="t" if unit.lower() in ("mt", "metric tons") else unit,
        recruitment=curve,
        recruitment_lag=int(lag) if output.first_age and 0 < lag <= 20 else None,
        reference_points=basis,
        published=published | {"ssb": ssb[-1], "f": output.f.max(axis=1)[-1]},
        figures={
            ours: x
            for ours, theirs in FIGURES.items()
            if 0 < (x := output.parameter(theirs)) < np.inf
        },
        notes=[*output.notes, *output.unread()],
        ssb_causes=_ssb_causes(output),
        catch_causes=causes,
    )
    return replace(as_stock(given), landings=landings)


def _ssb_causes(output: BamOutput) -> list[str]:
    causes, value = [], output.value
    if "N.age.spawn" in value:
        alive = output.numbers * np.exp(-output.spawning_time * output.z)
        stated = output.at_age(value["N.age.spawn"]) * output.thousands
        if not np.allclose(alive[0], stated[0], AGREEMENT, 0):
            causes.append(
                "the file takes its first year's fish to spawning at the Z of the years before "
                "(Z.initial), and not at that year's own"
            )
    if "SSB.age.pred" not in value and "M.age" in value:
        causes.append("the file has its spawning output only as a mean over the years")
    return causes


def _fleets(output: BamOutput) -> tuple[list[Catches], list[str], np.ndarray]:
    """With what would make their catch differ from the file's, and the reported landings."""
    found = _from_catches(output) or _from_selectivities(output)
    if not found:
        output.notes.append("The file has no F or catch at age by fleet, so its fleets are summed.")
        found = {("L", "total"): (output.f, output.stock_weight, None)}
    fleets = [_fleet(output, kind, name, *parts) for (kind, name), parts in found.items()]
    tonnes = [np.nan_to_num(x.value) for x in fleets if x.value is not None]
    landings = np.sum(
        [x for x, (kind, _) in zip(tonnes, found, strict=True) if kind == "L"], axis=0
    )
    if any(kind == "D" for kind, _ in found):
        output.notes.append("Dead discards are fleets of their own, and quotas cover them too.")
    excess, causes = sum(fleet.f for fleet in fleets) - output.f, []
    if abs(excess).max() > (tolerance := AGREEMENT * output.f.max()):
        omitted = [x for x in fleets if abs(excess - x.f).max() <= tolerance]
        if omitted and len(fleets) > 1:
            first, *rest = (fleet for fleet in fleets if fleet is not omitted[0])
            assert first.fitted is not None and omitted[0].fitted is not None
            # Its catch stays in the total that ours is compared with.
            fleets = [replace(first, fitted=first.fitted + omitted[0].fitted), *rest]
            causes.append(
                f"the file's F.age and Z.age leave out the fleet {omitted[0].name}, whose catch "
                "therefore killed no fish in the assessment. It is left out here too"
            )
        else:
            causes.append("the F of its fleets does not add up to F.age, and is scaled to that")
            output.notes.append(f"{WARNING}In this file {causes[0]}.")
    total = sum(fleet.f for fleet in fleets)
    scale = np.where(total > 0, output.f / total, 1.0)
    return [replace(fleet, f=fleet.f * scale) for fleet in fleets], causes, landings


_Found = dict[tuple[str, str], tuple[AtAge, AtAge, np.ndarray | None]]


def _from_catches(output: BamOutput) -> _Found:
    """Each fleet's F, weights and fitted tonnes. Unlike its selectivity, these have one name."""
    tables = (output.value.get("CLD.est.mats") or NULL).members()
    exposed = caught(output.numbers, f=np.ones(1), z=output.z)
    found: _Found = {}
    for kind in "LD":
        counted, weighed = (
            [name[3:] for name in tables if name[:3] == f"{kind}{x}." and name[3:] != "total"]
            for x in "nw"
        )
        # A name is sometimes mistyped in one of the two.
        spare = [name for name in weighed if name not in counted]
        for name in counted:
            fish = np.nan_to_num(output.at_age(tables[f"{kind}n.{name}"])) * output.thousands
            other = name if name in weighed else spare[0] if len(spare) == 1 else None
            weight, fitted = output.stock_weight, None
            if other is None:
                output.notes.append(f"{name} has no weights, so the stock's stand in.")
            else:
                tonnes = output.at_age(tables[f"{kind}w.{other}"]) * output.tonnes("units.landings")
                weight, fitted = filled(tonnes / observed(fish), weight), np.nansum(tonnes, axis=1)
            found[kind, name] = fish / exposed, weight, fitted
    if not found:
        return {}
    # Some files count the catch in other units than the stock.
    ratio = sum(f.sum() for f, _, _ in found.values()) / output.f.sum()
    factor = 1e3 ** np.round(np.log(ratio) / np.log(1e3))
    return {
        key: (f / factor, weight * (1 if fitted is None else factor), fitted)
        for key, (f, weight, fitted) in found.items()
    }


def _from_selectivities(output: BamOutput) -> _Found:
    """For a file without catches at age by fleet. Empty unless every fleet's F is found."""
    found: _Found = {}
    for column in output.yearly.names:
        if match := re.fullmatch(r"([LD])\.(.+)\.ob", column):
            kind, name = match.groups()
            names = [f"{name}.{kind}", f"{kind}.{name}", name]
            f = output.yearly.get(*(f"F.{x}" for x in names))
            curves = [x for x in map(output.selectivity, names) if x is not None]
            if f is None or not curves:
                return {}
            rates = np.nan_to_num(output.over_years(f))[:, None] * curves[0]
            found[kind, name] = rates, output.stock_weight, None
    if found:
        output.notes.append("The file has no catch weights by fleet, so the stock's stand in.")
    return found


def _fleet(
    output: BamOutput, kind: str, name: str, f: AtAge, weight: AtAge, fitted: np.ndarray | None
) -> Catches:
    fish = caught(output.numbers, f=f, z=output.z)
    fitted = (fish * weight).sum(axis=1) if fitted is None else fitted
    # The data may be in weight or in numbers, and their ratio to the fit serves for both.
    seen, predicted = (output.column(f"{kind}.{name}.{x}") for x in ("ob", "pr"))
    value = np.where(fitted == 0, 0.0, fitted * seen / observed(predicted))
    value[-1] = value[-1] if np.isfinite(value[-1]) else fitted[-1]
    is_shared = kind == "D" and f"L.{name}.ob" in output.yearly
    ages, size = output.ages([f"{name}.D", f"D.{name}"] if is_shared else [name], fish)
    return Catches(
        name=f"{name} discards" if kind == "D" else name,
        f=f,
        weight=weight,
        value=value,
        cv=output.column(f"cv.{kind}.{name}"),
        ages=ages,
        sample_size=size,
        fitted=fitted,
    )


def _recruitment(output: BamOutput) -> Recruitment | None:
    """BAM's curves give the median, and its factor `biascorr` makes that the mean."""
    for form in ("BH", "Ricker"):
        h, r0, spr, factor = (
            output.parameter(f"{form}.{x}") for x in ("steep", "R0", "Phi0", "biascorr")
        )
        if not (h > 0.2 * (form == "BH") and r0 > 0 and spr > 0):
            continue
        unfished, r0, factor = r0 * spr, r0 * output.thousands, factor if factor > 1 else 1.0
        alpha, beta = 0.8 * r0 * h / (h - 0.2), 0.2 * unfished * (1 - h) / (h - 0.2)
        if form == "Ricker":
            alpha, beta = r0 / unfished * np.exp(h), unfished / h
        sd, autocorrelation = output.parameter("R.sigma.par"), output.parameter("R.autocorr")
        return Recruitment(
            curve="beverton_holt" if form == "BH" else "ricker",
            alpha=alpha * factor,
            beta=beta,
            is_mean=factor > 1,
            sd=sd if sd > 0 else None,
            autocorrelation=autocorrelation if abs(autocorrelation) < 1 else None,
        )
    return None


def _reference_points(
    output: BamOutput, curve: Recruitment | None
) -> tuple[ReferenceBasis | None, Published]:
    """MSY where the file's curve can give it, and else the SPR that the file uses."""
    h, number = output.parameter("BH.steep"), output.parameter
    if curve and (curve.curve == "ricker" or LOWEST_STEEPNESS < h < NEAR_ONE):
        basis = ReferenceBasis(basis="msy", limit=number("msst") if number("msst") > 0 else None)
        return basis, {"f_msy": number("Fmsy"), "ssb_msy": number("SSBmsy")}
    levels = [x[5:] for x in output.value["parms"].names if re.fullmatch(r"SSB\.F[1-9][0-9]", x)]
    if number("Fmsy") > 0:
        output.notes.append(
            f"The file's FMSY, {number('Fmsy'):.3g}, is not used, since recruitment in it hardly "
            f"depends on SSB. {listing([f'F{levels[0] if levels else 40}%'])} stands in."
        )
    if not levels:
        return ReferenceBasis(basis="spr", spr=0.4), {}
    level, limit = levels[0], number(f"msst.F{levels[0]}")
    basis = ReferenceBasis(basis="spr", spr=int(level) / 100, limit=limit if limit > 0 else None)
    return basis, {"f_msy": number(f"F{level}"), "ssb_msy": number(f"SSB.F{level}")}
