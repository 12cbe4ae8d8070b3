# An operating model that has these predators brings these metrics with it.
tern_productivity:
  _target_: mse.metrics.mean
  title: Tern fledglings per pair
  description: Tern fledglings per pair
  unit: ratio
  better: higher
  of: tern_productivity
good_tern_years:
  _target_: mse.metrics.predators.at_least
  title: Good years for terns
  description: Years with tern productivity of 1 or more
  unit: share
  better: higher
  of: tern_productivity
  level: 1.0
tern_status:
  _target_: mse.metrics.mean
  title: Tern pairs / target
  description: Tern pairs over their target
  unit: ratio
  better: higher
  of: tern_status
tuna_condition:
  _target_: mse.metrics.mean
  title: Tuna condition
  description: Mean tuna weight over its equilibrium
  unit: ratio
  better: higher
  of: tuna_condition
good_tuna_years:
  _target_: mse.metrics.predators.at_least
  title: Good years for tuna
  description: Years with tuna at their equilibrium weight or more
  unit: share
  better: higher
  of: tuna_condition
  level: 1.0
tuna_status:
  _target_: mse.metrics.mean
  title: Tuna biomass / target
  description: Tuna biomass over its target
  unit: ratio
  better: higher
  of: tuna_status
good_dogfish_years:
  _target_: mse.metrics.predators.at_least
  title: Good years for dogfish
  description: Years with dogfish at half their target or more
  unit: share
  better: higher
  of: dogfish_status
  level: 0.5
dogfish_status:
  _target_: mse.metrics.mean
  title: Dogfish biomass / target
  description: Dogfish biomass over its target
  unit: ratio
  better: higher
  of: dogfish_status
prey_left:
  _target_: mse.metrics.mean
  title: Prey left to predators
  description: Prey left to predators (biomass dying naturally)
  unit: t
  better: higher
  of: natural_deaths
