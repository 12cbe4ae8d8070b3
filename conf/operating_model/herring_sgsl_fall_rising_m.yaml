# @package operating_model.herring_sgsl_fall_rising_m
defaults:
  - herring_sgsl_fall@_here_
  - _self_

title: Fall spawners, rising mortality
description: Fall spawners with M rising by half over 20 years (illustrative)
factors: {Natural mortality: Rising}
m_multiplier: 1.5  # the report's second model had it double in older spring spawners
m_ramp_years: 20
