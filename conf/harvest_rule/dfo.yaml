# @package harvest_rule.dfo
_target_: harvest_rules.hockey_stick.hockey_stick
title: DFO precautionary rule
description: DFO's precautionary rule (the straight ramp is unconfirmed)
up: 0.8  # of SSBMSY, the upper stock reference
lo: 0.4  # of SSBMSY, the limit reference point
psi: 1.0  # the removal reference, over FMSY
