format_version: 1
random_stream: herring_low_fast
name: Atlantic herring of Amendment 8
citation: >-
  Deroba, Gaichas, Lee, Feeney, Boelke and Irwin (2019). The dream and the reality. Canadian Journal
  of Fisheries and Aquatic Sciences, doi:10.1139/cjfas-2018-0128.
notes:
  - >-
    The Amendment 8 herring start at the equilibrium with 40% of unfished SSB. Their years are
    counted and are not calendar years. Their survey and sampling are assumed, since the published
    study fitted no assessment.

ages: [1, 8]
spawning_time: 0.0
reference_points: {basis: msy}

fleets:
  all:
    selectivity:
      - {form: at_age, values: [0.0011, 0.15, 0.53, 0.69, 1, 1, 1, 1], estimate: [2, 3, 4]}
indices:
  survey:
    timing: 0.5
    selectivity: [{form: logistic, a50: 2.5, slope: 2}]

assessment:  # assumed
  recruitment_cv: 0.66
  steepness_prior: {centre: 0.6, cv: 0.3}

accepted:
  # Derived from steepness 0.44 and an unfished SSB of 845,176 t.
  alpha: 12671734
  beta: 394415.5
  recruitment_sd: 0.6
  recruitment_autocorrelation: 0.1
  start_cv: 0.0

simulated_history:
  natural_mortality: [0.81, 0.648, 0.5427, 0.4779, 0.4455, 0.4212, 0.405, 0.3969]
  maturity: [0, 0.02, 0.63, 0.98, 1, 1, 1, 1]
  weight_stock: [0.01, 0.03, 0.09, 0.16, 0.21, 0.25, 0.28, 0.31]
  f: {971: 0.27691, 1000: 0.27691}  # derived: it leaves 40% of unfished SSB
  sampling:
    all: {cv: 0.1, sample_size: 50}
    survey: {cv: 0.3, sample_size: 50}
