format_version: 1
random_stream: red_hake_lengths
name: A simulated red hake, with lengths and no ages
citation: >-
  Northeast Fisheries Science Center (2011). 51st Northeast Regional Stock Assessment Workshop
  (51st SAW) Assessment Report. Reference Document 11-02.
notes:
  - >-
    Illustrative: the report tabulates neither the inputs nor the results of its length-based
    models, which the review rejected. This stock has their kind of data, all of it simulated.
  - >-
    Assumed: every value. Growth and maturity are chosen so that half the fish mature at about 25 cm
    and 1.7 years, and few pass 50 cm or 8 years, as the report says of the southern stock. Catches
    are of the size of that stock's.

ages: [1, 8]
spawning_time: 0.6
reference_points: {basis: spr, spr: 0.4}

lengths:
  bins: {first: 10, last: 52, width: 2}
  growth: {linf: 46, k: 0.36, t0: -0.4}
  cv: 0.1
  weight: {a: 4.5e-6, b: 3.1}

fleets:
  all:
    length_selectivity: [{form: logistic, l50: 27, width: 6}]

indices:
  spring:
    timing: 0.25
    units: biomass
    length_selectivity: [{form: logistic, l50: 22, width: 7}]
  fall:
    timing: 0.8
    units: biomass
    length_selectivity: [{form: logistic, l50: 23, width: 6}]

assessment:
  recruitment_cv: 0.5
  steepness_prior: {centre: 0.84, cv: 0.15}  # on the true value

accepted:
  alpha: 60000
  beta: 1600
  recruitment_sd: 0.47
  start_cv: 0.2

simulated_history:
  natural_mortality: [0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4]
  maturity: [0.4, 0.9, 1, 1, 1, 1, 1, 1]
  f: {1980: 0.3, 1992: 0.9, 2002: 0.3, 2009: 0.2}
  sampling:
    all: {cv: 0.1, length_sample_size: 100}
    spring: {cv: 0.3, length_sample_size: 60}
    fall: {cv: 0.3, length_sample_size: 60}
