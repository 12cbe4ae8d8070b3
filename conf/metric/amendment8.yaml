# The metrics of Deroba et al. (2019), pooled as they did: by the median over replicates.
defaults:
  - amendment8_predators
  - _self_

yield:
  _target_: mse.metrics.quantile
  title: Median catch / MSY
  description: Median catch over MSY
  unit: ratio
  better: higher
  across: median
  of: catch
  to: msy
ssb_over_ssb_msy:
  _target_: mse.metrics.quantile
  title: Median spawning biomass / MSY level
  description: Median SSB over SSBMSY
  unit: ratio
  better: higher
  across: median
  of: ssb
  to: ssb_msy
ssb_over_ssb0:
  _target_: mse.metrics.quantile
  title: Median spawning biomass / unfished
  description: Median SSB over static unfished SSB
  unit: ratio
  better: higher
  across: median
  of: ssb
  to: ssb0
risk:
  _target_: mse.metrics.below
  title: Years below the limit
  description: Years with SSB below half SSBMSY
  unit: share
  better: lower
  across: median
  of: ssb
  to: limit
years_below_ssb_msy:
  _target_: mse.metrics.below
  title: Years below the MSY level
  description: Years with SSB below SSBMSY
  unit: share
  better: lower
  across: median
  of: ssb
  to: ssb_msy
years_below_30:
  _target_: mse.metrics.below
  title: Years below 30% of unfished
  description: Years with SSB below 30% of unfished
  unit: share
  better: lower
  across: median
  of: ssb
  to: ssb0
  times: 0.3
years_below_75:
  _target_: mse.metrics.below
  title: Years below 75% of unfished
  description: Years with SSB below 75% of unfished
  unit: share
  better: lower
  across: median
  of: ssb
  to: ssb0
  times: 0.75
overfishing:
  _target_: mse.metrics.above
  title: Years overfishing
  description: Years with F above FMSY
  unit: share
  better: lower
  across: median
  of: f
  to: f_msy
closure:
  _target_: mse.metrics.closure
  title: Years closed
  description: Years closed
  unit: share
  better: lower
  across: median
iav:
  _target_: mse.metrics.iav
  title: Catch variation (IAV)
  description: Root mean square change in catch, over the mean catch
  unit: share
  better: lower
  across: median

tern_productivity: {across: median}
good_tern_years: {across: median}
tern_status: {across: median}
tuna_condition: {across: median}
good_tuna_years: {across: median}
tuna_status: {across: median}
good_dogfish_years: {across: median}
dogfish_status: {across: median}
prey_left: {across: median}
