# @package estimator.wham
_target_: mse.estimators.state_space.state_space
title: State-space model, as WHAM
description: WHAM's state-space model, with random numbers at age and each year's F as a parameter

form: wham  # this is estimator=state_space in its second form
survival_errors: independent  # independent, correlated (over ages) or none (recruits alone are random)
compositions: multinomial  # the likelihood of age samples: multinomial, logistic_normal or logistic_normal_ar1
process_bias_correction: false  # true makes predicted numbers means, and false medians
observation_bias_correction: false  # the same for predicted catches and indices
selectivity: null  # by fleet or index, logistic or the fully selected ages, such as {trawl: [4, 5], spring: logistic}
added_sample_size: 0  # is added to the size of every age sample
index_cv_multiplier: 1.0  # multiplies the CV of every index value

# Parameters to hold: one value, a list with a value or null for each, or {position from 0: value}.
hold:
  log_mean_recruits: null  # the log of mean recruitment
  log_recruitment_sd: null  # the log SD of log recruitment
  log_survival_sd: null  # the log SD of an age's survival error, given that of the age before
  atanh_survival_correlation: null  # the inverse tanh of the correlation between those errors
  log_first_numbers: null  # the log of the first year's numbers at age
  log_q: null  # the log of each index's catchability
  log_ages_sd: null  # the log SD of the log ratios of ages in a sample of one fish, for each series with ages
  logit_ages_correlation: null  # the logit of the correlation between those ratios

m_multiplier: 1.0  # multiplies the M that the assessment assumes, in all years
tolerance: 0.01  # a refit ends with one more step once it is within this many standard errors of its optimum
max_evaluations: 200  # the most factorisations that one refit may use
