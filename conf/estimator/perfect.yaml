# @package estimator.perfect
_target_: mse.estimators.truth.perfect
title: Perfect knowledge
description: The truth, after the data lag
