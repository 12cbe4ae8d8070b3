# @package _global_
defaults:
  - override /harvest_rule: ices_msy
  - override /estimator: shortcut

description: The ICES MSY rule with an intermediate year, limits on change, and banking and borrowing
# The settings are illustrative. Each plan states its own, and its Btrigger.
management:
  lag: 2
  intermediate_year: {fishing: quota, recruitment: geometric_mean, recruitment_years: 10, average_years: 3}
  cases:
    advice: {}
    last_f:
      intermediate_year: {fishing: last_f}
    limits: &limits
      max_increase: 0.25
      max_decrease: 0.2
      lapse: {ssb_below: 0.7, banking_and_borrowing: true}
    flexible:
      <<: *limits
      carry_over: 0.1
      borrowing: 0.1
      quota_use: alternate
