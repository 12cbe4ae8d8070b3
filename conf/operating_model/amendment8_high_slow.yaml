# @package operating_model.amendment8_high_slow
defaults:
  - parts/amendment8_herring@_here_
  - _self_

title: High productivity, slow growth
description: Amendment 8 herring with high productivity and slow growth
factors: {Productivity: High, Growth: Slow, Assessment: Unbiased}
stock: herring_high_slow
