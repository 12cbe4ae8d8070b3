# @package operating_model.herring_gom_unreported_catch
defaults:
  - herring_gom@_here_
  - _self_

title: Unreported catch
description: Herring with 30% more caught than is reported (illustrative)
factors: {Catch reporting: Under-reported}
unreported_catch: 0.3
