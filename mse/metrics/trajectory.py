"""What a metric reads."""

from jax import Array

# Each entry is [year]. docs/reference/file-formats.md says what each holds.
Trajectory = dict[str, Array]
