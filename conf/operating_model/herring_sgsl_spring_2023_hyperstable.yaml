# @package operating_model.herring_sgsl_spring_2023_hyperstable
defaults:
  - herring_sgsl_spring_2023@_here_
  - _self_

title: Spring spawners, 2023, hyperstable
description: The derived spring spawners of 2023, whose gillnet catchability rises as they fall
factors: {Catchability: Hyperstable}
observation:
  catchability:
    density: 0.65  # as derived from the 2016 assessment
