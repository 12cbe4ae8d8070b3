# @package estimator.state_space
_target_: mse.estimators.state_space.state_space
title: State-space model
description: SAM's state-space model, with all its variances estimated again every year

form: sam  # sam or wham. estimator=wham is short for the second

# Parameters to hold, on SAM's scale: one value, a list with a value or null for each key, or {key: value}.
hold:
  logFpar: null  # the log of catchability
  logQpow: null  # the log of the power to which an index raises abundance
  logSdLogFsta: null  # the log SD of a year's step in log F
  logSdLogN: null  # the log SD of recruitment and of survival
  logSdLogP: null  # half the log SD of a year's step in the larval grounds' shares
  logSdLogObs: null  # the log SD of observations
  transfIRARdist: null  # the log of the distance between ages, with which correlation falls
  sigmaObsParUS: null  # an unstructured correlation of observations
  rec_pars: null  # the stock-recruit curve, or the log of mean recruitment
  itrans_rho: null  # the inverse tanh of the correlation of steps in log F
  rhop: null  # the correlation of steps in the larval grounds' shares
  logScale: null  # the log of the true catch over the reported, in scaled years
  logAlphaSCB: null  # the larval sampling periods' shares
  logXtraSd: null  # the log of a factor on the SD of some observations

late_series: false  # true keeps a series that ends a year early in the real data a year late in every refit
m_multiplier: 1.0  # multiplies the M that the assessment assumes, in all years
tolerance: null  # a refit ends with one more step once it is within this many standard errors of its optimum: 0.05, or 0.01 in WHAM's form
max_evaluations: 200  # the most factorisations that one refit may use

# For WHAM's form alone. A null setting is as in estimator=wham.
survival_errors: null  # independent, correlated (over ages) or none (recruits alone are random)
compositions: null  # the likelihood of age samples: multinomial, logistic_normal or logistic_normal_ar1
process_bias_correction: null  # true makes predicted numbers means, and false medians
observation_bias_correction: null  # the same for predicted catches and indices
selectivity: null  # by fleet or index, logistic or the fully selected ages, such as {trawl: [4, 5], spring: logistic}
added_sample_size: null  # is added to the size of every age sample
index_cv_multiplier: null  # multiplies the CV of every index value
