format_version: 1
random_stream: herring_sgsl_fall_middle
name: Southern Gulf of St. Lawrence herring, fall spawners of the Middle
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
    Derived, not published: the weights, the catch and its ages, and a hockey stick through mean
    recruitment, broken at the lowest SSB. F is the plain mean over ages 5-10, where the report
    weights by numbers. The upper stock reference stands in for SSBMSY. Assumed: the spread of the
    starting numbers.
  - >-
    The region's target is derived: the 172,000 t of all three, shared by their mean SSB. The year
    class of 2013 is set from the recent recruitment rate.

ages: [2, 11]
f_ages: [5, 10]
spawning_time: 0
reference_points: {basis: stated, f: 0.32, ssb: 24389.0}

fleets:
  all:
    selectivity: [{form: logistic, a50: 5, slope: 1.5}]

indices:
  cpue:
    timing: 0.7
    units: numbers
    selectivity: [{form: at_age, values: [0, 0, 0.18, 0.5, 0.82, 0.95, 0.99, 1, 1, 0]}]
  nets:
    timing: 0.7
    units: numbers
    selectivity: [{form: at_age, values: [0, 0.3, 1, 1, 1, 1, 1, 1, 0, 0]}]

accepted:
  curve: hockey_stick
  alpha: 75789.0
  beta: 4918.0
  recruitment_sd: 0.7
  recruitment_autocorrelation: 0.32
  start_cv: 0.2
