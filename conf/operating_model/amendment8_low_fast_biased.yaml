# @package operating_model.amendment8_low_fast_biased
defaults:
  - amendment8_low_fast@_here_
  - _self_

title: Low productivity, fast growth, biased
description: Amendment 8 herring with low productivity and fast growth, overestimated by 60%
factors: {Assessment: Biased}
shortcut_bias: 0.6
