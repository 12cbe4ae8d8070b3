"""What a reader should be shown first."""

import numpy as np


def spaced(names: list[str], most: int) -> list[str]:
    """At most so many, evenly spaced from the first to the last."""
    places = np.linspace(0, len(names) - 1, min(most, len(names))).round()
    return [names[int(place)] for place in places]
