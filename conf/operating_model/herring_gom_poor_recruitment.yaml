# @package operating_model.herring_gom_poor_recruitment
defaults:
  - herring_gom@_here_
  - _self_

title: Poor recruitment
description: Herring with recruitment halved from the first projected year (illustrative)
factors: {Recruitment: Poor}
recruitment_multiplier: 0.5
