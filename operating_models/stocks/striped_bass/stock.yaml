format_version: 1
random_stream: striped_bass
name: Atlantic striped bass (illustrative)
citation: >-
  Status in 2017 and reference points are from SEDAR (2020), SEDAR 69 Atlantic Menhaden Ecological
  Reference Points Stock Assessment Report, Tables 3 and 4.

ages: [1, 15]
biomass_from_age: 2
spawning_time: 0.0  # assumed
reference_points: {basis: stated, f: 0.2, f_limit: 0.24, ssb: 114295.0, limit: 91436.0}

fleets:
  all:
    selectivity:  # VADER's, with its beta read as a slope, less its unidentified dome
      - form: at_age
        values:
          [0.016, 0.041, 0.104, 0.241, 0.463, 0.701, 0.864, 0.945, 0.979, 0.992, 0.997, 0.999, 1,
           1, 1]
indices:
  survey:  # assumed
    timing: 0.5
    units: biomass
    selectivity: [{form: logistic, a50: 2, slope: 2, estimate: false}]

assessment:
  recruitment_cv: 0.5
  steepness_prior: {centre: 0.9, cv: 0.05}

accepted:
  # Steepness 0.9 is assumed, and the scale is such that the stock settles at its SSB target under
  # its F target.
  alpha: 155076
  beta: 14818.4
  recruitment_sd: 0.4  # assumed
  start_cv: 0.1  # assumed

simulated_history:
  # M, 2017 weights, and maturity times the share female, from the Atlantic States Marine Fisheries
  # Commission's assessment inputs. SSB is of females.
  natural_mortality:
    [1.13, 0.68, 0.45, 0.33, 0.25, 0.19, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15]
  maturity:
    [0, 0, 0, 0.047, 0.182, 0.293, 0.613, 0.721, 0.88, 0.92, 0.95, 0.97, 1, 1, 1]
  weight_stock:
    [0.16, 0.28, 0.68, 1.11, 1.77, 2.67, 3.89, 5.02, 6.21, 7.78, 9.34, 10.41, 12.11, 14.12, 16.07]
  weight_catch:
    [0.21, 0.48, 1.06, 1.59, 2.49, 3.28, 4.46, 5.31, 6.38, 8.57, 9.78, 10.81, 13.06, 14.85, 16.07]
  weight_spawning:
    [0.18, 0.37, 0.85, 1.33, 2.1, 2.96, 4.17, 5.16, 6.29, 8.16, 9.56, 10.61, 12.58, 14.48, 16.07]
  last_biomass: 173663
  f: {1985: 0.31, 2017: 0.31}
  sampling:  # assumed
    all: {cv: 0.1, sample_size: 50}
    survey: {cv: 0.3, sample_size: 50}
