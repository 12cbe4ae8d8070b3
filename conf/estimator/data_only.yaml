# @package estimator.data_only
_target_: mse.estimators.data_only.data_only
title: No assessment
description: No assessment, for rules that read only the survey index and the catches
