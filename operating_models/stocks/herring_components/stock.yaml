format_version: 1
random_stream: herring_components
name: Gulf of Maine/Georges Bank herring in two components (illustrative)
citation: >-
  Overholtz, W.J., Jacobson, L.D., Melvin, G.D., Cieri, M., Power, M., Libby, D. and Clark, K.
  (2004). Stock assessment of the Gulf of Maine - Georges Bank Atlantic herring complex, 2003.
  Northeast Fisheries Science Center Reference Document 04-06.
notes:
  - >-
    Illustrative. No assessment has estimated these components apart, and the results are not
    advice. Georges Bank includes Nantucket Shoals.
  - >-
    Published: the components' shares, M, the weights of 2002, and the size and F of the complex in
    2002 according to ADAPT. Derived: the stock-recruit curve, from ADAPT's estimates, and each
    component's share in each area. The report's Table 2.2 gives each area's fish by component, and
    these shares are the ones that reproduce it.
  - >-
    Assumed: that Georges Bank fish outside area 1 lie in areas 2 and 3 as Nantucket Shoals and
    Georges Bank spawners do (55 to 20), the seasons of the fleets, the surveys, the earlier F, and
    the correlation between the components' recruitment.

ages: [1, 11]
biomass_from_age: 2
f_ages: [4, 6]
spawning_time: 0.75  # as in the report's per-recruit analysis
reference_points: {basis: msy}

# The report's December to March spans two years, and so is two seasons here.
seasons: {jan_mar: 0.25, apr_jul: 0.3333, aug_nov: 0.3333, dec: 0.0834}

component_correlation: 0.5
components:
  gulf_of_maine:
    name: Gulf of Maine
    share: 0.25
    areas:
      area_1: {jan_mar: 0.25, apr_jul: 1, aug_nov: 1, dec: 0.25}
      area_2: {jan_mar: 0.75, dec: 0.75}
  georges_bank:
    name: Georges Bank
    share: 0.75
    areas:
      area_1: {apr_jul: 0.3333}
      area_2: {jan_mar: 1, apr_jul: 0.4889, aug_nov: 0.7333, dec: 1}
      area_3: {apr_jul: 0.1778, aug_nov: 0.2667}

fleets:
  inshore:  # the Gulf of Maine, with New Brunswick's weirs
    area: area_1
    seasons: {apr_jul: 0.4, aug_nov: 0.55, dec: 0.05}
    selectivity:  # as in the report's projections
      - {form: at_age, values: [0.01, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1]}
  southern:  # southern New England and the Mid-Atlantic
    area: area_2
    seasons: {jan_mar: 0.8, dec: 0.2}
    selectivity: [{form: same, series: inshore}]
  offshore:  # Georges Bank
    area: area_3
    seasons: {apr_jul: 0.4, aug_nov: 0.6}
    selectivity: [{form: same, series: inshore}]

indices:
  spring:
    timing: 0.25
    units: numbers
    selectivity: [{form: logistic, a50: 2, slope: 2}]
  acoustic:
    timing: 0.73
    units: biomass
    selectivity: [{form: at_age, values: [0, 0.5, 1, 1, 1, 1, 1, 1, 1, 1, 1]}]

assessment:
  recruitment_cv: 0.6

accepted:  # as in the adapt view of herring_gom_2003, though its SSB is that of 1 January
  alpha: 2650800
  beta: 38162
  recruitment_sd: 0.559
  start_cv: 0.3

simulated_history:
  natural_mortality: [0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2]
  maturity: [0, 0, 1, 1, 1, 1, 1, 1, 1, 1, 1]
  weight_stock: [0.013, 0.048, 0.0732, 0.112, 0.139, 0.159, 0.176, 0.193, 0.215, 0.213, 0.208]
  weight_catch: [0.025, 0.059, 0.095, 0.126, 0.148, 0.166, 0.182, 0.199, 0.218, 0.209, 0.209]
  last_biomass: 600000
  f: {1978: 0.3, 2002: 0.18}
  fleet_ratio: {inshore: 80343, southern: 7515, offshore: 16822}  # the landings of 2002
  sampling:
    inshore: {cv: 0.05, sample_size: 50}
    southern: {cv: 0.05, sample_size: 25}
    offshore: {cv: 0.05, sample_size: 25}
    spring: {cv: 0.3, sample_size: 50}
    acoustic: {cv: 0.25}
