format_version: 1
random_stream: longfin_squid
name: Longfin squid
citation: >-
  Northeast Fisheries Science Center (2011). 51st Northeast Regional Stock Assessment Workshop
  (51st SAW) Assessment Report. Reference Document 11-02.
notes:
  - >-
    The stock stands as of its 2011 assessment. Results are not current advice.
  - >-
    Catches and indices (kg per daytime tow) are published, as are the biomass and catch of each
    half year in covariates.csv. The biomass of 2009 is from a smaller area, and has an inshore
    survey added, which the indices do not show. Assumed: the catch CV.

fleets: {all: {}}
indices: {spring: {}, fall: {}}
