# @package operating_model.longfin_squid
_target_: mse.conditioning.seasonal_cohorts.seasonal_cohorts
title: Longfin squid
description: Longfin squid, as two cohorts a year of random size (illustrative)
stock: longfin_squid
b_msy: 42405.0  # the accepted proxy; the limit is half of it
recruitment_multiplier: 1.0
max_f: 3.0

observation:
  catch_error: 1.0
  index_error: 1.0
  index_power: 1.0
