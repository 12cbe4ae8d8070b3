# @package operating_model.red_hake
_target_: mse.conditioning.production.surplus_production
title: Southern red hake
description: Southern red hake as one biomass (illustrative, as its scale is assumed)
stock: red_hake
notes:
  - >-
    Illustrative: the review accepted no population model of red hake. Assumed: the spring survey
    catches 15% of the fish in its path, and the process error. Derived: r, K and the biomass of
    1980, by least squares on that survey with MSY held at the accepted 3,086 t.

r: 0.2717
k: 45433.0
first_biomass: 76010.0
process_sd: 0.15
r_sd: 0.0
limit: 0.25  # of K
max_f: 3.0

observation:
  catch_error: 1.0
  index_error: 1.0
  index_power: 1.0
