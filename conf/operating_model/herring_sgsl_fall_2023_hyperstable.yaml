# @package operating_model.herring_sgsl_fall_2023_hyperstable
defaults:
  - herring_sgsl_fall_2023@_here_
  - _self_

title: Fall spawners, 2023, hyperstable
description: The derived fall spawners of 2023, whose gillnet catchability rises as they fall (illustrative)
factors: {Catchability: Hyperstable}
observation:
  catchability:
    density: 0.65  # as derived for spring spawners
