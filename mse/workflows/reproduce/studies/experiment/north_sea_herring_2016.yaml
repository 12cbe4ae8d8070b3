# @package _global_
defaults:
  - override /operating_model: own_stock
  - override /harvest_rule: hockey_stick
  - override /estimator: perfect

description: The 2016 EqSim runs for North Sea herring
analysis: yield_and_risk
replicates: 2000
years: 200
periods: {short: false, medium: false, long: [151, 200], all: false}
pass_marks:
  precautionary: {metric: risk, period: long}
max_trajectory_rows: 10000

# The command adds the paths of the stock and of its curves, and each run's Fs and trigger.
operating_model:
  own_stock:
    max_f: 10.0
    variation: {years: [2002, 2003], selectivity_years: [2002, 2003], block: 1}
    supplied: {curves_give: median, trim_deviates: 3.0}

harvest_rule:
  hockey_stick: {limit: 0, trigger: 0, ssb_unit: absolute, f_unit: absolute}

management:
  implementation_acts_on: f
  implementation_sd: 0.31177  # Fcv / sqrt(1 - Fphi^2), with Fcv 0.27
  implementation_autocorrelation: 0.5
  implementation_centre: median
