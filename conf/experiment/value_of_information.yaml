# @package _global_
defaults:
  - override /operating_model: [herring_gom, herring_gom_precise_survey]
  - override /harvest_rule: amendment8
  - override /estimator: [catch_at_age, shortcut]

description: What better surveys and assessments of herring are worth, in yield at equal risk
analysis: yield_at_equal_risk
replicates: 200

harvest_rule:
  amendment8:
    psi: [0.6, 0.75, 0.9, 1.05, 1.3]
estimator:
  shortcut:
    sd: [0.2236, 0.1118]
management:
  cases:
    yearly: {}
    assessed_every_3: {interval: 3}
    surveyed_every_2: {survey_interval: 2}

pass_marks:
  precautionary: {metric: risk, period: long, at_most: 0.02}
