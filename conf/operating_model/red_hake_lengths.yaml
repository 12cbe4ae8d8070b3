# @package operating_model.red_hake_lengths
defaults:
  - parts/age_structured@_here_
  - _self_

title: Red hake, by length
description: A simulated red hake whose samples are of lengths alone (illustrative)
stock: red_hake_lengths
past_data: simulated
