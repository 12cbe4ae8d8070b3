# @package operating_model.amendment8_high_fast
defaults:
  - parts/amendment8_herring@_here_
  - _self_

title: High productivity, fast growth
description: Amendment 8 herring with high productivity and fast growth
factors: {Productivity: High, Growth: Fast, Assessment: Unbiased}
stock: herring_high_fast
