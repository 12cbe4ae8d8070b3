"""The first release's name for a metric in `mse.metrics.predators`."""

from mse.metrics.predators import predator_below_threshold

__all__ = ["predator_below_threshold"]
