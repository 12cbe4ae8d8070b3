# @package operating_model.nwacs_mice_poor_recruitment
defaults:
  - nwacs_mice@_here_
  - _self_

title: Food web, poor recruitment
description: NWACS-MICE with a quarter fewer menhaden born, in runs of good and bad years
factors: {Recruitment: Poor}
stocks:
  menhaden:
    recruitment: {mean: 0.75, autocorrelation: 0.5}
