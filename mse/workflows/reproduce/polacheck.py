"""The Schaefer fits of Polacheck, Hilborn and Punt (1993), which start from an unfished stock."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mse.stocks.readers.table import Table
from mse.workflows.reproduce.check import Chart, Check
from mse.workflows.reproduce.production_fit import Fit, fit, with_one_index

SOURCE = "polacheck-1993"

PUBLISHED = {
    "south_atlantic_albacore": {"r": 0.328, "K (kt)": 239.6, "MSY (kt)": 19.65, "sigma": 0.111},
    "namibian_hake": {"r": 0.379, "K (kt)": 2772.6, "MSY (kt)": 263.2, "sigma": 0.124},
    "nz_rock_lobster": {"sigma": 0.207},
}
NEEDS_DATA = (
    "Needs surplus-production/{}.csv (year, catch, index) in the data folder. The series are in "
    "the R package spict, as `pol`."
)
RIDGE = "The fit lies on a flat ridge, where r moves by a quarter and sigma does not."


def fit_file(path: Path) -> tuple[Fit, np.ndarray, np.ndarray]:
    """The fit, the years and the index."""
    table = Table.read(path, ["year", "catch", "index"])
    listed = table.numbers("year", most=9999)
    years = np.arange(int(listed.min()), int(listed.max()) + 1)
    values = np.stack([table.numbers("catch"), table.numbers("index", positive=True)], 1)
    catch, index = table.grid({"year": list(map(str, years))}, values).T
    return fit(with_one_index(path.stem, years, catch, index), start="unfished"), years, index


def fits(data: Path | None) -> Iterator[Check | Chart]:
    for stock, published in PUBLISHED.items():
        title, path = stock.replace("_", " "), data and data / "surplus-production" / f"{stock}.csv"
        if path is None or not path.is_file():
            for name, value in published.items():
                yield Check.within(0.03, f"{title}: {name}", value, None, NEEDS_DATA.format(stock))
            continue
        one, years, index = fit_file(path)
        sigma = float(np.sqrt(one.fitted.variance[0]))
        ours = {"r": one.r, "K (kt)": one.k, "MSY (kt)": one.msy, "sigma": sigma}
        for name, value in published.items():
            note = "" if "r" in published else RIDGE
            yield Check.within(0.03, f"{title}: {name}", value, ours[name], note)
        yield Chart(
            f"Schaefer fit: {title}",
            "Year",
            "Catch per unit effort",
            {"Index": (years, one.fitted.biomass[:-1] * np.exp(one.fitted.log_q[0]))},
            {"Index": (years, index)},
        )


PARTS = [fits]
