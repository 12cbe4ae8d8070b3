# For a study that sets management.rho_peels.
mohn_rho:
  _target_: mse.estimators.retrospective.mean_rho
  title: Mohn's rho
  description: Mean Mohn's rho of SSB
  unit: ratio
