# @package operating_model.herring_sgsl_spring_drifting_q
defaults:
  - herring_sgsl_spring@_here_
  - _self_

title: Spring spawners, drifting catchability
description: Spring spawners whose gillnet catchability is a random walk, as the assessment assumes
factors: {Catchability: Drifting}
observation:
  catchability:
    sd: 0.1
