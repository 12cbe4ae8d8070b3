# @package operating_model.herring_sgsl_spring_rising_m
defaults:
  - herring_sgsl_spring@_here_
  - _self_

title: Spring spawners, rising mortality
description: Spring spawners with M rising by half over 20 years (illustrative)
factors: {Natural mortality: Rising}
m_multiplier: 1.5  # the report's second model had it double in older spring spawners
m_ramp_years: 20
