# @package harvest_rule.menhaden_single_species
_target_: harvest_rules.relative.relative_f
title: Single-species target
description: Menhaden's single-species target F
multiple: 2.0  # a full F of 0.314 over the 0.157 of 2017, since models differ in the scale of F
