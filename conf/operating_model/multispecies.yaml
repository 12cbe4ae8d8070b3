# @package operating_model.multispecies
defaults:
  - /metric/menhaden_community@_global_.metric
  - _self_

_target_: mse.conditioning.community.multispecies
title: Multispecies model
description: A VADER-like community of menhaden, herring, striped bass, bluefish, weakfish and dogfish
notes:
  - >-
    The community is VADER-like. Its report lacks the size preferences, rations and at-age inputs,
    so these are substitutes, and every stock but menhaden is illustrative.
  - >-
    How striped bass depend on prey is assumed. Its default strength makes them respond to menhaden
    fishing as they do in a rebuild of the NWACS-MICE food web.

predation: 1.0  # multiplies every share of a diet
feedback: 1.0  # multiplies every strength; 0 is off, as in VADER
total_biomass: 94800000.0  # t, VADER's
other_food: fixed_total  # the total less the species below; or fixed, at its 2017 biomass

# A species with an f is fished at that rate, here its 2017 one. docs/models/predators.md gives the origin
# of every other value.
species:
  menhaden:
    stock: menhaden
    f: null
    residual_m: null  # a share of the stock's M; null is what 2017's predation leaves of it
    settings: {bam_output: null, steepness: null}  # and any other of the menhaden model's
  herring: {stock: herring_2017, f: 0.45, residual_m: null}
  striped_bass:
    stock: striped_bass
    f: null
    eats:
      ration: 5.5
      log_size_ratio: 5.0
      log_size_sd: 2.0
      diet: {menhaden: 0.22, herring: 0.006, weakfish: 0.00015}
      feedback: {growth: 0.15, survival: 1.39, recruitment: 0.0, lag: 2.0, first_prey_age: 1}
  bluefish:
    stock: bluefish
    f: 0.34
    eats:
      ration: 9.25
      log_size_ratio: 5.0
      log_size_sd: 2.0
      diet: {menhaden: 0.043, herring: 0.006, weakfish: 0.00001}
  weakfish:
    stock: weakfish
    f: 0.23
    residual_m: null
    eats:
      ration: 3.77
      log_size_ratio: 5.0
      log_size_sd: 2.0
      diet: {menhaden: 0.01, herring: 0.0005}
  spiny_dogfish:
    stock: spiny_dogfish
    f: 0.15
    eats:
      ration: 1.81
      log_size_ratio: 5.0
      log_size_sd: 2.0
      diet: {menhaden: 0.004, herring: 0.002, weakfish: 0.00002}

procedures:
  striped_bass:
    harvest_rule: {name: constant_f, f: 0.2}  # its target
    estimator: {name: shortcut}
