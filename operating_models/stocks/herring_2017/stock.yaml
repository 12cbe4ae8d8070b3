format_version: 1
random_stream: herring_2017
name: Atlantic herring (illustrative)
citation: >-
  Status in 2017 and reference points are from SEDAR (2020), SEDAR 69 Atlantic Menhaden Ecological
  Reference Points Stock Assessment Report, Tables 3 and 4.

ages: [1, 8]
spawning_time: 0.75  # assumed
reference_points: {basis: stated, f: 0.46, f_limit: 0.51, ssb: 189000.0, limit: 94500.0}

fleets:
  all:
    selectivity:  # VADER's, with its beta read as a slope
      - form: at_age
        values: [0.121, 0.284, 0.559, 0.853, 1, 0.921, 0.656, 0.358]
indices:
  survey:  # assumed
    timing: 0.5
    units: biomass
    selectivity: [{form: logistic, a50: 2, slope: 2, estimate: false}]

assessment:
  recruitment_cv: 0.5
  steepness_prior: {centre: 0.8, cv: 0.05}

accepted:
  # Steepness 0.8 is assumed, and the scale is such that the 2017 biomass is the equilibrium under
  # the 2017 F.
  alpha: 2540403
  beta: 25682.4
  recruitment_sd: 0.6  # assumed
  start_cv: 0.1  # assumed

simulated_history:
  # M and maturity are the report's. Weights are those of herring_gom in 2011.
  natural_mortality: [0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35, 0.35]
  maturity: [0, 0, 0.65, 0.9, 1, 1, 1, 1]
  weight_stock: [0.019, 0.035, 0.057, 0.1, 0.131, 0.158, 0.177, 0.199]
  weight_catch: [0.019, 0.043, 0.069, 0.1, 0.139, 0.161, 0.191, 0.207]
  weight_spawning: [0.026, 0.048, 0.076, 0.111, 0.143, 0.169, 0.186, 0.217]
  last_biomass: 239472
  f: {1985: 0.45, 2017: 0.45}
  sampling:  # assumed
    all: {cv: 0.1, sample_size: 50}
    survey: {cv: 0.3, sample_size: 50}
