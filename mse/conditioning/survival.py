"""An operating model's survival errors, from the accepted fit or from the scenario."""

import numpy as np

from mse.errors import InputError
from mse.stocks.stock import Stock, in_force
from operating_models.survival import SurvivalErrors


def condition_survival(
    stock: Stock, sd: float | dict[int, float] | None, correlation: float | None
) -> tuple[SurvivalErrors | None, list[str]]:
    """The errors, if there are any, and a note on them. None takes the accepted fit's value."""
    accepted, ages = stock.accepted, stock.description.age_values[1:]
    if isinstance(sd, dict):
        firsts = sorted(sd)
        if not firsts or firsts[0] > ages[0] or firsts[-1] > ages[-1]:
            raise InputError(
                f"survival_sd gives an SD from each age on, so for {stock.key} its ages must start "
                f"at {ages[0]} and end by {ages[-1]}, as in {{{ages[0]}: 0.2, {ages[-1]}: 0.1}}."
            )
        by_age = np.array([sd[age] for age in firsts], float)[in_force(firsts, ages)]
    else:
        given = accepted.survival_sd if sd is None else sd
        if isinstance(given, list) and len(given) != len(ages):
            raise InputError(
                f"{stock.key}: accepted.survival_sd needs one value, or one for each age from "
                f"{ages[0]} to {ages[-1]}."
            )
        by_age = np.zeros(len(ages)) + given
    if not by_age.any():
        if correlation and sd is None:
            raise InputError(f"{stock.key} has no survival errors to correlate. Set survival_sd.")
        return None, []
    correlation = accepted.survival_correlation if correlation is None else correlation
    corrected = accepted.survival_bias_correction
    spread = " to ".join(dict.fromkeys(f"{x:.2g}" for x in (by_age.min(), by_age.max())))
    note = (
        f"The survivors of {stock.key} at each age are multiplied every year by a lognormal error "
        f"of {'mean' if corrected else 'median'} 1, whose log has an SD of {spread}"
        + (f" and a correlation of {correlation:.2g} between neighbouring ages" * bool(correlation))
        + ". Reference points leave these errors out."
    )
    return SurvivalErrors.of(by_age, correlation, corrected), [note]
