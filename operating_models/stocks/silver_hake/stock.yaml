format_version: 1
random_stream: silver_hake
name: Silver hake, both stocks combined
citation: >-
  Northeast Fisheries Science Center (2011). 51st Northeast Regional Stock Assessment Workshop
  (51st SAW) Assessment Report. Reference Document 11-02.
notes:
  - >-
    Illustrative: the review rejected the ASAP model (run 6) that this stock follows.
  - >-
    Catches, swept-area numbers and their ages are published, as are that run's recruitment, F and
    M, which is 0.15 plus predation. The catch at age of 1981-88 is of landings alone.
  - >-
    Derived: the numbers at age, carried forward from the recruits and from the catch at age of
    1973; the weights, which are those of the catch, with a running median from age 5; survey
    selectivity at age 1; and a hockey stick through the recruitment of 1980-2009, broken at the
    lowest SSB.
  - >-
    Assumed: maturity, spawning and survey times, the catch CV, all sample sizes, the spread of the
    starting numbers, and F40% as the reference. SSB therefore differs from the report's.

ages: [1, 6]
f_ages: [3, 3]
spawning_time: 0.5
reference_points: {basis: spr, spr: 0.4}

fleets:
  all:
    selectivity:
      - {form: at_age, values: [0.06, 0.5, 1, 1, 1, 1], estimate: [1, 2]}
      - {form: at_age, first_year: 1989, values: [0.03, 0.3, 1, 1, 1, 1], estimate: [1, 2]}

indices:
  fall:
    timing: 0.8
    units: numbers
    selectivity: [{form: at_age, values: [0.5, 1, 1, 1, 1, 1], estimate: [1]}]
  spring:
    timing: 0.25
    units: numbers
    selectivity: [{form: at_age, values: [0.5, 1, 1, 1, 1, 1], estimate: [1]}]

assessment:
  recruitment_likelihood: centred
  recruitment_cv: 0.5
  steepness: 1.0

accepted:
  curve: hockey_stick
  alpha: 670910.0
  beta: 5808.0
  recruitment_sd: 0.302
  recruitment_autocorrelation: 0.06
  start_cv: 0.2
  selectivity:
    fall: [0.65, 1, 1, 1, 1, 1]
    spring: [0.32, 1, 1, 1, 1, 1]
