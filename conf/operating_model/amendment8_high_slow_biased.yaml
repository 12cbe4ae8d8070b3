# @package operating_model.amendment8_high_slow_biased
defaults:
  - amendment8_high_slow@_here_
  - _self_

title: High productivity, slow growth, biased
description: Amendment 8 herring with high productivity and slow growth, overestimated by 60%
factors: {Assessment: Biased}
shortcut_bias: 0.6
