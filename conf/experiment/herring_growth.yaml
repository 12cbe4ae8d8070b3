# @package _global_
defaults:
  - override /operating_model: [herring_slowing_growth, herring_steady_growth]
  - override /estimator: catch_at_age
  - override /harvest_rule: relative_f
  - override /metric: [standard, retrospective]

description: Does slowing growth under selectivity by length make a retrospective pattern?
replicates: 100
years: 5
management:
  rho_peels: 5
estimator:
  catch_at_age:
    use_lengths: [false, true]
