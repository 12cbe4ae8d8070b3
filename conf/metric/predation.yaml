# An operating model in which predators kill the stock brings these metrics with it.
prey_eaten:
  _target_: mse.metrics.mean
  title: Biomass eaten by predators
  description: Biomass eaten by the modelled predators
  unit: t
  better: higher
  of: eaten
prey_left:
  _target_: mse.metrics.mean
  title: Prey left to predators
  description: Prey left to predators (biomass dying naturally)
  unit: t
  better: higher
  of: natural_deaths
