# @package estimator.catch_at_age_constant_q
_target_: mse.estimators.catch_at_age.catch_at_age
title: Catch-at-age model with constant catchability
description: The catch-at-age model without the stock's random walks in catchability
q_change_cv: 0.0
