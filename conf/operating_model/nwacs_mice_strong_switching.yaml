# @package operating_model.nwacs_mice_strong_switching
defaults:
  - nwacs_mice@_here_
  - _self_

title: Food web, strong switching
description: NWACS-MICE with a switching power of 1.5, as in the report's run 12.3
factors: {Prey switching: Strong}
changes:
  switching_power: 1.5
