# An operating model with age-structured menhaden brings these metrics with it.
above_f_limit:
  _target_: mse.metrics.above
  title: Years above the F threshold
  description: Years with F above the stock's stated threshold
  unit: share
  better: lower
  of: f
  to: f_limit
  times: 1.005  # as in overfishing, since the threshold is a rounded figure
sharp_cuts:
  _target_: mse.metrics.predators.sharp_cuts
  title: Years with a sharp cut in quota
  description: Years closed, or with the quota cut by a quarter or more
  unit: share
  better: lower
  cut: 0.25
old_fish:
  _target_: mse.metrics.mean
  title: Biomass in the oldest age class
  description: Biomass in the oldest age class
  unit: share
  better: higher
  of: old_fish
