# @package operating_model.nwacs_mice_default_menhaden
defaults:
  - nwacs_mice@_here_
  - _self_

title: Food web, default vulnerability
description: NWACS-MICE with the default vulnerability for the food of adult menhaden
factors: {Vulnerability: Default}
changes:
  vulnerability: {menhaden adult: 2.0}
