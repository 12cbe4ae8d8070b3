# @package _global_
defaults:
  - override /operating_model: [nwacs_mice, multispecies, menhaden_bass]
  - override /estimator: shortcut
  - override /harvest_rule: [menhaden_single_species, menhaden_ecological, lenfest, relative_catch]

description: Four menhaden rules in a food web, a multispecies model and a production model
replicates: 200
years: 40

harvest_rule:
  relative_catch:
    multiple: 1.205  # the quota of 216,000 t over the mean landings of 2013-2017, 179,200 t

metric:
  bass_below_threshold:
    _target_: mse.metrics.predators.predator_below_threshold
    title: Years with bass below their threshold
    description: Years with striped bass below their threshold
    unit: share
    better: lower
    predator: striped_bass
    least_eaten: 2.0  # t of menhaden per t of bass, where bass do not respond
  yield_over_msy:
    _target_: mse.metrics.ratio
    title: Yield / MSY
    description: Catch over the model's own long-run catch at FMSY or its proxy
    unit: ratio
    better: higher
    of: catch
    to: msy
