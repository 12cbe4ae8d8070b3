# @package operating_model.amendment8_low_slow_biased
defaults:
  - amendment8_low_slow@_here_
  - _self_

title: Low productivity, slow growth, biased
description: Amendment 8 herring with low productivity and slow growth, overestimated by 60%
factors: {Assessment: Biased}
shortcut_bias: 0.6
