# @package operating_model.herring_steady_growth
defaults:
  - parts/age_structured@_here_
  - _self_

title: Steady growth
description: A simulated herring that is selected by length, with steady growth (illustrative)
stock: herring_steady_growth
past_data: simulated
