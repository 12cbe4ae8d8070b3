# @package _global_
defaults:
  - override /operating_model:
      - herring_sgsl_spring_2023
      - herring_sgsl_spring_2023_hyperstable
      - herring_sgsl_fall_2023
      - herring_sgsl_fall_2023_hyperstable
  - override /estimator: [parts/constant_q, catch_at_age, vpa, vpa_random_walk]
  - override /harvest_rule: dfo

description: Does a random walk in catchability help an assessment when catchability rises as the stock falls?
replicates: 100
years: 20
harvest_rule:
  dfo:
    up: 1.0  # these stocks' SSBMSY is their upper stock reference
    lo: 0.41  # 22,000 over 54,000 t, as for spring spawners
