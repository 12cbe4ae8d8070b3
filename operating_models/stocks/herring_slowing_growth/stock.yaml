format_version: 1
random_stream: herring_growth
name: A simulated herring whose growth slows
citation: >-
  Northeast Fisheries Science Center (2012). Stock assessment of Atlantic herring - Gulf of
  Maine/Georges Bank for 2012, updated through 2011. In: 54th Northeast Regional Stock Assessment
  Workshop Assessment Report. Appendix 2.
notes:
  - >-
    Illustrative: the report's length-based runs are exploratory, and are shown in figures alone.
    Assumed: every value here, on the scale of that stock. The largest mean length falls from 32 cm
    in 1980 to 26 cm in 2011, so that weights fall about as far as the real ones did.

ages: [1, 8]
spawning_time: 0.75
reference_points: {basis: spr, spr: 0.4}

lengths:
  bins: {first: 10, last: 34, width: 1.5}
  growth: {linf: {1980: 32, 2011: 26}, k: 0.38, t0: -0.5}
  cv: 0.07
  weight: {a: 6.0e-6, b: 3.1}

fleets:
  mobile:
    length_selectivity: [{form: logistic, l50: 23, width: 4}]

indices:
  spring:
    timing: 0.25
    length_selectivity: [{form: logistic, l50: 22, width: 5}]
  fall:
    timing: 0.75
    length_selectivity: [{form: logistic, l50: 25, width: 4}]

assessment:
  recruitment_cv: 0.65
  steepness_prior: {centre: 0.75, cv: 0.15}

accepted:
  alpha: 6000000
  beta: 80000
  recruitment_sd: 0.6
  start_cv: 0.0  # so that the past and the years to come are of one stock

simulated_history:
  natural_mortality: [0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35]
  maturity: [0, 0.2, 0.8, 1, 1, 1, 1, 1]
  f: {1980: 0.3, 2011: 0.3}
  sampling:
    mobile: {cv: 0.1, sample_size: 60, length_sample_size: 60}
    spring: {cv: 0.25, sample_size: 30, length_sample_size: 30}
    fall: {cv: 0.25, sample_size: 30, length_sample_size: 30}
