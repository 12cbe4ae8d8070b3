# @package estimator.shortcut
_target_: mse.estimators.truth.shortcut
title: Shortcut assessment
description: The truth times a biased, autocorrelated error, with exact reference points
# The error and its autocorrelation are those of Deroba et al. (2019), who tried biases 0 and 0.6.
bias: 0.0  # the mean relative error of the estimated stock
sd: 0.2236  # the SD of the log of the error
autocorrelation: 0.7  # the error's correlation from year to year
tuned_to: null  # terminal or forecast: take all three from those errors of the study's full assessment
