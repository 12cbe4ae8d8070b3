# @package operating_model.herring_gom_resampled
defaults:
  - herring_gom@_here_
  - _self_

title: Resampled recruitment
description: Herring with recruitment that departs from its curve as in past years
factors: {Recruitment: Resampled}
recruitment:
  noise: resampled
