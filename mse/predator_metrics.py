"""The first release's name for `mse.metrics.predators`."""

from mse.metrics.predators import at_least, sharp_cuts

__all__ = ["at_least", "sharp_cuts"]
