format_version: 1
random_stream: menhaden_biomass
name: Atlantic menhaden, ages 1 and up
citation: >-
  SEDAR (2020). SEDAR 69 Atlantic Menhaden Ecological Reference Points Stock Assessment Report,
  Appendix 2.
notes:
  - Menhaden stand as of 2017. Results are not current advice.
  - >-
    The indices are published, and their CVs are assumed. Catches are approximate: the report gives
    only their means for 1985-1998 and 1999-2017, and the values for 2013 and 2017. Bass biomass
    joins its five quoted values by straight lines.

fleets:
  all: {}
# The reduction fishery's catch rate, and the northern and mid-Atlantic adult surveys in its units.
indices:
  rcpue: {}
  nad: {}
  mad: {}
