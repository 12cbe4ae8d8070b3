# @package harvest_rule.relative_f
_target_: harvest_rules.relative.relative_f
title: Recent F
description: A multiple of the last historical year's F
multiple: 1.0  # of that F, as first assessed
