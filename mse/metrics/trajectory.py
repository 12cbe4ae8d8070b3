"""What a metric reads."""

from jax import Array
from jaxtyping import Shaped

# docs/reference/file-formats.md says what each column holds.
Trajectory = dict[str, Shaped[Array, " year"]]
