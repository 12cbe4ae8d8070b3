# @package harvest_rule.escapement
_target_: harvest_rules.escapement.escapement
title: Escapement
description: Leave a fixed spawning stock, with a cap on F (illustrative values)
level: 0.7  # the SSB to leave
f_cap: 0.3  # the highest F
ssb_unit: ssb_msy  # the unit of level: ssb_msy, ssb0 or absolute
spawning: next_year  # after the quota year; or quota_year, for a stock that spawns late in it
