"""Operating models from a state-space fit, with a joint draw of it in each replicate."""
