# @package harvest_rule.two_over_three
_target_: harvest_rules.index.two_over_three
description: The ICES two-over-three rule
recent: 2  # years
earlier: 3
cap: 0.2  # on the change in a year
buffer: 0.2  # cuts the first quota
