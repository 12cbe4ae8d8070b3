# @package harvest_rule.lenfest_low
_target_: harvest_rules.hockey_stick.lenfest
title: Lenfest, low information
description: The Lenfest hockey stick, low-information tier (values unconfirmed)
share: 0.5  # assumed; the tier sets only the floor
floor: 0.8  # of unfished SSB, where the fishery closes
