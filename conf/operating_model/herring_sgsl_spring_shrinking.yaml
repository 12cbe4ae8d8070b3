# @package operating_model.herring_sgsl_spring_shrinking
defaults:
  - herring_sgsl_spring@_here_
  - _self_

title: Spring spawners, shrinking
description: Spring spawners that lose another fifth of their weight at age over 20 years (illustrative)
factors: {Growth: Shrinking}
weight_multiplier: 0.8
weight_ramp_years: 20
