# @package operating_model.herring_slowing_growth
defaults:
  - parts/age_structured@_here_
  - _self_

title: Slowing growth
description: A simulated herring that is selected by length, with slowing growth (illustrative)
stock: herring_slowing_growth
past_data: simulated
