"""Files to stocks."""
