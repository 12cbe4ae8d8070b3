# @package harvest_rule.constant_f
_target_: harvest_rules.constant.constant_f
title: Constant F
description: One F, whatever the stock's status
f: 0.2  # the fishing mortality
