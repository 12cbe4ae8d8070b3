defaults:
  - standard
  - _self_

iav:
  _target_: mse.metrics.iav
  title: Catch variation (IAV)
  description: Root mean square change in catch, over the mean catch
  unit: share
  better: lower
kobe_green:
  _target_: mse.metrics.kobe
  title: Years in the Kobe green
  description: Years at or above SSBMSY without overfishing
  unit: share
  better: higher
  overfished: false
  overfishing: false
kobe_yellow:
  _target_: mse.metrics.kobe
  title: Years in the Kobe yellow
  description: Years below SSBMSY without overfishing
  unit: share
  overfished: true
  overfishing: false
kobe_orange:
  _target_: mse.metrics.kobe
  title: Years in the Kobe orange
  description: Years at or above SSBMSY with overfishing
  unit: share
  overfished: false
  overfishing: true
kobe_red:
  _target_: mse.metrics.kobe
  title: Years in the Kobe red
  description: Years below SSBMSY with overfishing
  unit: share
  better: lower
  overfished: true
  overfishing: true
closure_length:
  _target_: mse.metrics.closure_length
  title: Length of a closure
  description: Mean length of a closure, in replicates that have one
  unit: years
  better: lower
time_to_rebuild:
  _target_: mse.metrics.time_to_rebuild
  title: Time to rebuild
  description: Years from falling below the limit to reaching SSBMSY, in replicates that fall
  unit: years
  better: lower
  start: limit
  to: ssb_msy
  times: 1.0
rebuilt:
  _target_: mse.metrics.rebuilt
  title: Chance of rebuilding
  description: Chance of reaching SSBMSY again after falling below the limit
  unit: share
  better: higher
  start: limit
  to: ssb_msy
  times: 1.0
lowest_ssb:
  _target_: mse.metrics.quantile
  title: Lowest spawning biomass / MSY level
  description: Lowest SSB over SSBMSY
  unit: ratio
  better: higher
  of: ssb
  to: ssb_msy
  level: 0.0
lower_tail_ssb:
  _target_: mse.metrics.quantile
  title: Spawning biomass / unfished, in poor years
  description: Tenth percentile of SSB over static unfished SSB
  unit: ratio
  better: higher
  of: ssb
  to: ssb0
  level: 0.1
old_fish:
  _target_: mse.metrics.mean
  title: Biomass in the oldest age class
  description: Biomass in the oldest age class
  unit: share
  better: higher
  of: old_fish
triggered:
  _target_: mse.metrics.mean
  title: Years of exceptional circumstances
  description: Years of exceptional circumstances
  unit: share
  better: lower
  of: triggered
