"""The first release's name for components that do not mix."""

from operating_models.components import Components as Regions
from operating_models.components import Correlated, summed

__all__ = ["Correlated", "Regions", "summed"]
