# @package operating_model.herring_gom_high_steepness
defaults:
  - herring_gom@_here_
  - _self_

title: High steepness
description: Herring with steepness 0.85, the assessment's high sensitivity run
factors: {Steepness: High}
steepness: 0.85
