# @package harvest_rule.lenfest
_target_: harvest_rules.hockey_stick.lenfest
title: Lenfest
description: The Lenfest forage-fish hockey stick, intermediate tier (values unconfirmed)
share: 0.5  # of the lesser of FMSY and M
floor: 0.4  # of unfished SSB, where the fishery closes
