# @package operating_model.nwacs_mice_bounded
defaults:
  - nwacs_mice@_here_
  - _self_

title: Food web, bounded vulnerabilities
description: NWACS-MICE with every vulnerability held between 1.05 and 10
factors: {Vulnerability: Bounded}
changes:
  lowest_vulnerability: 1.05
  highest_vulnerability: 10.0
