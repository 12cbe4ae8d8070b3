# @package operating_model.menhaden
defaults:
  - /metric/menhaden@_global_.metric
  - _self_

_target_: mse.conditioning.accepted.age_structured
title: Atlantic menhaden
description: Atlantic menhaden from their assessed state in 2017, with a simulated history
stock: menhaden
bam_output: null  # the assessment's output, a file or folder, for the real history and data
past_data: real  # real, or simulated in each replicate from the model's history

# Null takes the assessment's value.
steepness: null
recruitment_sd: null
recruitment_autocorrelation: null
start_cv: null
recruitment:
  years: null  # [first, last]: recruitment keeps the level and spread of these years

recruitment_multiplier: 1.0
m_multiplier: 1.0
m_ramp_years: 1
unreported_catch: 0.0
max_f: 3.0

observation:
  catch_error: 1.0
  index_error: 1.0
  age_error: 1.0
  sample_size: 1.0
  index_power: 1.0
