# @package estimator.catch_at_age
_target_: mse.estimators.catch_at_age.catch_at_age
title: Catch-at-age model
description: A statistical catch-at-age model, refitted to all the data every year

# A null setting is taken from the stock's own assessment. Herring's has the lognormal likelihood, no
# bias correction, mean forecasts, a recruitment_cv of 1 and an initial_numbers_cv of 0.9.
recruitment_likelihood: null  # the form of the penalty on recruitment: published, centred or lognormal
bias_correction: null  # true makes predictions means, and false medians
forecast_recruitment: null  # what forecasts and reference points use without that correction: the mean or the median
recruitment_cv: null  # the CV of recruitment about its curve
initial_numbers_cv: null  # the CV of the prior on the first year's numbers
compositions: null  # the likelihood of age and length samples: multinomial or dirichlet_multinomial
francis: null  # true reweights the sample sizes by Francis's method
m_walks: null  # random walks in M, such as {old: {ages: [5, 8], change_cv: 0.075}}; {} is none
q_change_cv: null  # the CV of a step in catchability, for every index or as {NAME: 0.1}; 0 holds it constant

use_lengths: true  # false leaves a stock's lengths out, and estimates its selectivity at age
reweight_indices: true  # true gives new index values no more weight than the real residuals allow
steepness_prior: null  # a lognormal prior, such as {centre: 0.6, cv: 0.2}
m_multiplier: 1.0  # multiplies the M that the assessment assumes, in all years
tolerance: 0.001  # a fit has converged within about this many standard errors of its optimum
max_evaluations: 600  # the most gradients that one fit may use
