# @package harvest_rule.conditional_catch
_target_: harvest_rules.constant.conditional_catch
title: Conditional catch
description: A share of MSY, cut when it would take too high an F
share: 1.0  # of MSY
psi: 0.5  # the highest F, over FMSY
