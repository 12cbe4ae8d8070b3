"""SAM's form of the state-space model: numbers and F at age are both random."""
