# @package harvest_rule.red_hake
_target_: harvest_rules.index.index_rate
title: Red hake rule
description: A catch rate times the three-year mean index, as for red hake
rate: null  # t per unit of management.index; null is the historical catch over the historical index
share: 1.0  # multiplies the advice
years: 3  # years over which the index is averaged
