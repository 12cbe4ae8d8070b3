# @package operating_model.herring_sgsl_spring_hyperstable
defaults:
  - herring_sgsl_spring@_here_
  - _self_

title: Spring spawners, hyperstable
description: Spring spawners whose gillnet catchability rises as they fall below 60,000 t
factors: {Catchability: Hyperstable}
observation:
  catchability:
    density: 0.65  # derived: q tripled as SSB went from 60,000 to 11,000 t
    below: 60000.0
