format_version: 1
random_stream: weakfish
name: Weakfish (illustrative)
citation: >-
  Status in 2017 and reference points are from SEDAR (2020), SEDAR 69 Atlantic Menhaden Ecological
  Reference Points Stock Assessment Report, Tables 3 and 4.

ages: [0, 6]
biomass_from_age: 1
spawning_time: 0.0  # assumed
# The SSB target is assumed: twice the published threshold.
reference_points: {basis: stated, f: 0.55, f_limit: 0.93, ssb: 17630.0, limit: 8815.0}

fleets:
  all:
    selectivity:  # VADER's, with its beta read as a slope
      - form: at_age
        values: [0.03, 0.122, 0.384, 0.738, 0.929, 0.986, 1]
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
  alpha: 9459
  beta: 242.8
  recruitment_sd: 0.5  # assumed
  start_cv: 0.1  # assumed

simulated_history:
  # M (2003-2013) and maturity are the report's. Weights are 5.5 (1 - exp(-0.297 (age + 0.5)))^3 kg,
  # from its growth rate and largest weight; the 0.5 is assumed.
  natural_mortality: [0.93, 0.93, 0.93, 0.93, 0.93, 0.93, 0.93]
  maturity: [0, 0.93, 1, 1, 1, 1, 1]
  weight_stock: [0.014, 0.256, 0.792, 1.485, 2.204, 2.867, 3.437]
  weight_catch: [0.093, 0.494, 1.128, 1.848, 2.545, 3.164, 3.684]
  last_biomass: 3209
  f: {1985: 0.23, 2017: 0.23}
  sampling:  # assumed
    all: {cv: 0.1, sample_size: 50}
    survey: {cv: 0.3, sample_size: 50}
