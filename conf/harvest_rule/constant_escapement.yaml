# @package harvest_rule.constant_escapement
_target_: harvest_rules.escapement.escapement
title: Constant escapement
description: Take all but a fixed spawning stock
level: 1.0  # the SSB to leave
f_cap: 3.0  # the highest F, here only what no fleet could exceed
ssb_unit: ssb_msy  # the unit of level: ssb_msy, ssb0 or absolute
spawning: next_year  # after the quota year; or quota_year, for a stock that spawns late in it
