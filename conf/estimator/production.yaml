# @package estimator.production
_target_: mse.estimators.production.production
title: Production model
description: A surplus-production model, refitted to the catches and indices every year

shape: schaefer  # the production curve: schaefer or fox
start: estimated  # the first year's biomass: estimated, or unfished to make it K
process_sd: 0.05  # the SD of the yearly error in log biomass; 0 is the classic observation-error fit
r_sd: 0.0  # the SD of a year's step in log r; SEDAR 69 used 0.1
predator: false  # true adds the Steele-Henderson term, for a stock with a predator series
indices: null  # the indices to fit, such as [nad, mad]; null is all
catchability: separate  # separate; shared, for indices in the same units; or absolute, for q = 1

# The priors are weak, lognormal and assumed. Null removes one of them, or all.
priors:
  r: {centre: 0.5, cv: 2.0}  # the intrinsic rate of growth
  k: {centre: 10.0, cv: 3.0}  # carrying capacity, over the largest historical catch
  depletion: {centre: 0.7, cv: 0.5}  # the first year's biomass over K
  d: {centre: 8.0, cv: 1.0}  # the most that a predator eats in a year, over its own weight
  a: {centre: 1.0, cv: 1.0}  # the prey biomass at which it eats half that, over K
  first_biomass: null  # the first year's biomass, in tonnes

tolerance: 0.001  # a fit has converged within about this many standard errors of its optimum
max_evaluations: null  # the most gradients that one fit may use; null is 600, or 3000 with r_sd
