format_version: 1
random_stream: spiny_dogfish
name: Spiny dogfish (illustrative)
citation: >-
  Status in 2017 and reference points are from SEDAR (2020), SEDAR 69 Atlantic Menhaden Ecological
  Reference Points Stock Assessment Report, Tables 3 and 4.

ages: [1, 21]
spawning_time: 0.0  # assumed
reference_points: {basis: stated, f: 0.22, f_limit: 0.24, ssb: 159288.0, limit: 79644.0}

fleets:
  all:
    selectivity:  # assumed: the ages caught in NOAA's Georges Bank multispecies data
      - form: at_age
        values: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]
indices:
  survey:  # assumed
    timing: 0.5
    units: biomass
    selectivity: [{form: logistic, a50: 2, slope: 2, estimate: false}]

assessment:
  recruitment_cv: 0.5
  steepness_prior: {centre: 0.5, cv: 0.05}

accepted:
  # Steepness 0.5 is assumed, and the scale is such that the 2017 biomass is the equilibrium under
  # the 2017 F.
  alpha: 196963
  beta: 242534.2
  recruitment_sd: 0.3  # assumed
  start_cv: 0.1  # assumed

simulated_history:
  # M and maturity at 12 are the report's; half are taken as female. Weights are from NOAA's Georges
  # Bank multispecies data.
  natural_mortality:
    [0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092,
     0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092, 0.092]
  maturity:
    [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]
  weight_stock:
    [0.07, 0.152, 0.265, 0.401, 0.556, 0.722, 0.894, 1.067, 1.237, 1.401, 1.557, 1.704, 1.841,
     1.968, 2.085, 2.191, 2.288, 2.376, 2.455, 2.526, 2.75]
  last_biomass: 641132
  f: {1985: 0.15, 2017: 0.15}
  sampling:  # assumed
    all: {cv: 0.1, sample_size: 50}
    survey: {cv: 0.3, sample_size: 50}
