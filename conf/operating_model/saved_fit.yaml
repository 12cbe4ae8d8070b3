# @package operating_model.saved_fit
_target_: mse.conditioning.posterior.accepted_or_fitted
title: Fitted stock
description: The output of mse fit, with one posterior draw in each replicate (chosen by stock=DIR)
fit: null
stock: ""  # if named, the fit must be to its data
past_data: real  # real, or simulated in each replicate from the model's history

# Null takes the fit's value.
recruitment_sd: null
recruitment_autocorrelation: null
start_cv: null
recruitment:
  years: null  # [first, last]: recruitment keeps the level and spread of these years

recruitment_multiplier: 1.0
m_multiplier: 1.0  # of the last historical M, reached after m_ramp_years
m_ramp_years: 1
weight_multiplier: 1.0  # likewise
weight_ramp_years: 1
selectivity_years: 1  # the last years whose F pattern is projected
unreported_catch: 0.0  # as a share of the reported catch
max_f: 3.0

observation:
  # Multiples of the real series' errors and sample sizes.
  catch_error: 1.0
  index_error: 1.0
  age_error: 1.0
  sample_size: 1.0
  index_power: 1.0  # below 1, indices fall more slowly than the stock
