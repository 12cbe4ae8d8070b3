defaults:
  - _self_
  - operating_model: herring_gom
  - harvest_rule: [constant_f, constant_catch, amendment8, lenfest]
  - estimator: catch_at_age
  - metric: standard
  - experiment: null

# The comment on a key's line is what `mse run --help` and the manual say of it.
# stock=PATH runs your own stock: see docs/how-to/own-stock.md.
description: null  # the report's title
analysis: null  # a further section of the report: estimators, yield_and_risk, yield_at_equal_risk, shortcut_against_full or amendment8
replicates: 1000  # random futures for each procedure in each operating model
years: 25  # years to project
seed: 1  # studies with the same seed share their futures
variation: null  # resample or noise makes every stock's biology and selectivity vary as in its last ten years, and fixed holds them; null leaves that to each model

management:
  lag: 1  # the quota for year y uses data up to y - lag
  interval: 1  # years between assessments
  survey_interval: 1  # years between surveys
  forecast: true  # false takes the quota from the last data year's numbers
  intermediate_year:  # what the forecast assumes after the last data year
    fishing: quota  # the years before the quota year take their quota, or have last_f, the last data year's F
    recruitment: curve  # the assessment's curve, or the geometric_mean or mean of recent recruits
    recruitment_years: 10  # the last data years in that mean
    average_years: 1  # the last data years over which weights, maturity, M and selectivity are averaged
  index: null  # the survey that index rules read; null is the mean of the ongoing ones
  rho_peels: 0  # earlier assessments over which to track Mohn's rho of SSB
  rho_adjust_above: null  # a rho further from zero than this adjusts the stock; null never does
  first_quotas: null  # the quotas of the first years, in tonnes, if they are already set, such as [19106]
  quota_years: null  # how long a quota stands; null is the interval
  max_increase: null  # the largest rise in the quota, as a share such as 0.15
  max_decrease: null  # the largest cut in the quota, as a share
  closure: immediate  # immediate, or limited to hold advice of zero to max_decrease too
  reopening_quota: null  # the largest quota after a closure, in tonnes; null is no limit
  min_quota: 0  # the smallest quota, in tonnes
  max_quota: null  # the largest quota, in tonnes
  carry_over: 0  # the share of a quota that may pass to next year if it is not caught
  borrowing: 0  # the share of a quota by which it may be exceeded, to be paid back from the next
  quota_use: whole  # the fleets aim at the whole quota, or always bank, always borrow, or alternate the two
  lapse:  # the limits on change are set aside when the stock is low
    ssb_below: null  # they lapse when the quota year's estimated SSB is below this; null never
    ssb_unit: ssb_msy  # the unit of that level: ssb_msy, ssb0 or absolute
    banking_and_borrowing: false  # true suspends these too
  shares: null  # each fleet's share of the quota, such as {mobile: 0.9, fixed: 0.1}; null keeps their ratio of F
  area_shares: null  # each area's share of the quota, such as {inshore: 0.3, offshore: 0.7}
  season_shares: null  # each season's share of the quota, such as {winter: 0.4, summer: 0.6}; null keeps their ratio of F
  quota_year_starts: null  # the season in which a quota starts, if not the first
  revision:  # of the quota within its year, after a survey
    season: null  # the quota is revised as this season starts; null never
    surveys: null  # the indices that it reads; null is all that have sailed by then
    upward_only: false  # true never lowers the initial quota
  implementation_bias: 0  # the mean share by which the catch exceeds the quota
  implementation_sd: 0  # the SD of the log of a yearly error in taking the quota
  implementation_autocorrelation: 0  # that error's correlation from year to year
  implementation_centre: mean  # whether the mean or the median of that error is 1
  implementation_acts_on: catch  # what that bias and error multiply: catch or f
  trigger:  # exceptional circumstances, checked every year
    index_below: null  # cut the quota when the index is below this multiple of its historical mean
    ssb_below: null  # cut it when SSB is below this multiple of SSBMSY, both as estimated
    quota_share: 0.5  # the share of the standing quota that is then left

# Each is [first, last], counting projected years from 1. False leaves a period out.
periods:
  short: null  # [first, last] in projected years from 1; null is the first fifth, and false leaves it out
  medium: null  # null is the years between short and long
  long: null  # null is the last two fifths
  all: null  # null is the whole projection

pass_marks:
  precautionary: {metric: prob3, period: all, at_most: 0.05}  # a mark that a rule must meet to pass; add others with a +
weights: {}  # the weight of each operating model; empty is equal weights
robustness_tests: []  # the operating models outside the reference set, which are reported apart and have no weight

tune:  # read by `mse tune` alone. Its limits are the pass marks.
  parameters: null  # the ranges to search, such as {psi: [0, 1.5]}; null takes the rule's own
  objective:
    metric: yield  # any metric that is better when higher or when lower
    period: long  # the period that it is scored over
    stock: null  # the stock that it is scored for; null is the managed one
    models: mean  # mean, the weighted mean of the operating models, or worst
  limits_hold: in_each_model  # where the pass marks must hold: in_each_model or on_average
  margin: 2.0  # Monte Carlo errors to keep inside each limit
  steps: 60  # gradient steps in all, when there are several parameters
  smoothing: 0.05  # blurs a threshold by this share of it, to give risk a gradient
  frontier: 6  # other levels of the first pass mark to search at, for the trade-off curve; 0 for none
  shortcut_first: true  # with refits, shortcut chooses the trials of the full loop; false searches with refits alone

device: auto  # auto takes the GPUs if there are any, gpu fails if there are none, and cpu ignores them
chunk: null  # replicates in a batch on each device, which does not change results; null suits the device
config_dir: null  # a folder of your own configs and functions, laid out like conf/
output: null  # the results folder; null is runs/MODEL_HASH, with the hash of the study
overwrite: false  # true replaces results that are there, and leaves other files
report: true  # false skips the page and the figures
max_trajectory_rows: 1000000  # past this many rows, trajectories.parquet is thinned
