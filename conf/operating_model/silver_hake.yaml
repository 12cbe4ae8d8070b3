# @package operating_model.silver_hake
defaults:
  - parts/age_structured@_here_
  - _self_

title: Silver hake
description: Silver hake, with predation mortality (illustrative, as the review rejected the model)
stock: silver_hake
selectivity_years: 10
recruitment:
  noise: resampled
  years: [1980, 2009]
predation:
  other_m: 0.15
  years: [1980, 2009]  # whose mean and spread are the usual
  abundance: 1.0  # of predators, over the usual, reached after ramp_years
  ramp_years: 1
  variability: 1.0
