_target_: mse.conditioning.accepted.age_structured
past_data: real  # real, or simulated in each replicate from the model's history

# Null takes the accepted fit's value.
recruitment_sd: null
recruitment_autocorrelation: null
start_cv: null
recruitment:
  curve: null  # beverton_holt, ricker or hockey_stick, fitted to the history
  noise: lognormal  # or resampled
  years: null  # [first, last] of the recruits that are fitted or resampled

recruitment_multiplier: 1.0
m_multiplier: 1.0  # of the last historical M, reached after m_ramp_years
m_ramp_years: 1
weight_multiplier: 1.0  # likewise, at every age
weight_ramp_years: 1
unreported_catch: 0.0  # as a share of the reported catch
max_f: 3.0

observation:
  # Multiples of the series' errors and sample sizes.
  catch_error: 1.0
  index_error: 1.0
  age_error: 1.0
  sample_size: 1.0
  index_power: 1.0
