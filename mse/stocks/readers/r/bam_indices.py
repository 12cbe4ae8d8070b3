"""BAM's indices. Its output gives neither their timing nor their units, nor always their ages.

Those are found as the ones that give its own predictions of each index.
"""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from mse.errors import WARNING
from mse.stocks.aged_series import observed
from mse.stocks.readers.imported.record import AtAge, ByYear, Survey
from mse.stocks.readers.r.bam_output import BamOutput
from mse.stocks.readers.r_format.objects import NULL
from mse.stocks.readers.text import check_size

TIMES = np.round(np.linspace(0, 1, 201), 3)
EXACT = 1e-4  # in the change of log catchability, in a typical year
MOST_BORROWED = 30  # of the selectivities of other series


class _Match(NamedTuple):
    misfit: float
    ages: str  # in words
    selectivity: AtAge
    weight: AtAge | None
    timing: float
    q: ByYear


def surveys(output: BamOutput) -> list[Survey]:
    names = [x[2:-3] for x in output.yearly.names if re.fullmatch(r"U\..+\.ob", x)]
    check_size(output.value.where, indices=len(names))
    names = [name for name in names if (output.column(f"U.{name}.ob") > 0).sum() > 2]
    return [_survey(output, name) for name in names]


def _survey(output: BamOutput, name: str) -> Survey:
    value = observed(output.column(f"U.{name}.ob"))
    predicted = observed(output.column(f"U.{name}.pr"))
    predicted = predicted if np.isfinite(predicted).sum() > 2 else value
    best = min(_matches(output, name, predicted), key=lambda match: match.misfit)
    units: Literal["numbers", "biomass"] = "numbers" if best.weight is None else "biomass"
    how = f"{units} {best.ages} at {best.timing:g} of the year"
    if best.misfit < EXACT:
        output.notes.append(f"{name} is read as {how}, which gives the file's predictions of it.")
        change = best.q / best.q[np.isfinite(best.q)][-1]
        # The first year's prediction may rest on the Z of the years before.
        change[0] = change[1] if np.isfinite(change[1]) else 1
        if np.nanmax(abs(np.log(change))) > 100 * EXACT:
            value = value / np.where(np.isfinite(change), change, 1)
            output.notes.append(f"The catchability of {name} changes, so it is scaled to the last.")
    else:
        output.notes.append(
            f"{WARNING}The file does not say what {name} measures. It is taken as {how}, which "
            f"comes nearest to the file's predictions: within {100 * best.misfit:.2g}% a year."
        )
    fish = best.selectivity * output.numbers * np.exp(-best.timing * output.z)
    # The ages of a fleet with an index of its own are the fleet's.
    is_fleet = any(f"{kind}.{name}.ob" in output.yearly for kind in "LD")
    ages, size = (None, None) if is_fleet else output.ages([name], fish)
    return Survey(
        name=f"{name} index" if is_fleet else name,
        timing=best.timing,
        units=units,
        value=value,
        cv=output.column(f"cv.U.{name}"),
        ages=ages,
        sample_size=size,
        selectivity=best.selectivity,
        weight=best.weight,
    )


def _selectivities(output: BamOutput, name: str) -> Iterator[tuple[str, AtAge]]:
    if (own := output.selectivity(name)) is not None and own.any():
        yield "with its own selectivity", own
        return
    ones = np.ones(output.z.shape)
    yield "of all ages", ones
    for column in range(min(output.age_count, 4)):
        yield f"of age {output.first_age + column}", ones * (np.arange(output.age_count) == column)
    others = [x[6:] for x in (output.value.get("sel.age") or NULL).names if x[:6] == "sel.m."]
    for other in others[:MOST_BORROWED]:
        if (curves := output.selectivity(other)) is not None and curves.any():
            yield f"with the selectivity of {other[:40]}", curves


def _matches(output: BamOutput, name: str, predicted: ByYear) -> Iterator[_Match]:
    seen = np.isfinite(predicted)
    fish = output.numbers[seen] * np.exp(-TIMES[:, None, None] * output.z[seen])
    weights = [None, output.stock_weight, output.spawning_output]
    tables = (output.value.get("size.age.fishery") or NULL).members()
    for table, part in tables.items():
        if "wgt" in table and name in table.split(".") and part.shape[1:] == (output.age_count,):
            weight = np.nan_to_num(output.at_age(part))
            # Only its pattern matters, so it is put on the scale of the stock's.
            weights.append(weight * output.stock_weight.mean() / weight.mean())
    stated = observed(output.column(f"q.{name}"))[seen]
    known = [np.ones(seen.sum()), *[stated] * bool(np.isfinite(stated).all())]
    for words, selectivity in _selectivities(output, name):
        for weight in weights:
            each = selectivity if weight is None else selectivity * weight
            q = predicted[seen] / (fish * each[seen]).sum(axis=2)
            # The median passes over a year in which catchability steps to another level.
            steps = [np.median(abs(np.diff(np.log(q / x), axis=1)), axis=1) for x in known]
            misfits = np.nan_to_num(np.min(steps, axis=0), nan=np.inf, posinf=np.inf)
            at, yearly = int(np.argmin(misfits)), np.full(len(seen), np.nan)
            yearly[seen] = q[at]
            # Of two that both give the predictions, the first and plainer is kept.
            misfit = max(float(misfits[at]), EXACT / 20)
            yield _Match(misfit, words, selectivity, weight, float(TIMES[at]), yearly)
