"""The harvest rules that a first study of an imported stock tries."""

from dataclasses import replace

import numpy as np

from mse.stocks.readers.assemble import with_notes
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.imported.equilibrium import F_LEVELS, equilibrium, per_recruit
from mse.stocks.readers.imported.record import Assessment, Recruitment
from mse.stocks.stock import Stock

# With this M among its spawners, a stock is mostly one year class.
SHORT_LIVED_M = 0.9


def with_rules(stock: Stock, given: Assessment) -> Stock:
    """Carrying on as now is tried, unless that can only end in collapse."""
    spawning = (given.numbers * given.maturity * given.spawning_weight).sum(axis=0)
    m = np.average(given.natural_mortality[-1], weights=spawning + 1e-300)
    usual = "ices_msy" if given.is_ices else "amendment8"
    third = "constant_escapement" if m > SHORT_LIVED_M else usual
    rules, notes = ["relative_f", "constant_catch", third, "lenfest"], []

    accepted, basis = stock.accepted, stock.description.reference_points
    spr, catch = per_recruit(stock, given)
    recruits = equilibrium(Recruitment(accepted.curve, accepted.alpha, accepted.beta), spr)
    target = np.argmin(abs(spr / spr[0] - basis.spr)) if basis.spr else np.argmax(recruits * catch)
    if accepted_ssb(stock)[-1] < (basis.limit or (basis.ssb or (recruits * spr)[target]) / 2):
        rules[1] = "forty_ten"
        notes.append("The stock starts below its limit, so forty_ten is tried for constant_catch.")
    if np.interp(given.f[-1].sum(axis=0).max(), F_LEVELS, recruits) <= 0:
        rules[0] = "dfo"
        notes.append("The last year's F would wipe the stock out, so dfo is tried for relative_f.")
    if stock.description.usual_rules:
        return stock
    description = stock.description.model_copy(update={"usual_rules": rules})
    return with_notes(replace(stock, description=description), *notes)
