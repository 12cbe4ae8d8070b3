format_version: 1
name: Southern Gulf of St. Lawrence herring, fall spawners, to 2022
citation: Fitted by forage-mse to the assessment inputs of Fisheries and Oceans Canada, Gulf Region, for
  1978-2022 (dfo-gulf-science/4T-Herring on GitHub, commit 3fcbcb4).
notes:
- 'Derived, not published: the numbers, F, M, selectivities and gillnet catchability (covariates.csv)
  are those of our own catch_at_age fit to the real data, with random walks in M and catchability. They
  are not the official assessment, and results are not advice.'
- 'The catches, indices and age samples here are simulated from that fit, in the years of the real ones
  and with their fitted errors. The weights are smoothed over the years, and those of an index include
  what its meshes select. Assumed: a CV of 0.05 for the catch.'
- From 1981 on, the files have the ages of the north's catch a year younger than those of its own gillnets,
  and than the 2016 report has them. They are moved up by one age.
- 'The reference points are those of Swain (2016), with SSB multiplied by 1.41: the mean ratio of this
  fit''s SSB to that report''s, up to 2015. The upper stock reference stands in for SSBMSY.'
- The three regions are one population here. Its size rests in good part on the prior on M in 1978. Its
  limit is assumed to be half the upper stock reference.
- M is the fit's random walk, and stays as in its last year.
- The fit gives no usable link from SSB to recruitment. So that the stock can be overfished, recruitment
  is a hockey-stick at the mean of 1980 to 2020, which breaks at the lowest SSB seen (88,009). Its log
  has an SD of 0.43 and an autocorrelation of 0.21.
random_stream: herring_sgsl_fall_2023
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
      first_year: 1981
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    - form: logistic
      first_year: 2006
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
    ages: [4, 10]
    timing: 0.79
    units: biomass
    q_change_cv: 0.1
    ongoing: true
  spawning_grounds:
    selectivity:
    - form: logistic
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    ages: [3, 9]
    timing: 0.79
    units: biomass
    ongoing: true
  trawl:
    selectivity:
    - form: logistic
      a50: 5.0
      slope: 1.5
      prior_cv:
        a50: 0.5
        slope: 1.0
    ages: [4, 6]
    timing: 0.79
    units: biomass
    ongoing: true
  juveniles:
    selectivity:
    - form: at_age
      values: [0.5, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      estimate: [2]
    ages: [2, 3]
    timing: 0.729
    units: biomass
    ongoing: true
ages: [2, 11]
f_ages: [5, 10]
spawning_time: 0.0
reference_points:
  basis: stated
  f: 0.32
  ssb: 243000.0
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
      first_cv: 0.25
    old:
      ages: [7, 11]
      change_cv: 0.075
      first_cv: 0.25
accepted:
  curve: hockey_stick
  alpha: 520782.12846419617
  beta: 88008.63668852177
  recruitment_sd: 0.42664419410890825
  recruitment_autocorrelation: 0.21103992437266653
  start_cv: 0.28
