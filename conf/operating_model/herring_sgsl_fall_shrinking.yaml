# @package operating_model.herring_sgsl_fall_shrinking
defaults:
  - herring_sgsl_fall@_here_
  - _self_

title: Fall spawners, shrinking
description: Fall spawners that lose another fifth of their weight at age over 20 years (illustrative)
factors: {Growth: Shrinking}
weight_multiplier: 0.8
weight_ramp_years: 20
