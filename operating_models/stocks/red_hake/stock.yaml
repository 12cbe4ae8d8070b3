format_version: 1
random_stream: red_hake
name: Red hake, southern stock
citation: >-
  Northeast Fisheries Science Center (2011). 51st Northeast Regional Stock Assessment Workshop
  (51st SAW) Assessment Report. Reference Document 11-02.
notes:
  - >-
    The stock stands as of its 2011 assessment. Results are not current advice.
  - >-
    Catches (landings, discards and recreational) and indices (kg per tow) are those of the
    accepted AIM run. Derived: the index CVs, from the swept-area intervals, with their recent mean
    for 2009. Assumed: the catch CV.

fleets: {all: {}}
indices: {spring: {}, fall: {}}
