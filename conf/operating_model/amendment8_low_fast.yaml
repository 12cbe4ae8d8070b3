# @package operating_model.amendment8_low_fast
defaults:
  - parts/amendment8_herring@_here_
  - _self_

title: Low productivity, fast growth
description: Amendment 8 herring with low productivity and fast growth
factors: {Productivity: Low, Growth: Fast, Assessment: Unbiased}
stock: herring_low_fast
