# @package harvest_rule.ices_msy
_target_: harvest_rules.hockey_stick.ices_msy
title: ICES MSY rule
description: The ICES MSY rule (give your stock's own Btrigger and Blim)
psi: 1.0  # the highest F, over FMSY
trigger: 0.7  # MSY Btrigger; assumed to be Blim exp(1.645 x 0.2), rounded
limit: 0.5  # Blim, below which no fishing may take the quota year's SSB; 0 for no closure
ssb_unit: ssb_msy  # the unit of those levels of SSB: ssb_msy, ssb0 or absolute
