# @package estimator.delay_difference
_target_: mse.estimators.delay_difference.delay_difference
title: Delay-difference model
description: The KLAMZ delay-difference model of recruits and older fish, refitted every year

# A null setting is taken from the stock's delay_difference.yaml, or else from its biology at age.
recruitment_age: null  # the age at which fish recruit
m: null  # natural mortality
growth_k: null  # von Bertalanffy's K, for weight
j: null  # weight a year before recruiting, over weight as a recruit
indices: null  # the indices to fit, such as {fall: {}, acoustic: {use_cv: true, q_prior: {mean: 0.85, cv: 0.4}}}
variance_prior: null  # a prior on the variance of log recruitment, such as {log_mean: -0.82, log_sd: 1.0, weight: 10}
spr: null  # an SPR proxy for reference points, such as 0.4, in place of the stock's own basis

survey_sd: estimated  # estimated, or cv to weight every index by its stated CVs
tolerance: 0.001  # a fit has converged within about this many standard errors of its optimum
max_evaluations: 600  # the most gradients that one fit may use
