# @package operating_model.nwacs_mice
defaults:
  - /metric/menhaden_community@_global_.metric
  - _self_

_target_: mse.conditioning.food_web.food_web
title: Food web
description: Menhaden in the 17-group NWACS-MICE food web, with striped bass fished at their target
web: nwacs_mice
notes:
  - >-
    Menhaden F in NWACS-MICE is catch over the biomass of ages 1 and up. It was 0.049 in 2017, when
    the assessment's full F was 0.157 and its mean of ages 2-4 was 0.11. An F or a quota from the
    assessment must be restated as a multiple of 2017's, as relative_f and relative_catch do.
  - >-
    The noise is assumed, since the published model has none. Only that of menhaden recruitment
    is matched to an assessment.

noise: 1.0  # multiplies every sd below; 0 is the published, deterministic model
production: {mean: 1.0, sd: 0.03, autocorrelation: 0.5}  # of phytoplankton; the web amplifies it
max_f: 3.0

changes:
  diet_share: {}  # such as {menhaden: 2}
  switching_power: null  # null is 1, for the predators that switch
  vulnerability: {}
  lowest_vulnerability: null
  highest_vulnerability: null

# Targets and f_multiplier are multiples of 2017's values, from Table 37 of SEDAR 69 (2020).
stocks:
  menhaden:
    group: menhaden
    # The biomass levels are assumed to be those of fecundity: 1.94 and 1.46 over 2.6.
    targets: {biomass: 0.746, biomass_threshold: 0.562, f: 2.0, f_threshold: 5.455}
    # Set so that, through the web, log recruitment has about the assessment's sd of 0.476.
    recruitment: {mean: 1.0, sd: 0.37, autocorrelation: 0.0}
    # As for the menhaden stock, with its two fleets as one.
    managed:
      oldest_age: 6
      asymptotic_weight: 0.7  # kg; assumed
      assessment: {recruitment_cv: 0.5, steepness_prior: {centre: 0.98, cv: 0.002}}
      catch: {cv: 0.04, sample_size: 143}
      indices:
        nad: {cv: 0.57, timing: 0.63, selectivity: [0.0013, 0.0115, 0.0946, 0.4842, 0.894, 0.987, 0.9985]}
        mad: {cv: 0.57, timing: 0.13, selectivity: [0.0001, 0.0047, 0.2563, 0.962, 1, 0, 0]}
        sad: {cv: 0.96, timing: 0.13, selectivity: [0, 1, 0, 0, 0, 0, 0]}
        yoy: {cv: 0.55, timing: 0.25, selectivity: [1, 0, 0, 0, 0, 0, 0]}
  striped_bass:
    group: striped bass
    f_multiplier: 0.645  # 0.20 / 0.31, from Table 4; Table 37 has 0.635
    targets: {biomass: 1.58, biomass_threshold: 1.23, f: 0.645, f_threshold: 0.774}
    recruitment: {mean: 1.0, sd: 0.3, autocorrelation: 0.0}
  bluefish:
    group: bluefish
    f_multiplier: 1.0
    targets: {biomass: 2.14, biomass_threshold: 1.07, f: 0.471, f_threshold: 0.941}
    recruitment: {mean: 1.0, sd: 0.3, autocorrelation: 0.0}
  weakfish:
    group: weakfish
    f_multiplier: 1.0
    # It has no biomass target, so its threshold stands in.
    targets: {biomass: 3.58, biomass_threshold: 3.58, f: 2.391, f_threshold: 4.043}
    recruitment: {mean: 1.0, sd: 0.3, autocorrelation: 0.0}
  spiny_dogfish:
    group: spiny dogfish
    f_multiplier: 1.0
    targets: {biomass: 0.80, biomass_threshold: 0.40, f: 1.467, f_threshold: 1.6}
  herring:
    group: Atlantic herring
    f_multiplier: 1.0
    targets: {biomass: 1.87, biomass_threshold: 0.94, f: 1.022, f_threshold: 1.133}
    recruitment: {mean: 1.0, sd: 0.3, autocorrelation: 0.0}

observation:
  catch_error: 1.0
  index_error: 1.0
  age_error: 1.0
  sample_size: 1.0
  index_power: 1.0
