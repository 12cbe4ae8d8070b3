# @package harvest_rule.itarget
_target_: harvest_rules.index.itarget
title: Index target
description: Steer towards a target index (Itarget1)
target: 1.5  # times the historical index
cut: 0.0  # of the historical catch
years: 5  # years over which the index is averaged
