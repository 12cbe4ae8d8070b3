# Each is worked out within a replicate over a period, and then pooled across replicates.
yield:
  _target_: mse.metrics.mean
  title: Yield
  description: Mean catch, reported or not
  unit: t
  better: higher
  of: catch
ssb_over_ssb_msy:
  _target_: mse.metrics.ratio
  title: Spawning biomass / MSY level
  description: SSB over SSBMSY
  unit: ratio
  better: higher
  of: ssb
  to: ssb_msy
ssb_over_ssb0:
  _target_: mse.metrics.ratio
  title: Spawning biomass / unfished
  description: SSB over static unfished SSB
  unit: ratio
  better: higher
  of: ssb
  to: ssb0
ssb_over_dynamic_ssb0:
  _target_: mse.metrics.ratio
  title: Spawning biomass / dynamic unfished
  description: SSB over dynamic unfished SSB (no fishing on this stock from the first projected year)
  unit: ratio
  better: higher
  of: ssb
  to: dynamic_ssb0
risk:
  _target_: mse.metrics.below
  title: Years below the limit
  description: Years with SSB below the limit (Prob1)
  unit: share
  better: lower
  of: ssb
  to: limit
  times: 1.0
prob2:
  _target_: mse.metrics.ever_below
  title: Chance of ever falling below the limit
  description: Chance of SSB below the limit at least once (Prob2)
  unit: share
  better: lower
  of: ssb
  to: limit
  times: 1.0
prob3:
  _target_: mse.metrics.below_limit
  title: Risk in the worst year
  description: Highest yearly chance of SSB below the limit (Prob3)
  unit: share
  better: lower
  across: worst_year
  to: limit
  times: 1.0
risk_moving:
  _target_: mse.metrics.below
  title: Years below the moving limit
  description: Years with SSB below half the moving SSBMSY
  unit: share
  better: lower
  of: ssb
  to: moving_ssb_msy
  times: 0.5
overfishing:
  _target_: mse.metrics.overfishing
  title: Years overfishing
  description: Years with F above its limit (FMSY, unless the stock states one)
  unit: share
  better: lower
  of: f
  to: f_limit
overfishing_moving:
  _target_: mse.metrics.overfishing
  title: Years overfishing, moving limit
  description: Years with F above its moving limit
  unit: share
  better: lower
  of: f
  to: moving_f_limit
above_f_target:
  _target_: mse.metrics.overfishing
  title: Years above the target F
  description: Years with F above its target (FMSY, unless the stock states one)
  unit: share
  better: lower
  of: f
  to: f_msy
closure:
  _target_: mse.metrics.closure
  title: Years closed
  description: Years closed
  unit: share
  better: lower
aav:
  _target_: mse.metrics.aav
  title: Catch variation
  description: Average annual variation in catch
  unit: share
  better: lower
shortfall:
  _target_: mse.metrics.mean
  title: Quota left untaken
  description: Quota left untaken at the cap on F
  unit: t
  better: lower
  of: shortfall
assessment_bias:
  _target_: mse.metrics.assessment_bias
  title: Bias in estimated SSB
  description: Mean relative error of estimated SSB
  unit: share
assessment_error:
  _target_: mse.metrics.assessment_error
  title: Error in estimated SSB
  description: Mean absolute relative error of estimated SSB
  unit: share
  better: lower
fallback:
  _target_: mse.metrics.mean
  title: Years without advice
  description: Years in which the last quota stood for want of advice
  unit: share
  better: lower
  of: fallback
