"""State-space assessments, in the forms of SAM and WHAM."""

from mse.estimators.state_space.build import state_space

__all__ = ["state_space"]
