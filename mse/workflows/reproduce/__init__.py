"""Published results, recomputed.

Each module that names a `SOURCE` has a list `PARTS` of functions. A part takes the folder of
outside data, or None, and yields `Check`s and `Chart`s. The tests call the same parts.
"""
