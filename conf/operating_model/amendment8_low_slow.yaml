# @package operating_model.amendment8_low_slow
defaults:
  - parts/amendment8_herring@_here_
  - _self_

title: Low productivity, slow growth
description: Amendment 8 herring with low productivity and slow growth
factors: {Productivity: Low, Growth: Slow, Assessment: Unbiased}
stock: herring_low_slow
