# @package operating_model.herring_gom_state_space
defaults:
  - own_stock@_here_
  - _self_

title: State-space herring
description: Herring as SAM's default model fits the real data, with a joint draw in each replicate
stock: herring_gom
fitted_by: state_space
