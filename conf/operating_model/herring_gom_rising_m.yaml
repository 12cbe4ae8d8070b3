# @package operating_model.herring_gom_rising_m
defaults:
  - herring_gom@_here_
  - _self_

title: Rising natural mortality
description: Herring with M rising another 25% over ten years (illustrative)
factors: {Natural mortality: Rising}
m_multiplier: 1.25
m_ramp_years: 10
