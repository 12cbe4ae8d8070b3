format_version: 1
random_stream: bluefish
name: Bluefish (illustrative)
citation: >-
  Status in 2017 and reference points are from SEDAR (2020), SEDAR 69 Atlantic Menhaden Ecological
  Reference Points Stock Assessment Report, Tables 3 and 4.

ages: [0, 6]
spawning_time: 0.0  # assumed
reference_points: {basis: stated, f: 0.14, f_limit: 0.16, ssb: 261591.0, limit: 130795.0}

fleets:
  all:
    selectivity:  # VADER's, with its beta read as a slope
      - form: at_age
        values: [0.443, 0.886, 1, 0.95, 0.801, 0.558, 0.306]
indices:
  survey:  # assumed
    timing: 0.5
    units: biomass
    selectivity: [{form: logistic, a50: 1, slope: 2, estimate: false}]

assessment:
  recruitment_cv: 0.5
  steepness_prior: {centre: 0.8, cv: 0.05}

accepted:
  # Steepness 0.8 is assumed, and the scale is such that the 2017 biomass is the equilibrium under
  # the 2017 F.
  alpha: 60687
  beta: 48075.1
  recruitment_sd: 0.35  # assumed
  start_cv: 0.1  # assumed

simulated_history:
  # M is the report's. Maturity and 2017 weights are from NOAA's 2023 assessment.
  natural_mortality: [0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2]
  maturity: [0, 0.4, 0.97, 1, 1, 1, 1]
  weight_stock: [0.041, 0.21, 0.571, 1.389, 2.365, 3.808, 5.422]
  weight_catch: [0.088, 0.397, 0.875, 2.094, 3.504, 4.635, 5.422]
  last_biomass: 117107
  f: {1985: 0.34, 2017: 0.34}
  sampling:  # assumed
    all: {cv: 0.1, sample_size: 50}
    survey: {cv: 0.3, sample_size: 50}
