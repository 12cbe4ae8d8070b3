"""What a Stock Synthesis run says of itself: its reference points, its F, and how it ended."""

import re
from dataclasses import replace

import numpy as np

from mse.errors import WARNING
from mse.stocks.readers.imported.record import Assessment, Published
from mse.stocks.readers.synthesis.population import Population
from mse.stocks.readers.synthesis.report import Report
from mse.stocks.readers.synthesis.spawning import Spawning, derived
from mse.stocks.stock import ReferenceBasis

# Stock Synthesis aims for 1e-4, and many accepted runs end somewhat above that.
HIGHEST_GRADIENT = 0.1


def version_of(report: Report) -> str | None:
    found = re.search(
        r"V(3\.\d\d(?:\.\d+){0,2}[A-Za-z]{0,2})\b", report.text[:400].replace("_", " ")
    )
    return found[1] if found else None


def with_results(given: Assessment, population: Population, spawning: Spawning) -> Assessment:
    report, layout, last = population.report, population.layout, int(given.years[-1])
    basis = "".join(report.stated("F_(?:std_)?report_basis"))[:200]
    file = {
        "version": version_of(report),
        "seasons": len(layout.durations),
        "sexes": layout.count("sex"),
        "areas": layout.count("area"),
        "morphs": layout.count("morph"),
        "recruits_last": derived(report, f"Recr_{last}"),
        "f_last": derived(report, f"F_{last}"),
        "f_basis": basis,
        "ssb_virgin": derived(report, "S[SP]B_Virgin"),
        "ssb_unfished": derived(report, "SSB_[Uu]nfished"),
        "f_msy": (f_msy := derived(report, "(?:annF|Fstd)_MSY")),
        "ssb_msy": (ssb_msy := derived(report, "SSB_MSY")),
        "msy": (msy := derived(report, "(?:Dead_Catch|TotYield)_MSY")),
        "gradient": (gradient := report.number("Convergence_Level")),
    }
    notes = []
    if gradient is not None and abs(gradient) > HIGHEST_GRADIENT:
        notes.append(f"{WARNING}The file's fit did not converge: its gradient is {gradient:.3g}.")
    if (retro := report.number("Retro_year")) and retro < last:
        notes.append(
            f"{WARNING}The file is a retrospective run, which fits no data after {retro:.0f}."
        )

    published: Published = {"ssb": spawning.ssb[-1], "ssb_msy": ssb_msy or 0, "msy": msy or 0}
    ages, f_ages = re.search(r"Z-M.*?(\d{1,3})_(\d{1,3})", basis), None
    if ages and given.first_age <= int(ages[1]) <= int(ages[2]) < layout.ages:
        f_ages = int(ages[1]), int(ages[2])
        if "unweighted" in basis or f_ages[0] == f_ages[1]:
            published["f_msy"] = f_msy or 0
        else:
            notes.append(
                "F is a plain mean over the file's ages, where the file weights by numbers."
            )
    else:
        notes.append("F is that of the most fished age, which is not the F that the file reports.")

    if "f_msy" not in published and f_msy:
        published["f_msy"] = _benchmark_f(population, f_ages)
    proxies = [derived(report, f"(?:annF|Fstd)_{x}") for x in ("SPR(?:tgt)?", "Btgt", "F01")]
    spr, points = derived(report, "SPR_MSY"), None
    if f_msy and f_msy in proxies and spr and 0 < spr < 1:
        points = ReferenceBasis(basis="spr", spr=spr)
        notes.append(f"As in the file, F{100 * spr:.3g}% and its SSB stand in for FMSY and SSBMSY.")
    error = derived(report, f"S[SP]B_{last}", 1)
    return replace(
        given,
        f_ages=f_ages,
        reference_points=points,
        published=published,
        ssb_cv=error / spawning.ssb[-1] if error else None,
        figures=file,
        notes=[*given.notes, *notes],
    )


def _benchmark_f(population: Population, f_ages: tuple[int, int] | None) -> float:
    """FMSY as F is measured here. The file keeps its F at age under a year before the first."""
    layout, table = population.layout, population.selex("F")
    table = table.only(table.whole("yr") == layout.years[0] - 3)
    seasons = table.whole("seas") - 1
    if layout.count("area") > 1 or not np.isin(seasons, range(len(layout.durations))).all():
        return 0.0
    f = layout.durations[seasons] @ np.nan_to_num(table.values(layout.ages)) / layout.count("morph")
    return float(f.max() if f_ages is None else f[f_ages[0] : f_ages[1] + 1].mean())


def ssb_unit(population: Population, spawning: Spawning) -> str:
    """SSB is a weight if a mature female adds her own weight to it."""
    table = population.report.table("BIOLOGY", "bin")
    if table and "fec" in table and "wt_f" in table and not _has_empirical_weights(population):
        is_weight = np.allclose(table.numbers("fec"), table.numbers("wt_f"), rtol=1e-3)
    else:
        eggs, weight = population.eggs(spawning.season), population.weight[:, spawning.season]
        is_weight = bool(0.3 * weight[-1].max() < eggs[-1].max() < 2 * weight[-1].max())
    return "t" if is_weight else "units of spawning output"


def _has_empirical_weights(population: Population) -> bool:
    report = population.report
    return bool(report.number(r"Empirical_wt_at_age\S*")) or "read from wtatage" in report.text
