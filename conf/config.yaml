defaults:
  - _self_
  - operating_model: herring_gom
  - harvest_rule: [constant_f, constant_catch, amendment8, lenfest]
  - estimator: catch_at_age
  - metric: standard
  - experiment: null

# stock=PATH runs your own stock: see docs/how-to/own-stock.md.
description: null  # the report's title
analysis: null  # a section for the report: estimators, yield_at_equal_risk or amendment8
replicates: 1000
years: 25  # projected
seed: 1

management:
  lag: 1  # the quota for year y uses data up to y - lag
  interval: 1  # years between assessments
  survey_interval: 1  # years between surveys
  forecast: true  # false takes the quota from the last data year's numbers
  index: null  # the survey that index rules read; null is the mean of the ongoing ones
  rho_peels: 0  # earlier assessments over which to track Mohn's rho of SSB
  rho_adjust_above: null  # a rho further from zero than this adjusts the stock; null never does
  quota_years: null  # how long a quota stands; null is the interval
  max_increase: null  # such as 0.15
  max_decrease: null
  closure: immediate  # or limited: advice of zero is held to max_decrease too
  reopening_quota: null  # the most after a closure; null is no limit
  min_quota: 0
  max_quota: null
  carry_over: 0  # the share of a quota that may pass to next year if it is not caught
  shares: null  # of the quota by fleet, such as {mobile: 0.9, fixed: 0.1}; null keeps the F ratio
  implementation_bias: 0
  implementation_sd: 0  # of the log
  implementation_acts_on: catch  # or f
  trigger:  # exceptional circumstances, checked every year
    index_below: null  # times the index's historical mean
    ssb_below: null  # times SSBMSY, both as estimated
    quota_share: 0.5  # the fallback: this much of the standing quota

# [first, last], counting projected years from 1. Left null, short is the first fifth of the
# projection, long is the last two fifths, and medium lies between. False leaves a period out.
periods:
  short: null
  medium: null
  long: null
  all: null

pass_marks:
  precautionary: {metric: prob3, period: all, at_most: 0.05}
weights: {}  # of the operating models; empty is equal

tune:  # read by `mse tune` alone. Its limits are the pass marks.
  parameters: null  # such as {psi: [0, 1.5]}; null takes the rule's own ranges
  objective: {metric: yield, period: long, stock: null, models: mean}  # or models: worst
  limits_hold: in_each_model  # or on_average
  margin: 2.0  # Monte Carlo errors to keep inside each limit
  steps: 60  # of the gradient search, for several parameters
  smoothing: 0.05  # blurs a threshold by this share of it, to give risk a gradient
  frontier: 6  # other levels of the first limit to search at; 0 for no frontier

device: auto  # auto, cpu or gpu
chunk: null  # replicates per batch on each device; null suits the device
config_dir: null  # a folder of your own configs, laid out like this one
output: null  # null is a new folder under runs/
overwrite: false
report: true
max_trajectory_rows: 1000000  # past this, trajectories.parquet is thinned
