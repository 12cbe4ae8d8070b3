# @package operating_model.menhaden_varying_r
_target_: mse.conditioning.production.surplus_production
title: Menhaden, varying productivity
description: Menhaden as one biomass, with a random walk in its productivity
stock: menhaden_biomass
name: menhaden
bam_output: null  # the assessment's output, a file or folder, for the real landings
notes:
  - >-
    The report gives neither r nor biomass for 2017. Here r is the middle of its recent range, and
    is constant in the history.

# SEDAR 69 (2020), Table 5.
k: 2182790.0
r_sd: 0.1  # of the yearly steps of ln r
limit: 0.25  # of K
r: 0.615  # assumed: the report has 0.55 to 0.68 since the 1990s
first_biomass: 1500000.0  # assumed, for 1985; it is all but forgotten by 2017
process_sd: 0.0
max_f: 3.0

observation:
  catch_error: 1.0
  index_error: 1.0
  index_power: 1.0
