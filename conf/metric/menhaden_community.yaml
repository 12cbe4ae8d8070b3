# A community of menhaden and fished striped bass brings these metrics with it.
defaults:
  - menhaden
  - predation
  - striped_bass
  - _self_

ssb_over_community_ssb0:
  _target_: mse.metrics.ratio
  title: Spawning biomass / unfished community
  description: SSB over that in the unfished community (no fishing on any stock)
  unit: ratio
  better: higher
  of: ssb
  to: community_ssb0
striped_bass_yield:
  _target_: mse.metrics.mean
  title: Striped bass yield
  description: Mean catch of striped bass
  unit: t
  better: higher
  of: striped_bass_catch
