# @package operating_model.nwacs_mice_weak_switching
defaults:
  - nwacs_mice@_here_
  - _self_

title: Food web, weak switching
description: NWACS-MICE with a switching power of 0.75
factors: {Prey switching: Weak}
changes:
  switching_power: 0.75
