# @package operating_model.herring_sgsl_spring
defaults:
  - parts/age_structured@_here_
  - _self_

title: Spring spawners
description: Southern Gulf of St. Lawrence spring-spawning herring, as assessed in 2016
stock: herring_sgsl_spring
selectivity_years: 10
observation:
  catchability:  # of the gillnet catch rate
    indices: [cpue]
    needs_fishing: true
    trend: 0.0  # of log q, a year
    sd: 0.0  # of a random walk in log q
    density: 0.0  # q goes as SSB to minus this power
    below: null  # the SSB under which it does
