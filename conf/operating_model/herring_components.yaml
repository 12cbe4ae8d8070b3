# @package operating_model.herring_components
defaults:
  - parts/age_structured@_here_
  - _self_

title: Herring in two components
description: "Illustrative: Gulf of Maine and Georges Bank herring, which mix in three areas and four seasons"
stock: herring_components
