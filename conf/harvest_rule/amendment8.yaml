# @package harvest_rule.amendment8
_target_: harvest_rules.hockey_stick.hockey_stick
title: Amendment 8
description: New England's Amendment 8 hockey stick for herring (adopted values unconfirmed)
up: 0.5  # of SSBMSY, where F reaches its highest
lo: 0.1  # of SSBMSY, where the fishery closes
psi: 0.8  # the highest F, over FMSY
