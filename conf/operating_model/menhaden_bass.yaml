# @package operating_model.menhaden_bass
defaults:
  - /metric/steele_henderson@_global_.metric
  - _self_

_target_: mse.conditioning.production.surplus_production
title: Menhaden with striped bass
description: Menhaden eaten by striped bass at their 2017 biomass (Steele-Henderson)
stock: menhaden_biomass
name: menhaden
bam_output: null  # the assessment's output, a file or folder, for the real landings
notes:
  - >-
    The Steele-Henderson model has a seventh of the assessment's menhaden biomass, so a rule stated
    in F or in tonnes does not carry over from other models. Its bass do not respond to menhaden.

# The base fit of SEDAR 69 (2020), Table 6.
r: 2.27
k: 1071224.0
first_biomass: 775014.0
limit: 0.5  # of K: the report's threshold, BMUP
process_sd: 0.05  # assumed; the report has none
max_f: 3.0
predator:
  name: striped_bass  # ages 3 and up
  d: 11.0
  a: 1143513.0
  target: 260685.0
  final_biomass: null  # null stays at the 2017 biomass
  ramp_years: 10
  cv: 0.06

# Tables 12 and 13; null gives every replicate the base fit. The shape and scale of r are swapped
# back, and each Laplace scale is the printed sigma over the root of 2.
draws:
  parameters:
    r: {location: 2.19, scale: 0.10, shape: 7.75}
    k: {location: 1064665.0, scale: 11111.0}
    d: {location: 11.0, scale: 0.212}
    a: {location: 1140035.0, scale: 12130.0}
    biomass: {location: 676885.0, scale: 6295.0}  # in 2018
  correlations:
    k: {r: -0.50}
    d: {r: 0.11, k: 0.39}
    a: {r: -0.59, k: 0.44, d: 0.55}
catch_error: null  # the report's projections had {low: 0.9, high: 1.02}

observation:
  catch_error: 1.0
  index_error: 1.0
  index_power: 1.0
  predator_sd: 0.1  # assumed
