# @package _global_
defaults:
  - override /operating_model: own_stock
  - override /harvest_rule: []
  - override /estimator: perfect

description: The 2021 evaluation of harvest rules for Iberian sardine
replicates: 1000
years: 51  # 2020 to 2070

# The command adds the paths of the stock and of its supplied tables.
operating_model:
  own_stock:
    catch_time: 0.5
    supplied: {curves_give: median}

management:
  lag: 2
  first_quotas: [19106]
  intermediate_year: {recruitment: geometric_mean, recruitment_years: 5, average_years: 3}

harvest_rule:
  HCR7: &no_fishing
    _target_: harvest_rules.points.through_points
    points: [[0, 0]]
    scale: 1.0
    ssb_unit: absolute
    f_unit: absolute
    ssb_year: quota_year
  HCR0:  # 0.12 B / 446,331, and closed below 337,448 t
    <<: *no_fishing
    points: [[337448, 0], [337448, 0.0907258514], [446331, 0.12]]
  HCR11:  # 0.032 B / 252,523, and closed below 196,334 t
    <<: *no_fishing
    points: [[196334, 0], [196334, 0.0248796664], [252523, 0.032]]
  HCR14: &capped
    <<: *no_fishing
    points: [[112943, 0], [252523, 0.064], [446331, 0.12]]
    management: {max_quota: 30000}
  HCR13: {<<: *capped, management: {max_quota: 35000}}
  HCR8: {<<: *capped, management: {max_quota: 40000}}
  HCR9: {<<: *capped, management: {max_quota: 45000}}
  HCR10: {<<: *capped, management: {max_quota: 50000}}
