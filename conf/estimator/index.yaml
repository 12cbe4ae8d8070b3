# @package estimator.index
_target_: mse.estimators.index.index
title: Survey index
description: Status from a survey index, against its average in past years

# A null setting is taken from the stock's index.yaml, if that has it.
indices: null  # the indices to combine; null is all that are ongoing
catchability: null  # the index per tonne of biomass; null works it out from swept_area, or else from the accepted fit
swept_area: null  # the areas of the survey and of a tow, such as {area: 37081, tow: 0.0112}; a tow may be a product of ranges, as in {width: [low, high], ...}
reference_years: null  # [first, last] of the years whose index sets BMSY; null is all historical years
average: null  # how the index is averaged over those years, mean or median; null is the mean
b_msy_share: null  # BMSY over that average; null is 1
biomass_years: null  # years of the index that are averaged for status; null is 3
f_years: null  # years of catch over index that are averaged for F; null is 3
