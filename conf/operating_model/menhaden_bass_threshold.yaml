# @package operating_model.menhaden_bass_threshold
defaults:
  - menhaden_bass@_here_
  - _self_

title: Menhaden, bass just well fed
description: Menhaden eaten by striped bass that rise to the 215 kt at which they just stay well fed
factors: {Striped bass: Just well fed}
predator:
  final_biomass: 215000.0
