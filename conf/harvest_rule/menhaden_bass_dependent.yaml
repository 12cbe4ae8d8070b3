# @package harvest_rule.menhaden_bass_dependent
_target_: harvest_rules.predator.predator_dependent
title: Bass-dependent F
description: Menhaden F that falls when striped bass are below their target (illustrative values)
predator: striped_bass  # the stock whose status the rule reads
limit: 0.8  # their SSB threshold over their target
trigger: 1.0  # their SSB over their target, from which F is highest
# In the assessment's full F, as in multispecies. Other models have other scales.
f_min: 0.08  # about half the F of 2017
f_max: 0.314  # the single-species target
