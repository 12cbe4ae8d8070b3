# @package harvest_rule.amendment8_shortlist
_target_: harvest_rules.hockey_stick.hockey_stick
title: "Amendment 8 alternative {case}"
description: The nine hockey sticks that the New England Council shortlisted
cases:
  '1': {up: 0.5, lo: 0.0, psi: 0.9}
  '2': {up: 2.0, lo: 1.1, psi: 0.5}
  '3': {up: 0.7, lo: 0.3, psi: 0.9}
  4A: {up: 0.5, lo: 0.0, psi: 0.7}
  4B: {up: 0.5, lo: 0.1, psi: 0.7}
  4C: {up: 0.5, lo: 0.3, psi: 0.7}
  4D: {up: 0.7, lo: 0.0, psi: 0.7}
  4E: {up: 0.7, lo: 0.3, psi: 0.6}
  4F: {up: 1.0, lo: 0.0, psi: 0.6}
