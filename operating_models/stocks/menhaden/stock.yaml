format_version: 1
random_stream: menhaden
name: Atlantic menhaden
citation: >-
  SEDAR (2020). SEDAR 69 Atlantic Menhaden Benchmark Stock Assessment Report. Parameter values are
  those of its base run, as distributed in NOAA's bamExtras package.
notes:
  - Menhaden stand as of their assessment to 2017. Results are not current advice.
  - >-
    Menhaden SSB is fecundity in billions of eggs, biomass is of ages 1 and up, and F is the
    highest at any age. The published targets (F 0.314, fecundity 1.94 million billion) stand in
    for FMSY and SSBMSY, and the fecundity threshold is the limit.
  - >-
    The menhaden assessment fixes steepness at 0.99, so recruitment barely falls with the stock.
    Set steepness lower to test a rule against recruitment overfishing.

ages: [0, 6]
biomass_from_age: 1
ssb_unit: billion eggs
spawning_time: 0.0  # the year starts on 1 March
reference_points: {basis: stated, f: 0.314, f_limit: 0.856, ssb: 1940000.0, limit: 1460000.0}

# Each is the assessment's northern and southern fleets, added at their 2017 F.
fleets:
  reduction:
    selectivity:
      - form: at_age
        values: [0.0011, 0.0655, 0.6612, 1, 0.5926, 0.177, 0.0357]
        estimate: [1, 2, 4, 5]
        prior_cv: 0.3  # assumed
  bait:
    selectivity:
      - form: at_age
        values: [0.0001, 0.0182, 0.3762, 1, 0.5726, 0.1111, 0.0262]
        estimate: [1, 2, 4, 5]
        prior_cv: 0.3

# The northern, mid-Atlantic and southern adult indices, and the young of the year.
indices:
  nad:
    timing: 0.63
    selectivity: [{form: at_age, values: [0.0013, 0.0115, 0.0946, 0.4842, 0.894, 0.987, 0.9985]}]
  mad:
    timing: 0.13
    selectivity: [{form: at_age, values: [0.0001, 0.0047, 0.2563, 0.962, 1, 0, 0]}]
  sad:
    timing: 0.13
    selectivity: [{form: at_age, values: [0, 1, 0, 0, 0, 0, 0]}]
  yoy:
    timing: 0.25
    selectivity: [{form: at_age, values: [1, 0, 0, 0, 0, 0, 0]}]

assessment:
  recruitment_cv: 0.5
  # Stands in for the fixed 0.99, which a fit would report as a bound.
  steepness_prior: {centre: 0.98, cv: 0.002}

accepted:
  # From steepness 0.99, R0 101.44 billion and unfished fecundity 2,415,218. That R0 is a median,
  # so alpha includes exp(sd^2 / 2).
  alpha: 113900019
  beta: 6114.476
  recruitment_sd: 0.47606
  start_cv: 0.15  # assumed
  published: {ssb: 2601550, f: 0.157}  # 2017

simulated_history:
  # Biology and numbers are the assessment's for 2017.
  natural_mortality: [1.76, 1.31, 1.03, 0.9, 0.81, 0.76, 0.72]
  maturity: [0, 0.1, 0.6, 0.9, 0.9, 1, 1]
  weight_stock: [0.0398, 0.0834, 0.192, 0.2951, 0.3811, 0.3988, 0.4984]
  weight_catch: [0.0619, 0.1358, 0.2311, 0.3347, 0.4189, 0.3993, 0.5277]
  # Millions of eggs per mature fish, half of which are female.
  weight_spawning: [0.0551335, 0.1155715, 0.2662515, 0.4091905, 0.5284555, 0.5528925, 0.691119]
  last_numbers: [52883670, 28198210, 8139179, 1408075, 463703.9, 142791.1, 227709]
  # The outline of the assessment's full F.
  f: {1985: 0.42, 1990: 0.42, 1993: 0.22, 2013: 0.16, 2016: 0.21, 2017: 0.157045}
  fleet_ratio: {reduction: 0.101865, bait: 0.05518}
  # Index CVs are those of the assessment's residuals. Sample sizes are its effective ones for
  # 2008-2017, north plus south.
  sampling:
    reduction: {cv: 0.04, sample_size: 19}
    bait: {cv: 0.1, sample_size: 124}
    nad: {cv: 0.57}
    mad: {cv: 0.57}
    sad: {cv: 0.96}
    yoy: {cv: 0.55}
