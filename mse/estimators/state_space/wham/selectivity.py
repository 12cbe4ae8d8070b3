"""A stock's selectivity blocks as WHAM takes them: with the user's choices, and without priors."""

from dataclasses import replace

import numpy as np
from jaxtyping import Bool

from mse.errors import InputError
from mse.estimators.state_space.wham.settings import SelectivityChoice
from mse.stocks.stock import AtAge, Block, Gear, Logistic, Same, Stock, in_force

Sampled = Bool[np.ndarray, " age"]  # whether any sample holds fish of that age


def with_selectivity(
    stock: Stock, choices: dict[str, SelectivityChoice]
) -> tuple[Stock, list[str]]:
    """The stock with blocks that its data alone can estimate, and notes on what was changed."""
    _check(stock, choices)
    description = stock.description
    series: dict[str, Gear] = {
        name: _chosen(stock, name, choices.get(name)) for name in description.series
    }
    stock, notes = _with_series(stock, series), []
    sampled = _sampled(stock)
    for name, gear in series.items():
        blocks = list(gear.selectivity)
        for place, block in enumerate(blocks):
            if not isinstance(block, Same):
                blocks[place], why = _estimable(block, sampled[name, place], description.age_values)
                notes += [f"WHAM's form holds the selectivity of {name} {why}."] * bool(why)
        series[name] = gear.model_copy(update={"selectivity": blocks})
    return _with_series(stock, series), list(dict.fromkeys(notes))


def _check(stock: Stock, choices: dict[str, SelectivityChoice]) -> None:
    description = stock.description
    names = [
        name for name, gear in description.series.items() if not getattr(gear, "discards_of", None)
    ]
    for name, choice in choices.items():
        if name not in names:
            raise InputError(
                f"selectivity names '{name}', but the fleets and indices of {stock.key} with a "
                f"selectivity of their own are {', '.join(names)}."
            )
        if isinstance(choice, list) and not np.isin(choice, description.age_values).all():
            raise InputError(
                f"The fully selected ages of {name} must be from {description.ages[0]} to "
                f"{description.ages[1]}, but they are {choice}."
            )


def _chosen(stock: Stock, name: str, choice: SelectivityChoice | None) -> Gear:
    """A choice applies to each of the series' blocks, and to all ages."""
    description = stock.description
    gear, ages = _by_age(stock, name), description.age_values
    if choice is None:
        return gear
    block: Block
    if choice == "logistic":
        limits, a50 = [ages[0] - 1.0, float(ages[-1])], float(ages[0] + len(ages) / 4)
        block = Logistic(form="logistic", a50=a50, slope=1.0, peak_at_one=True, a50_range=limits)
    else:
        full = np.isin(ages, choice)
        values = np.where(full, 1.0, 0.5).tolist()
        block = AtAge(form="at_age", values=values, estimate=ages[~full].tolist())
    blocks = [
        old
        if isinstance(old, Same) and old.series == name
        else block.model_copy(update={"first_year": old.first_year})
        for old in gear.selectivity
    ]
    return gear.model_copy(update={"selectivity": blocks, "ages": None})


def _by_age(stock: Stock, name: str) -> Gear:
    """The series, with a selectivity by age in each period if it involves one by length."""
    series, ages = stock.description.series, stock.description.age_values
    gear = series[name]
    related = [gear, *(series[x.series] for x in gear.selectivity if isinstance(x, Same))]
    if not any(x.length_selectivity for x in related):
        return gear
    changes = {x.first_year for x in (*gear.selectivity, *gear.length_selectivity)}
    starts = sorted(year for year in changes if year and stock.years[0] < year <= stock.years[-1])
    period, blocks = in_force([0, *starts], stock.years), []
    for place, first_year in enumerate([None, *starts]):
        curve = stock.accepted_selectivity(name)[period == place].mean(axis=0)
        curve = np.where(curve > 1e-4 * curve.max(), curve / curve.max(), 0.0)
        free = ages[(curve > 0) & (ages != ages[curve.argmax()])].tolist()
        blocks.append(
            AtAge(form="at_age", first_year=first_year, values=curve.tolist(), estimate=free)
        )
    return gear.model_copy(update={"selectivity": blocks, "length_selectivity": []})


def _sampled(stock: Stock) -> dict[tuple[str, int], Sampled]:
    """For each block, by its series and its place there."""
    description = stock.description
    found: dict[tuple[str, int], Sampled] = {}
    both = stock.catch, stock.indices
    seen = np.concatenate([(x.ages > 0) & (x.sample_size > 0)[..., None] for x in both], axis=1)
    for column, name in enumerate(description.series):
        first_years, keys, _ = zip(*description.blocks(name), strict=True)
        period = in_force(list(first_years), stock.years)
        for place, key in enumerate(keys):
            found[key] = found.get(key, False) | seen[period == place, column].any(axis=0)
    return found


def _estimable(block: Block, sampled: Sampled, ages: np.ndarray) -> tuple[Block, str]:
    """With the way in which it is held, if that is not as it was given."""
    if isinstance(block, Logistic):
        estimate, why = block.estimate if sampled.any() else False, "as given, since it has no ages"
        plain = block.model_copy(update={"prior_cv": {}, "estimate": estimate})
        return plain, why * (estimate != block.estimate and bool(block.estimate))
    values, free, why = np.array(block.values), np.isin(ages, block.estimate), ""
    if not sampled.any():
        free, why = np.zeros_like(free), "as given, since it has no ages" * bool(free.any())
    elif (never := free & ~sampled).any():
        values[never], free[never] = 0.0, False
        why = f"at 0 at age {', '.join(map(str, ages[never]))}, which no sample holds"
    if free.any() and not (values * sampled)[~free].any():
        # Or else F or q could rise as all of it fell.
        full = np.argmax(values * free)
        values[free], free[full] = values[free] / values[full], False
        why = " and ".join(filter(None, [why, f"at 1 at age {ages[full]}, to give it a scale"]))
    update = {"values": values.tolist(), "estimate": ages[free].tolist(), "prior_cv": None}
    return block.model_copy(update=update), why


def _with_series(stock: Stock, series: dict[str, Gear]) -> Stock:
    description = stock.description
    groups = {"fleets": [*description.fleets], "indices": [*description.indices]}
    update = {key: {name: series[name] for name in names} for key, names in groups.items()}
    return replace(stock, description=description.model_copy(update=update))
