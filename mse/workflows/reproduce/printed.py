"""Tables of published figures that no stock folder holds. tables/README.md cites them."""

from pathlib import Path

import pandas as pd


def printed(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / "tables" / f"{name}.csv")
