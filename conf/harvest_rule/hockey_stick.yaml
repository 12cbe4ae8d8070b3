# @package harvest_rule.hockey_stick
_target_: harvest_rules.hockey_stick.general
title: Hockey stick
description: The general hockey stick, in units of your choice (illustrative values)
limit: 0.5  # the SSB at which F is lowest
trigger: 1.0  # the SSB from which F is highest
f_min: 0.0  # the lowest F
f_max: 1.0  # the highest F
ssb_unit: ssb_msy  # the unit of those levels of SSB: ssb_msy, ssb0 or absolute
f_unit: f_msy  # the unit of those values of F: f_msy, m or absolute
