# @package operating_model.herring_gom_low_m
defaults:
  - herring_gom@_here_
  - _self_

title: Low natural mortality
description: Herring with M back at its pre-1996 level
factors: {Natural mortality: Low}
m_multiplier: 0.6666666666666666  # undoes the assessment's factor of 1.5
