# @package harvest_rule.menhaden_dynamic_msy
_target_: harvest_rules.constant.dynamic_msy
title: Dynamic MSY
description: 75% of the current exploitation rate at MSY
share: 0.75  # of the exploitation rate at MSY
