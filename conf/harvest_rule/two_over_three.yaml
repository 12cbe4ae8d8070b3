# @package harvest_rule.two_over_three
_target_: harvest_rules.index.two_over_three
title: Two over three
description: The ICES two-over-three rule
recent: 2  # the latest years of the index, which are averaged
earlier: 3  # the years before those, with which they are compared
cap: 0.2  # the largest change in the quota in a year, as a share
buffer: 0.2  # the share by which the first quota is cut
