# @package harvest_rule.share_of_m
_target_: harvest_rules.constant.share_of_m
title: Share of M
description: F as a share of natural mortality
share: 0.5  # of M at the first fully selected age
