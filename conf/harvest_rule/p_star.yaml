# @package harvest_rule.p_star
_target_: harvest_rules.p_star.p_star
title: P*
description: The catch with a chance P* of overfishing, as on the US west coast
p: 0.45  # the accepted chance of overfishing
sigma: 0.5  # of the log of the overfishing limit: 0.5, 1 or 2 by category
