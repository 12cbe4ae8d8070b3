# @package operating_model.herring_gom_varying
defaults:
  - herring_gom@_here_
  - _self_

title: Varying biology
description: Herring whose weights, maturity, M and selectivity vary as they did in 2002-2011
factors: {Biology: Varying}
variation:
  method: resample
