format_version: 1
random_stream: silver_hake_north
name: Silver hake, northern stock
citation: >-
  Northeast Fisheries Science Center (2011). 51st Northeast Regional Stock Assessment Workshop
  (51st SAW) Assessment Report. Reference Document 11-02.
notes:
  - >-
    The stock stands as of its 2011 assessment. Results are not current advice.
  - >-
    Catches and the fall index (kg per tow) are published. Discards before 1981 were not estimated.
    Assumed: the catch CV.

fleets: {all: {}}
indices: {fall: {}}
