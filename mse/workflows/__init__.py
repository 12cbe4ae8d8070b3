"""What a user asks for besides one study: sweeps, tuning, fits, reports and checks."""
