# @package estimator.catch_at_age
_target_: mse.estimators.catch_at_age.catch_at_age
description: A statistical catch-at-age model, refitted to all the data every year

# Null takes the setting of the stock's own assessment. For herring: lognormal, false, mean, 1, 0.9.
recruitment_likelihood: null  # published, centred or lognormal
bias_correction: null  # true makes predictions means, and false medians
forecast_recruitment: null  # mean or median, of a curve fitted without that correction
recruitment_cv: null  # the CV of recruitment about its curve
initial_numbers_cv: null  # the CV of the prior on the first year's numbers
compositions: null  # multinomial or dirichlet_multinomial
francis: null  # true reweights the sample sizes

reweight_indices: true  # new index values count no more than the real residuals allow
steepness_prior: null  # such as {centre: 0.6, cv: 0.2}
m_multiplier: 1.0  # of the stock's M, in all years
tolerance: 0.001  # a fit has converged within about this many standard errors of its optimum
max_evaluations: 600  # the most gradients that one fit may use
