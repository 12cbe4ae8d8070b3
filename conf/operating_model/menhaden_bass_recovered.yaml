# @package operating_model.menhaden_bass_recovered
defaults:
  - menhaden_bass@_here_
  - _self_

title: Menhaden, bass recovered
description: Menhaden eaten by striped bass that recover to their target in ten years
factors: {Striped bass: Recovered}
predator:
  final_biomass: 260685.0
