format_version: 1
name: Gulf of Maine/Georges Bank Atlantic herring
citation: >-
  Northeast Fisheries Science Center (2012). Stock assessment of Atlantic herring - Gulf of
  Maine/Georges Bank for 2012, updated through 2011. In: 54th Northeast Regional Stock Assessment
  Workshop Assessment Report.
notes:
  - The stock stands as of its 2012 assessment. Results are not current advice.
  - >-
    Catches, indices, age compositions, weights and maturity are published. M is Table A6-1
    times the base model's factor of 1.5 from 1996.
  - >-
    Derived, not published: the historical numbers at age, F by fleet and selectivities, which were
    rebuilt from the published recruitment, F and biomass; the spawning time; and the centres of
    the fixed-gear selectivity priors.
  - "Assumed: the survey timings, and the spread of the starting numbers."

ages: [1, 8]
f_ages: [5, 5]
spawning_time: 0.87
reference_points: {basis: msy}

fleets:
  mobile:
    selectivity:
      - {form: at_age, values: [0.01, 0.2, 0.5, 0.7, 1, 1, 1, 1], estimate: [1, 2, 3, 4]}
  fixed:
    selectivity:
      - form: at_age
        values: [0.05, 1, 0.5, 0.1, 0.01, 0.01, 0.01, 0.01]
        estimate: [1, 3, 4, 5, 6, 7, 8]
        prior_cv: 0.9

indices:
  spring_early:
    timing: 0.25
    units: numbers
    ongoing: false
    selectivity: [{form: at_age, values: [0, 0, 0.5, 1, 1, 1, 1, 1]}]
  fall_early:
    timing: 0.75
    units: numbers
    ongoing: false
    selectivity: [{form: at_age, values: [0, 0, 0, 0.5, 1, 1, 1, 1]}]
  spring:
    timing: 0.25
    units: numbers
    selectivity: [{form: at_age, values: [0, 0.3, 0.6, 0.8, 1, 1, 1, 1], estimate: [2, 3, 4]}]
  fall:
    timing: 0.75
    units: numbers
    selectivity: [{form: logistic, a50: 3, slope: 2, first_age: 2}]
  shrimp:
    timing: 0.5
    units: numbers
    selectivity: [{form: at_age, values: [0, 0, 0, 0, 1, 1, 1, 1]}]

# How the published assessment treats recruitment and the first year.
assessment:
  recruitment_likelihood: published
  bias_correction: false
  recruitment_cv: 1.0
  initial_numbers_cv: 0.9

# The accepted fit, which the operating model takes as the truth.
accepted:
  alpha: 13177700  # thousands; Table A10-1, without its bias correction
  beta: 135600  # t; Table A10-1
  recruitment_sd: 0.60926  # the root of Table A10-1's variance, 0.3712
  recruitment_autocorrelation: 0.08  # derived from Table A5-2
  start_cv: 0.25  # assumed; the published CV of 2011 SSB is 0.22
  selectivity:  # derived; indices not listed have no estimated selectivity
    mobile: [0, 0.161, 0.509, 0.651, 1, 1, 1, 1]
    fixed: [0.054, 1, 0.369, 0.186, 0.132, 0.063, 0.04, 0.014]
    spring: [0, 0.24, 0.638, 1, 1, 1, 1, 1]
    fall: [0, 0.104, 0.53, 0.916, 0.991, 0.999, 1, 1]
  published: {ssb: 517927, f: 0.1383, f_msy: 0.267, ssb_msy: 157000, msy: 53000}  # 2011
