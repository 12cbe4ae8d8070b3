# @package operating_model.herring_sgsl_fall_drifting_q
defaults:
  - herring_sgsl_fall@_here_
  - _self_

title: Fall spawners, drifting catchability
description: Fall spawners whose gillnet catchability wanders and creeps up 3% a year (illustrative)
factors: {Catchability: Drifting}
observation:
  catchability:
    sd: 0.1
    trend: 0.03
