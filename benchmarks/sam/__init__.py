"""SAM's model in TMB, as an independent check of `estimator=state_space`."""
