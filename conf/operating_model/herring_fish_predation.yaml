# @package operating_model.herring_fish_predation
defaults:
  - herring_gom@_here_
  - /metric/predation@_global_.metric
  - _self_

title: Herring with fish predators
description: Herring whose M moves with the abundance of 13 fish predators
factors: {Natural mortality: Moves with predators}
fish_predation:
  tables: herring_gom
  years: [1996, 2010]  # those of the assessment's raised M
  abundance: 1.0  # of every predator, over its mean in those years
  abundance_of: {spiny_dogfish: 1.0, striped_bass: 1.0, goosefish: 1.0}  # any of the 13
  warming: 0.0  # degrees C, which speed digestion
  ramp_years: 1
  variability: 1.0  # times that of those years
