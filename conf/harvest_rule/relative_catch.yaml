# @package harvest_rule.relative_catch
_target_: harvest_rules.relative.relative_catch
title: Recent catch
description: One quota, a multiple of the mean catch of the last five historical years
multiple: 1.0  # of that mean catch
