# An operating model with striped bass brings these metrics with it. They are scored on its prey.
striped_bass_status:
  _target_: mse.metrics.mean
  title: Striped bass / target
  description: Striped bass biomass over its target
  unit: ratio
  better: higher
  of: striped_bass_status
eaten_per_striped_bass:
  _target_: mse.metrics.mean
  title: Prey eaten per tonne of bass
  description: Tonnes of this stock eaten per tonne of striped bass
  unit: ratio
  better: higher
  of: eaten_per_striped_bass
