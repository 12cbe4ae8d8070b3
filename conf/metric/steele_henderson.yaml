# The thresholds of the Steele-Henderson model in SEDAR 69 (2020), which brings these with it.
defaults:
  - striped_bass
  - _self_

prey_eaten:
  _target_: mse.metrics.mean
  title: Biomass eaten by predators
  description: Biomass eaten by the modelled predators
  unit: t
  better: higher
  of: eaten
hungry_bass_years:
  _target_: mse.metrics.below
  title: Hungry years for striped bass
  description: Years with under 2 t of menhaden eaten per t of striped bass
  unit: share
  better: lower
  of: eaten_per_striped_bass
  times: 2.0
above_z_mup:
  _target_: mse.metrics.above
  title: Years above the total mortality limit
  description: Years with fishing and predation together above ZMUP
  unit: share
  better: lower
  of: z2
  to: z_mup
fishing_dominates:
  _target_: mse.metrics.above
  title: Years when fishing dominates
  description: Years with F above 0.4 of fishing and predation together
  unit: share
  better: lower
  of: f
  to: z2
  times: 0.4
