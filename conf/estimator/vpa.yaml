# @package estimator.vpa
_target_: mse.estimators.vpa.vpa
title: VPA
description: ADAPT virtual population analysis, refitted every year

# For the SD of a random walk, Swain (2016) used 0.1 or 0.05.
catchability_sd: 0.0  # the SD of a year's step in log catchability; 0 is no random walk
m_sd: 0.0  # the SD of a year's step in log M; 0 is no random walk

# A null setting is taken from the stock's vpa.yaml, if that has it.
indices: null  # the indices to fit; null is all
drifting: null  # the indices whose catchability walks; null is all that are ongoing
m_groups: null  # the first age of each group whose M walks, such as [2, 6]; null is one group
estimated_ages: null  # [first, last] of the ages whose numbers after the last year are estimated; null is all that an index has seen
mean_f_ages: null  # the ages whose mean F older cohorts take in the last year; null is the three below the oldest estimated
oldest_age: null  # the age at which the VPA ends; with null, the plus group has the F of the age below
oldest_f_ages: null  # the ages whose mean F oldest_age takes; null is the three below it
recruits: null  # the recruits of cohorts too young to estimate: mean, rate (per spawner) or a number in thousands; null is mean
weights: null  # the weights of the series, estimated or equal; null is estimated
spr: null  # an SPR proxy for reference points, such as 0.4; null is the stock's own basis

tolerance: 0.001  # a fit has converged within about this many standard errors of its optimum
max_evaluations: 600  # the most gradients that one fit may use
