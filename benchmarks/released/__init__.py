"""Today's code beside the released code, in one run. A `speedup` is its time over today's."""
