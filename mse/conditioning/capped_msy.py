"""What a study must say when a hockey stick's break, and not a peak in yield, decides FMSY."""

from dataclasses import replace

import numpy as np
from jaxtyping import Array, Float

from mse.conditioning.scenario import Scenario
from operating_models.recruitment import Curve, HockeyStick
from operating_models.reference_points import BREAK_MARGIN, ReferencePoints, least_ssb_msy


def flag_capped_msy(
    scenario: Scenario, curve: Curve, on_spawners: Float[Array, " year"], yearly: ReferencePoints
) -> Scenario:
    """`on_spawners` and `yearly` run from the last historical year through the projection."""
    ((stock, basis),) = scenario.references[["stock", "basis"]].to_numpy()
    if basis != "msy" or not isinstance(curve, HockeyStick):
        return scenario
    curve = replace(curve, beta=curve.beta / on_spawners)
    capped = np.isclose(yearly.ssb_msy, least_ssb_msy(curve, yearly.ssb0), rtol=1e-6, atol=0)
    if not capped.any():
        return scenario
    note = (
        f"The yield of {stock} still rises as SSB nears the break of its hockey stick "
        f"({curve.beta[0]:,.0f}), past which it collapses. So its {'' if capped[0] else 'moving '}"
        f"FMSY is capped at the F that leaves {BREAK_MARGIN:g} times that SSB, or halfway from "
        "there to unfished SSB if that is less. SSBMSY and MSY are those of that F."
    )
    references = scenario.references.assign(basis="msy_capped" if capped[0] else basis)
    return replace(scenario, references=references, notes=[*scenario.notes, note])
