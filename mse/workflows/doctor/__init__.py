"""`mse doctor`: check that this machine runs studies rightly, and as fast as it can."""
