# @package harvest_rule.through_points
_target_: harvest_rules.points.through_points
title: Rule through points
description: F follows straight lines through any points (illustrative values)
points: [[0.25, 0.0], [0.5, 0.5], [1.0, 1.0]]  # pairs of SSB and F; two with one SSB make a step
scale: 1.0  # multiplies every F
ssb_unit: ssb_msy  # the unit of those levels of SSB: ssb_msy, ssb0 or absolute
f_unit: f_msy  # the unit of those values of F: f_msy, m or absolute
ssb_year: quota_year  # the SSB that it reads: quota_year, as forecast, or last_data_year
