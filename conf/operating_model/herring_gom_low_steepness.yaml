# @package operating_model.herring_gom_low_steepness
defaults:
  - herring_gom@_here_
  - _self_

title: Low steepness
description: Herring with steepness 0.35, the assessment's low sensitivity run
factors: {Steepness: Low}
steepness: 0.35
