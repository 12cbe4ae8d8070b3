# @package estimator.vpa_random_walk
defaults:
  - vpa@_here_
  - _self_

title: VPA with a random walk
description: The VPA with a random walk in catchability, as adopted for southern Gulf herring
catchability_sd: 0.1  # the SD of a year's step in log catchability
