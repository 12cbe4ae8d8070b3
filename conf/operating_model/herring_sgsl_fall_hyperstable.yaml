# @package operating_model.herring_sgsl_fall_hyperstable
defaults:
  - herring_sgsl_fall@_here_
  - _self_

title: Fall spawners, hyperstable
description: Fall spawners whose gillnet catchability rises as they fall (illustrative)
factors: {Catchability: Hyperstable}
observation:
  catchability:
    density: 0.65  # as derived for spring spawners
