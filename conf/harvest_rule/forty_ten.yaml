# @package harvest_rule.forty_ten
_target_: harvest_rules.hockey_stick.forty_ten
title: 40-10 rule
description: The Pacific Council's 40-10 rule
psi: 1.0  # the highest F, over FMSY
trigger: 0.4  # of unfished SSB, below which the advice is cut
limit: 0.1  # of unfished SSB, where the fishery closes
acts_on: catch  # what is cut: catch or f
