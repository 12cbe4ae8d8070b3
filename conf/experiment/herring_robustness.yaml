# @package _global_
defaults:
  - override /operating_model:
      - herring_gom
      - herring_gom_refitted
      - herring_gom_low_steepness
      - herring_gom_high_steepness
      - herring_gom_low_m
      - herring_gom_rising_m
      - herring_gom_poor_recruitment
      - herring_gom_unreported_catch
      - herring_gom_hyperstable
      - herring_gom_varying

description: The four default rules in ten herring models
replicates: 200
