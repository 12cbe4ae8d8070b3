format_version: 1
name: Southern Gulf of St. Lawrence herring, spring spawners, to 2022
citation: Fitted by forage-mse to the assessment inputs of Fisheries and Oceans Canada, Gulf Region, for
  1978-2022 (dfo-gulf-science/4T-Herring on GitHub, commit 3fcbcb4).
notes:
- 'Derived, not published: the numbers, F, M, selectivities and gillnet catchability (covariates.csv)
  are those of our own catch_at_age fit to the real data, with random walks in M and catchability. They
  are not the official assessment, and results are not advice.'
- 'The catches, indices and age samples here are simulated from that fit, in the years of the real ones
  and with their fitted errors. The weights are smoothed over the years, and those of an index include
  what its meshes select. Assumed: a CV of 0.05 for the catch.'
- 'The reference points are those of Swain (2016), with SSB multiplied by 2.30: the mean ratio of this
  fit''s SSB to that report''s, up to 2015. The upper stock reference stands in for SSBMSY.'
- M is the fit's random walk, and stays as in its last year.
- The fit gives no usable link from SSB to recruitment. So that the stock can be overfished, recruitment
  is a hockey-stick at the mean of 1980 to 2020, which breaks at the lowest SSB seen (27,026). Its log
  has an SD of 0.45 and an autocorrelation of 0.14.
random_stream: herring_sgsl_spring_2023
fleets:
  all:
    selectivity:
    - form: logistic
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    - form: logistic
      first_year: 1990
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    - form: logistic
      first_year: 2005
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
indices:
  cpue:
    selectivity:
    - form: logistic
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    - form: logistic
      first_year: 2005
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    ages: [4, 10]
    timing: 0.3542
    units: biomass
    q_change_cv: 0.1
    ongoing: true
  acoustic:
    selectivity:
    - form: logistic
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    ages: [4, 8]
    timing: 0.729
    units: biomass
    ongoing: true
ages: [2, 11]
f_ages: [6, 8]
spawning_time: 0.0
reference_points:
  basis: stated
  f: 0.35
  ssb: 124000.0
  limit: 51000.0
assessment:
  recruitment_likelihood: lognormal
  bias_correction: false
  recruitment_cv: 0.533
  recruitment_weight: 1.0
  steepness: 1.0
  initial_numbers_cv: 0.533
  initial_numbers_weight: 1.0
  first_year_as_asap: false
  compositions: multinomial
  francis: false
  m_walks:
    young:
      ages: [2, 6]
      change_cv: 0.075
      first_cv: 0.5
    old:
      ages: [7, 11]
      change_cv: 0.075
      first_cv: 0.5
accepted:
  curve: hockey_stick
  alpha: 477879.48805447784
  beta: 27026.442160674895
  recruitment_sd: 0.452775290204038
  recruitment_autocorrelation: 0.13572633362040915
  start_cv: 0.29
