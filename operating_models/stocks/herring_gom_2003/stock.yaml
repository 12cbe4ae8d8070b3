format_version: 1
random_stream: herring_gom_2003
name: Gulf of Maine/Georges Bank Atlantic herring, 2003
citation: >-
  Overholtz, W.J., Jacobson, L.D., Melvin, G.D., Cieri, M., Power, M., Libby, D. and Clark, K.
  (2004). Stock assessment of the Gulf of Maine - Georges Bank Atlantic herring complex, 2003.
  Northeast Fisheries Science Center Reference Document 04-06.
notes:
  - >-
    The stock stands as of its 2003 assessment, whose two models disagree threefold. Results are
    not current advice.
  - >-
    The indices whose names start with vpa_ are the inputs of ADAPT, and the others those of KLAMZ.
    The two sets repeat the same surveys, so an estimator that reads both, as catch_at_age does,
    counts each twice.
  - >-
    Derived, not published: the stock weights (the geometric mean of a cohort's catch weights in
    two years), and a yearly factor of 0.87 to 1.17 on the catch weights, which makes the catch at
    age add up to the landings. Weights before 1967 are those of 1967.
  - >-
    Assumed: the CVs of the catch and of the vpa_ indices, and all sample sizes.

ages: [1, 11]
biomass_from_age: 2
f_ages: [4, 6]
spawning_time: 0
reference_points: {basis: msy}

fleets:
  all:
    selectivity:
      - {form: at_age, values: [0.05, 0.8, 0.8, 1, 1, 1, 1, 1, 1, 1, 1], estimate: [1, 2, 3]}

indices:
  spring_age_2:
    timing: 0.26
    units: biomass
    selectivity: [{form: at_age, values: [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]}]
  spring_age_3plus:
    timing: 0.26
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  winter_age_2:
    timing: 0.13
    units: biomass
    selectivity: [{form: at_age, values: [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]}]
  winter_age_3plus:
    timing: 0.13
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  fall_age_2:
    timing: 0.76
    units: biomass
    selectivity: [{form: at_age, values: [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]}]
  fall_age_3plus:
    timing: 0.76
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  acoustic:
    timing: 0.73
    units: biomass
    selectivity: [{form: at_age, values: [0, 0.5, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  us_larval:
    timing: 0.246575
    units: biomass
    ongoing: false
    selectivity: [{form: at_age, values: [0, 0.5, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  canada_larval:
    timing: 0.87
    units: biomass
    ongoing: false
    selectivity: [{form: at_age, values: [0, 0.5, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  canada_age_2:
    timing: 0.164384
    units: biomass
    selectivity: [{form: at_age, values: [0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0]}]
  canada_age_3plus:
    timing: 0.164384
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]
  vpa_fall_early:
    timing: 0.83
    units: numbers
    ongoing: false
    selectivity: [{form: at_age, values: [0, 0.01, 0.06, 0.18, 0.25, 0.59, 0.82, 1, 0, 0, 0]}]
  vpa_fall:
    timing: 0.83
    units: numbers
    selectivity: [{form: at_age, values: [0, 0.07, 0.45, 0.86, 0.92, 1, 0.91, 0.84, 0, 0, 0]}]
  vpa_spring_early:
    timing: 0.25
    units: numbers
    ongoing: false
    selectivity: [{form: at_age, values: [0, 0.04, 0.17, 0.45, 0.64, 0.7, 1, 0.61, 0, 0, 0]}]
  vpa_spring:
    timing: 0.25
    units: numbers
    selectivity: [{form: at_age, values: [0, 0.34, 0.74, 1, 0.92, 0.64, 0.38, 0.18, 0, 0, 0]}]
  vpa_winter:
    timing: 0.0
    units: numbers
    selectivity: [{form: at_age, values: [0, 0.05, 0.26, 0.4, 0.74, 1, 0.87, 0.85, 0, 0, 0]}]
  vpa_larval_early:
    timing: 0.83
    ongoing: false
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0]}]
  vpa_larval_late:
    timing: 0.83
    ongoing: false
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0]}]
  vpa_canada_larval:
    timing: 0.83
    ongoing: false
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0]}]
  vpa_acoustic:
    timing: 0.83
    units: biomass
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 0]}]
  vpa_canada_spring:
    timing: 0.12
    units: numbers
    selectivity: [{form: at_age, values: [0, 0.26, 0.77, 0.44, 0.49, 0.75, 0.96, 1, 0, 0, 0]}]
