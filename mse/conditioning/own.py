"""The first release's name for `mse.conditioning.user_stock`."""

from mse.conditioning.user_stock import own_biomass, own_stock

__all__ = ["own_biomass", "own_stock"]
