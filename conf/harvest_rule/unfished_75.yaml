# @package harvest_rule.unfished_75
_target_: harvest_rules.escapement.target_depletion
title: Unfished biomass target
description: The constant F that holds SSB at 75% of unfished
depletion: 0.75  # equilibrium SSB over unfished SSB
f_cap: 3.0  # the highest F
