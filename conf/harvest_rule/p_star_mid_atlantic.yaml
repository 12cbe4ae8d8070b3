# @package harvest_rule.p_star_mid_atlantic
_target_: harvest_rules.p_star.mid_atlantic
title: Mid-Atlantic P*
description: P* that falls with the stock, under the Mid-Atlantic risk policy
cv: 1.0  # of the overfishing limit (illustrative)
