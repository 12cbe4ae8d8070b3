# @package operating_model.own_biomass
_target_: mse.conditioning.user_stock.own_biomass
title: Production model of the stock
description: Your own catches and indices, as a fitted production model (chosen by stock=PATH)
stock: ""

shape: schaefer  # or fox
process_sd: 0.05  # of the log of biomass in projected years; assumed
limit: 0.25  # of K
max_f: 3.0

# Of the fit. They are weak, lognormal and assumed. Null removes one, or all.
priors:
  r: {centre: 0.5, cv: 2.0}
  k: {centre: 10.0, cv: 3.0}  # times the largest historical catch
  depletion: {centre: 0.7, cv: 0.5}  # the first year's biomass over K

observation:
  catch_error: 1.0
  index_error: 1.0
  index_power: 1.0
