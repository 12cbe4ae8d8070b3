# @package harvest_rule.constant_catch
_target_: harvest_rules.constant.constant_catch
title: Constant catch
description: One quota, whatever the stock's status
catch: 53000  # the quota, in tonnes
