# @package operating_model.herring_gom_hockey_stick
defaults:
  - herring_gom@_here_
  - _self_

title: Hockey-stick recruitment
description: Herring with a hockey stick fitted to its history
factors: {Recruitment: Hockey stick}
recruitment:
  curve: hockey_stick
