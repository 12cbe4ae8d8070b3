# @package _global_
defaults:
  - override /operating_model: herring_components
  - override /harvest_rule: [amendment8, lenfest]
  - override /estimator: shortcut

description: Can a rule that is safe for the herring complex deplete its inshore component, and do area quotas prevent it?
replicates: 500

management:
  cases:
    no_area_quotas:  # the catch is taken where it was in 2002
      area_shares: {area_1: 0.768, area_2: 0.072, area_3: 0.16}
    US_area_quotas:  # as proposed for 2025 to 2027, with areas 1A and 1B together
      area_shares: {area_1: 0.332, area_2: 0.278, area_3: 0.39}
    tight_area_quotas:  # the same with area 1 at a fifth
      area_shares: {area_1: 0.2, area_2: 0.333, area_3: 0.467}

pass_marks:
  inshore: {metric: prob3, period: all, at_most: 0.05, stock: gulf_of_maine}
  offshore: {metric: prob3, period: all, at_most: 0.05, stock: georges_bank}
