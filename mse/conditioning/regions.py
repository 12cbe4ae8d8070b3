"""Where the first release kept the settings of regions."""

from mse.conditioning.components import RegionSettings

__all__ = ["RegionSettings"]
