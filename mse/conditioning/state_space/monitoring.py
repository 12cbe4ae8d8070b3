"""The observation model of one joint draw, as a scenario's observation settings change it."""

from dataclasses import replace

import numpy as np
from jaxtyping import Float

from mse.conditioning.monitoring import ObservationSettings
from mse.conditioning.state_space.draws import UNFITTED, JointDraws
from mse.loop.errors_at_age import FittedIndex, MonitoringAtAge
from mse.loop.monitoring import Monitoring
from operating_models.age_structured import AgeStructured
from operating_models.pytree import jit, leaf, scalar, take

_met = jit(FittedIndex.met)


def monitoring_at_age(
    usual: Monitoring, model: AgeStructured, draw: JointDraws, settings: ObservationSettings
) -> MonitoringAtAge:
    """`usual` is the monitoring that the `model` would have had without the fit's errors."""
    of_ages, fitted = settings.age_error / np.sqrt(settings.sample_size), {}
    for at in np.flatnonzero(draw.observes != UNFITTED).tolist():
        index = FittedIndex(
            pooling=leaf(draw.pooling[at]),
            catchability=leaf(draw.catchability[at]),
            power=leaf(draw.power[at]),
            root=leaf(_scaled(draw.index_root[at], settings.index_error, of_ages)),
            timing=scalar(draw.timing[at]),
            observes=int(draw.observes[at]),
        )
        if settings.index_power != 1:
            # The index leaves its last historical value without a step.
            last = take((model.history, model.history_f), -1)
            met = np.asarray(_met(index, *last, np.asarray(usual.weight)[at]))
            power = draw.power[at] * settings.index_power
            q = draw.catchability[at] * np.where(met > 0, met, 1.0) ** (draw.power[at] - power)
            index = replace(index, catchability=leaf(q), power=leaf(power))
        fitted[at] = index
    roots = np.array([_scaled(root, settings.catch_error, of_ages) for root in draw.catch_root])
    return MonitoringAtAge(**vars(usual), catch_root=leaf(roots), fitted=fitted)


def _scaled(
    root: Float[np.ndarray, "value value"], whole: float, of_ages: float
) -> Float[np.ndarray, "value value"]:
    """`whole` multiplies the errors, and `of_ages` also their departures from their mean."""
    seen = root.any(axis=1, keepdims=True)
    shared = seen * root.sum(axis=0) / max(seen.sum(), 1)
    return np.asarray(whole * (shared + of_ages * (root - shared)))
