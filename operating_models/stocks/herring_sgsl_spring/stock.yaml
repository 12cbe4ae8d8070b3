format_version: 1
random_stream: herring_sgsl_spring
name: Southern Gulf of St. Lawrence herring, spring spawners
citation: >-
  Swain, D.P. (2016). Population modelling results for the assessment of Atlantic herring (Clupea
  harengus) stocks in the southern Gulf of St. Lawrence (NAFO Division 4T) to 2015. DFO Canadian
  Science Advisory Secretariat Research Document 2016/061.
notes:
  - >-
    The stock stands as of its 2016 assessment. Results are not current advice.
  - >-
    The indices are simulated, because the report prints none. They were drawn once from its
    numbers at age, with assumed selectivity, timing and error, and with the trend in gillnet
    catchability that it describes (covariates.csv). A fit to them is a self-test, not a refit.
  - >-
    Derived, not published: the weights, the catch and its ages, and the Beverton-Holt curve. F is
    the plain mean over ages 6-8, where the report weights by numbers. The upper stock reference
    stands in for SSBMSY. Assumed: the spread of the starting numbers.

ages: [2, 11]
f_ages: [6, 8]
spawning_time: 0
reference_points: {basis: stated, f: 0.35, ssb: 54000.0, limit: 22000.0}

fleets:
  all:
    selectivity: [{form: logistic, a50: 5, slope: 1.5}]

indices:
  cpue:
    timing: 0.35
    units: numbers
    selectivity: [{form: at_age, values: [0, 0, 0.18, 0.5, 0.82, 0.95, 0.99, 1, 1, 0]}]
  acoustic:
    timing: 0.75
    units: numbers
    selectivity: [{form: at_age, values: [0, 0, 1, 1, 1, 1, 1, 0, 0, 0]}]

accepted:
  alpha: 219200.0
  beta: 18874.0
  recruitment_sd: 0.766
  recruitment_autocorrelation: 0.52
  start_cv: 0.25
