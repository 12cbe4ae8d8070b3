# @package harvest_rule.share_of_msy
_target_: harvest_rules.constant.share_of_msy
title: Share of MSY
description: A quota that is a share of estimated MSY
share: 0.75  # of MSY
