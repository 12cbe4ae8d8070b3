# @package operating_model.herring_gom_precise_survey
defaults:
  - herring_gom@_here_
  - _self_

title: Precise survey
description: Herring whose future survey indices have half the error (illustrative)
factors: {Survey: Precise}
observation:
  index_error: 0.5
