# @package estimator.index
_target_: mse.estimators.index.index
description: Status from a survey index, against its average in past years

# Null takes the stock's index.yaml, or else what is said here.
indices: null  # averaged: all that are ongoing
catchability: null  # index per tonne: from swept_area, or else the accepted fit
swept_area: null  # such as {area: 37081, tow: 0.0112}, or {area: ..., tow: {width: [low, high], ...}}
reference_years: null  # [first, last]: all the real years
average: null  # of the index in those years, mean or median: mean
b_msy_share: null  # BMSY over that average: 1
biomass_years: null  # years of the index that are averaged for status: 3
f_years: null  # years of catch over index that are averaged for F: 3
