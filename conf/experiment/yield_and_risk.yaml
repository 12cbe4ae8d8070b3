# @package _global_
defaults:
  - override /harvest_rule: [constant_f, hockey_stick]
  - override /estimator: perfect

description: Long-run yield and risk against F, with FMSY, its range and Fp.05
analysis: yield_and_risk
replicates: 500
years: 125  # the last 50 are scored

harvest_rule:
  constant_f:
    f: &targets [0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14, 0.16, 0.18, 0.2, 0.225, 0.25, 0.275, 0.3,
      0.325, 0.35, 0.375, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.8, 0.9, 1, 1.15, 1.3, 1.5, 1.75, 2]
  hockey_stick:
    title: With a trigger
    description: The target F, cut in proportion to last year's SSB below MSY Btrigger
    f_max: *targets
    f_unit: absolute
    limit: 0
    trigger: 0.7  # assumed, as in ices_msy; give your stock's own with ssb_unit=absolute

# The error in advice that many ICES studies give EqSim: Fcv 0.212 and Fphi 0.423.
management:
  implementation_acts_on: f
  implementation_sd: 0.234  # Fcv / sqrt(1 - Fphi^2)
  implementation_autocorrelation: 0.423
  implementation_centre: median

pass_marks:
  precautionary: {metric: risk, period: long, at_most: 0.05}
