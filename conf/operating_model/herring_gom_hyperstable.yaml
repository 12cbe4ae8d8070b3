# @package operating_model.herring_gom_hyperstable
defaults:
  - herring_gom@_here_
  - _self_

title: Hyperstable indices
description: Herring whose indices follow the square root of abundance (illustrative)
factors: {Survey: Hyperstable}
observation:
  index_power: 0.5
