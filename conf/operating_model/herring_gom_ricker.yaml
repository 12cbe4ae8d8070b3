# @package operating_model.herring_gom_ricker
defaults:
  - herring_gom@_here_
  - _self_

title: Ricker recruitment
description: Herring with a Ricker curve fitted to its history
factors: {Recruitment: Ricker}
recruitment:
  curve: ricker
