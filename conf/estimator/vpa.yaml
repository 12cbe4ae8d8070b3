# @package estimator.vpa
_target_: mse.estimators.vpa.vpa
description: ADAPT virtual population analysis, refitted every year

# Of a year's step in a random walk of the log; 0 is no walk. Swain (2016) used 0.1 or 0.05.
catchability_sd: 0.0  # of the walk in catchability
m_sd: 0.0  # of the walk in M

# Null takes the stock's vpa.yaml, or else what is said here.
indices: null  # all
drifting: null  # the indices whose q walks: all that are ongoing
m_groups: null  # the first age of each group whose M walks, such as [2, 6]: one group
estimated_ages: null  # [first, last], after the last year: all that an index has seen
mean_f_ages: null  # give older cohorts their last F: the three below the oldest estimated
oldest_age: null  # ends the VPA at this age: none, and the plus group has the F of the age below
oldest_f_ages: null  # give oldest_age its F: the three below it
recruits: null  # of younger cohorts: mean, rate (per spawner) or a number in thousands: mean
weights: null  # of the series, estimated or equal: estimated
spr: null  # such as 0.4: the stock's basis for reference points

tolerance: 0.001  # a fit has converged within about this many standard errors of its optimum
max_evaluations: 600  # the most gradients that one fit may use
