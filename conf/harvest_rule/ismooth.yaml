# @package harvest_rule.ismooth
_target_: harvest_rules.index.ismooth
title: Smoothed index
description: Follow the smoothed index's rate of change (PlanBsmooth)
multiplier: 1.0  # multiplies the advice
