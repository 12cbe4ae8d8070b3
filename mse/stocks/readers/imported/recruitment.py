"""The file's stock-recruit curve and reference points, where a study can rest on them."""

from dataclasses import replace

import numpy as np

from mse.errors import WARNING
from mse.stocks.readers.assemble import with_notes
from mse.stocks.readers.finished import (
    LOWEST_STEEPNESS,
    NEAR_ONE,
    settled_years,
    spawners,
    spread_of,
    steepness,
)
from mse.stocks.readers.imported.equilibrium import (
    F_LEVELS,
    HIGHEST_F_MSY,
    equilibrium,
    per_recruit,
    recruits_at,
)
from mse.stocks.readers.imported.record import Assessment, Recruitment
from mse.stocks.seasonal import seasonal_z
from mse.stocks.stock import F40, AcceptedFit, ReferenceBasis, Stock

NAMES = {"beverton_holt": "Beverton-Holt", "ricker": "Ricker", "hockey_stick": "hockey-stick"}
MSY_GAP = 0.2
SD_GAP = 1.5  # a factor. A fit shrinks its deviations, so a lesser spread is no surprise


def with_curve(stock: Stock, given: Assessment, start_cv: float) -> Stock:
    """With the file's curve as the accepted one. If that is of no use, with a note on why."""
    if (stated := given.recruitment) is None:
        return stock
    ssb, used = spawners(stock, given.numbers, seasonal_z(stock, given.f)), settled_years(stock)
    if flaw := _flaw(stock, stated, ssb.min()):
        return with_notes(stock, f"The file's {NAMES[stated.curve]} curve is not used: {flaw}.")
    parents = ssb[np.maximum(np.arange(len(ssb)) - stock.description.lag, 0)][used]
    ratios = given.numbers[used, 0] / np.maximum(recruits_at(stated, parents), 1e-300)
    span = f"{stock.years[used][0]} to {stock.years[used][-1]}"
    note = f"Recruitment follows the file's {NAMES[stated.curve]} curve"
    if not stated.is_mean:
        stated = replace(stated, alpha=stated.alpha * ratios.mean())
        note += f", multiplied by {ratios.mean():.3g} to give the mean of {span}"
    if stated.curve == "beverton_holt":
        note += f" (steepness {steepness(stock, stated.alpha, stated.beta):.2f})"

    description = stock.description
    basis, notes = description.reference_points, []
    spr, catch = per_recruit(stock, given)
    recruits = equilibrium(stated, spr)
    if basis.basis == "msy" and np.argmax(recruits * catch) == len(spr) - 1:
        basis = F40.model_copy(update={"limit": basis.limit, "f_limit": basis.f_limit})
        notes.append("Yield keeps rising with F, so F40% and its SSB stand in for FMSY and SSBMSY.")
    elif basis.basis == "msy":
        notes += _against_the_files(given, recruits * spr, recruits * catch)
    if not equilibrium(stated, spr[:1] * (basis.spr or 1))[0] > 0:
        return with_notes(
            stock,
            f"{WARNING}The file's {NAMES[stated.curve]} curve is not used: under the last year's "
            "biology the stock could not replace itself at its target F.",
        )

    seen, lag_one = spread_of(np.log(ratios))
    sd = stated.sd if stated.sd and 0 < stated.sd < 5 else seen
    note += f". Its log has an SD of {sd:.2f}"
    if sd != seen:
        note += f" as the file states ({seen:.2f} in {span}),"
        if seen > SD_GAP * sd:
            notes.append(
                f"{WARNING}The file's SD of recruitment, {sd:.2f}, is far below that of its own "
                f"history. To project that, set the operating model's recruitment_sd={seen:.2f}."
            )
    if stated.autocorrelation is not None and abs(stated.autocorrelation) < 1:
        lag_one = stated.autocorrelation
    accepted = AcceptedFit(
        curve=stated.curve,
        alpha=float(stated.alpha),
        beta=float(stated.beta),
        recruitment_sd=float(sd),
        recruitment_autocorrelation=float(lag_one),
        start_cv=start_cv,
    )
    description = description.model_copy(update={"accepted": accepted, "reference_points": basis})
    note += f" and an autocorrelation of {lag_one:.2f}."
    return with_notes(replace(stock, description=description), note, *notes)


def with_reachable_target(stock: Stock, given: Assessment) -> Stock:
    """With stated targets, where an SPR target is beyond any likely F, or beyond the stock."""
    basis, accepted = stock.description.reference_points, stock.accepted
    if basis.spr is None:
        return stock
    spr, catch = per_recruit(stock, given)
    curve = Recruitment(accepted.curve, accepted.alpha, accepted.beta)
    recruits = equilibrium(curve, spr)
    if not equilibrium(curve, spr[:1] * basis.spr)[0] > 0 and (best := np.argmax(recruits * catch)):
        # The levels are of the most fished age.
        pattern, positions = given.f.sum(axis=1), stock.description.f_positions
        pattern = pattern[pattern.any(axis=1)][-1]
        mean = pattern[positions[0] : positions[1] + 1].mean() if positions else pattern.max()
        why = f"The stock could not replace itself at F{basis.spr:.0%}"
        targets = float(F_LEVELS[best] * mean / pattern.max()), float(recruits[best] * spr[best])
        return _with_targets(stock, why, "the FMSY and SSBMSY of its curve", *targets)
    # Fish that spawn before they are caught keep SSB up at any F.
    if spr[-1] <= basis.spr * spr[0]:
        return stock
    f, ssb = accepted.published.get("f_msy"), accepted.published.get("ssb_msy")
    words = "the file's own FMSY and SSBMSY"
    if not (f and ssb and f <= HIGHEST_F_MSY):
        ssb = basis.spr * float(recruits[0] * spr[0])
        spawning = (given.numbers * given.maturity).sum(axis=0)
        f = float(np.average(given.natural_mortality[-1], weights=spawning))
        words = f"an F equal to M, and {basis.spr:.0%} of the unfished SSB"
    why = (
        f"With the last year's pattern of F, an F of {HIGHEST_F_MSY:g} still leaves "
        f"{spr[-1] / spr[0]:.0%} of the spawning per recruit"
    )
    return _with_targets(stock, why, words, f, ssb)


def _with_targets(stock: Stock, why: str, words: str, f: float, ssb: float) -> Stock:
    basis = stock.description.reference_points
    stated = ReferenceBasis(basis="stated", f=f, ssb=ssb, limit=basis.limit, f_limit=basis.f_limit)
    notes = [x for x in stock.description.notes if not x.endswith("stand in for FMSY and SSBMSY.")]
    notes.append(
        f"{WARNING}{why}, so it gives no targets. They are {words}: {f:.3g} and {ssb:,.0f}."
    )
    update = {"reference_points": stated, "notes": notes}
    return replace(stock, description=stock.description.model_copy(update=update))


def _flaw(stock: Stock, stated: Recruitment, lowest_ssb: float) -> str | None:
    if not (0 < stated.alpha < 1e100 and 0 <= stated.beta < 1e100):
        return "its parameters are out of range"
    if stated.curve != "beverton_holt":
        return "it bends below any SSB seen" if stated.beta < 0.99 * lowest_ssb else None
    h = steepness(stock, stated.alpha, stated.beta)
    return None if LOWEST_STEEPNESS < h < NEAR_ONE else f"its steepness is {h:.2f}"


def _against_the_files(given: Assessment, ssb: np.ndarray, catch: np.ndarray) -> list[str]:
    """MSY moves with biology and selectivity, and programs average those over different years."""
    msy, ssb_msy = given.published.get("msy", 0.0), given.published.get("ssb_msy", 0.0)
    if not (0 < msy < np.inf and 0 < ssb_msy < np.inf):
        return []
    best = int(catch.argmax())
    is_far = max(abs(catch[best] / msy - 1), abs(ssb[best] / ssb_msy - 1)) > MSY_GAP
    return [
        f"{WARNING * bool(is_far)}The file's MSY is {msy:,.0f} t at an SSB of {ssb_msy:,.0f}. "
        f"Studies use those of the last year's biology and pattern of F: about {catch[best]:,.0f} "
        f"t at {ssb[best]:,.0f}."
    ]
