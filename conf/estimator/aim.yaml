# @package estimator.aim
_target_: mse.estimators.index.aim
description: An Index Method, whose FMSY is the catch per index at which the stock replaces itself

first_year: null  # of the regression
significance: null  # such as 0.05, to use only fits that pass the randomisation test
draws: 4000  # of that test; in a study it runs only if significance is set

# Null takes the stock's index.yaml, or else what is said here.
indices: null  # averaged: all that are ongoing
catchability: null  # index per tonne: from swept_area, or else the accepted fit
swept_area: null  # such as {area: 37081, tow: 0.0112}, or {area: ..., tow: {width: [low, high], ...}}
reference_years: null  # [first, last]: all the real years
average: null  # of the index in those years, mean or median: mean
b_msy_share: null  # BMSY over that average: 1
biomass_years: null  # years of the index that are averaged for status: 3
f_years: null  # years of catch over index that are averaged for F: 3
