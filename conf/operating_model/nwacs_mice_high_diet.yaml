# @package operating_model.nwacs_mice_high_diet
defaults:
  - nwacs_mice@_here_
  - _self_

title: Food web, more menhaden in diets
description: NWACS-MICE with twice the share of menhaden in every diet
factors: {Menhaden in diets: High}
changes:
  diet_share: {menhaden: 2.0}
