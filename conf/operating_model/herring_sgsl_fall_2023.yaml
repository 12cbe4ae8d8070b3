# @package operating_model.herring_sgsl_fall_2023
defaults:
  - parts/age_structured@_here_
  - _self_

title: Fall spawners, 2023
description: Southern Gulf of St. Lawrence fall spawners, derived from our fit to the real data up to 2022
stock: herring_sgsl_fall_2023
past_data: simulated
observation:
  catchability:  # of the gillnet catch rate
    indices: [cpue]
    needs_fishing: true
    trend: 0.0  # of log q, a year
    sd: 0.0  # of a random walk in log q
    density: 0.0  # q goes as SSB to minus this power
    below: null  # the SSB under which it does
