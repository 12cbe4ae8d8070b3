# @package harvest_rule.lenfest_high
_target_: harvest_rules.hockey_stick.lenfest
title: Lenfest, high information
description: The Lenfest hockey stick, high-information tier (values unconfirmed)
share: 0.75  # of the lesser of FMSY and M
floor: 0.3  # of unfished SSB, where the fishery closes
