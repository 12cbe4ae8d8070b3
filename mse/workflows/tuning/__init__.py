"""Find the parameters of a rule that do best within limits on risk."""
