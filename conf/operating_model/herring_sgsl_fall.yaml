# @package operating_model.herring_sgsl_fall
defaults:
  - parts/age_structured@_here_
  - _self_

title: Fall spawners
description: "Southern Gulf of St. Lawrence fall-spawning herring: three regions under one quota"
stock: herring_sgsl_fall
selectivity_years: 10
regions:
  stocks:
    north: herring_sgsl_fall_north
    middle: herring_sgsl_fall_middle
    south: herring_sgsl_fall_south
  correlation: 0.75  # derived from the regions' recruitment
observation:
  catchability:  # of the gillnet catch rate
    indices: [cpue]
    needs_fishing: true
    trend: 0.0  # of log q, a year
    sd: 0.0  # of a random walk in log q
    density: 0.0  # q goes as SSB to minus this power
    below: null  # the SSB under which it does
