# @package harvest_rule.menhaden_ecological
_target_: harvest_rules.relative.relative_f
title: Ecological target
description: Menhaden's ecological target F, which keeps striped bass at their target
multiple: 1.1975  # a full F of 0.188 over the 0.157 of 2017, since models differ in the scale of F
