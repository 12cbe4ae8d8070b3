# @package operating_model.herring_gom_refitted
defaults:
  - herring_gom@_here_
  - _self_

title: Refitted herring
description: Herring as our own assessment fits the real data, with a posterior draw in each replicate
factors: {Conditioning: Refitted}
fit: bundled:herring_gom
past_data: real  # the draws are conditioned on them
