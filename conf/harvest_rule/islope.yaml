# @package harvest_rule.islope
_target_: harvest_rules.index.islope
title: Index slope
description: Follow the slope of the index (Islope1)
gain: 0.4  # the change in quota for each unit of slope in the log index
cut: 0.2  # of the mean catch, for the first quota
years: 5  # years over which the slope is taken
