# @package operating_model.amendment8_high_fast_biased
defaults:
  - amendment8_high_fast@_here_
  - _self_

title: High productivity, fast growth, biased
description: Amendment 8 herring with high productivity and fast growth, overestimated by 60%
factors: {Assessment: Biased}
shortcut_bias: 0.6
