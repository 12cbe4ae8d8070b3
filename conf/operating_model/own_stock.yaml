# @package operating_model.own_stock
_target_: mse.conditioning.user_stock.own_stock
title: Age-structured stock
description: Your own stock with ages, as fitted or as assessed (chosen by stock=PATH)
stock: ""
# What gives the history: state_space, or usual for the stock's accepted fit and else catch_at_age's.
fitted_by: null  # null is state_space in a study of that estimator, and else usual
draws: null  # joint draws of a state-space fit, of which each replicate takes one; null is 1,000
hold: null  # that fit's held parameters, as for the estimator; null takes the estimator's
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
length_multiplier: 1.0  # likewise, for a stock with lengths: weights and selectivity follow
length_ramp_years: 1
selectivity_years: 1  # the last years whose F pattern is projected
unreported_catch: 0.0  # as a share of the reported catch
max_f: 3.0

# Null takes what the stock or its fit states. Most state none of these.
variation:
  method: null  # fixed, resample or noise: how weights, maturity, M and selectivity vary
  years: null  # the past that they vary as: the last 10 years, or [first, last]
  selectivity_years: null  # if given, selectivity is drawn apart, from these years
  traits: null  # any of [weights, maturity, natural_mortality, selectivity]; null is all
  block: null  # the years in a resampled run; null is 5
  autocorrelation: null  # of the noise; null is fitted
regimes:
  multipliers: null  # levels of recruitment, such as [1, 0.5], starting in the first
  breaks: null  # or the years in which past regimes began, to measure their levels
  duration: null  # the mean years that a regime lasts
survival_sd: null  # of the log of the survivors at each age
survival_correlation: null  # between neighbouring ages

catch_time: null  # 0.5 takes each year's whole catch at mid-year; null spreads it through the year
supplied:  # paths of CSV files that replace the model's own draws, or its future biology
  recruitment_deviates: null  # standard normal, by replicate and year
  recruitment_curves: null  # by replicate, or by level of SSB
  curves_give: mean  # mean or median recruitment
  trim_deviates: null  # the limit on any deviate, either way, such as 3
  numbers: null  # at age, by replicate, in the last historical years
  f: null  # likewise
  natural_mortality: null  # at age, by projected year; the last row holds from then on
  maturity: null
  weight_stock: null
  weight_spawning: null  # null follows weight_stock
  weight_catch: null
  selectivity: null

observation:
  # Multiples of the real series' errors and sample sizes.
  catch_error: 1.0
  index_error: 1.0
  age_error: 1.0
  sample_size: 1.0
  index_power: 1.0  # below 1, indices fall more slowly than the stock
