# @package _global_
defaults:
  - override /operating_model: herring_gom_state_space
  - override /harvest_rule: constant_f
  - override /estimator: [state_space, shortcut]

description: How far a tuned shortcut misleads about the highest precautionary F
analysis: shortcut_against_full
replicates: 256

harvest_rule:
  constant_f:
    # The shortcuts try them all, and only those near their answers go through the full loop.
    f: [0.02, 0.023, 0.027, 0.031, 0.036, 0.042, 0.049, 0.056, 0.065, 0.075, 0.087, 0.1, 0.115, 0.13,
        0.15, 0.175, 0.2, 0.23, 0.27, 0.31, 0.36, 0.42, 0.49, 0.56, 0.65, 0.75, 0.87, 1.0, 1.15, 1.3,
        1.5, 1.75, 2.0]
estimator:
  shortcut:
    cases:
      terminal: {tuned_to: terminal, title: Shortcut tuned to the last data year}
      forecast: {tuned_to: forecast, title: Shortcut tuned to the forecast}

pass_marks:
  precautionary: {metric: risk, period: long, at_most: 0.05}
