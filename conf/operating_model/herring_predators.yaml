# @package operating_model.herring_predators
defaults:
  - herring_gom@_here_
  - parts/amendment8_predators@_here_
  - _self_

title: Herring with predators
description: Herring with the bluefin tuna, common tern and spiny dogfish of Amendment 8
