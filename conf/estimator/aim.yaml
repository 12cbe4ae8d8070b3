# @package estimator.aim
_target_: mse.estimators.index.aim
title: Index method (AIM)
description: An Index Method, whose FMSY is the catch per index at which the stock replaces itself

first_year: null  # the first year of the regression
significance: null  # a level such as 0.05, to use only fits that pass the randomisation test
draws: 4000  # random draws in that test, which a study runs only if significance is set

# A null setting is taken from the stock's index.yaml, if that has it.
indices: null  # the indices to combine; null is all that are ongoing
catchability: null  # the index per tonne of biomass; null works it out from swept_area, or else from the accepted fit
swept_area: null  # the areas of the survey and of a tow, such as {area: 37081, tow: 0.0112}; a tow may be a product of ranges, as in {width: [low, high], ...}
reference_years: null  # [first, last] of the years whose index sets BMSY; null is all historical years
average: null  # how the index is averaged over those years, mean or median; null is the mean
b_msy_share: null  # BMSY over that average; null is 1
biomass_years: null  # years of the index that are averaged for status; null is 3
f_years: null  # years of catch over index that are averaged for F; null is 3
