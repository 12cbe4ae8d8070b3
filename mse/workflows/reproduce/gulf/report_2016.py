"""What the 2016 report (Swain 2016) gives of the same stocks."""

from functools import cache

import numpy as np
from jaxtyping import Float

from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock
from mse.workflows.reproduce.gulf.files import Season

LAST_YEAR = 2015


@cache
def published_stock(season: Season) -> Stock:
    return read_stock(f"herring_sgsl_{season}")


def published_ssb(season: Season) -> Float[np.ndarray, " year"]:
    """Tonnes of ages 4 and over on 1 January, from 1978 to `LAST_YEAR`."""
    return accepted_ssb(published_stock(season))
