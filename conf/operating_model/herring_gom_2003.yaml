# @package operating_model.herring_gom_2003
defaults:
  - parts/age_structured@_here_
  - _self_

title: Gulf of Maine herring in 2003
description: Gulf of Maine/Georges Bank herring in 2003, as each of two rival assessments saw it
stock: herring_gom_2003
view: [klamz, adapt]  # 1.8 and 0.7 million t. Estimators see the same data in both.
selectivity_years: 10
