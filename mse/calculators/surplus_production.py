"""Fox and Schaefer curves, drawn by least squares through an assessment's own output."""

from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mse.errors import InputError

Form = Literal["fox", "schaefer"]
FORMS: tuple[Form, ...] = ("fox", "schaefer")


@dataclass(frozen=True)
class ProductionCurve:
    """A production curve, which gives the production at a biomass when it is called.

    Its values are in the units of the data, and are NaN if the points show no dome.
    """

    form: Form
    msy: float
    b_msy: float
    f_msy: float  # catch over biomass
    carrying_capacity: float

    def __call__(self, biomass: ArrayLike) -> np.ndarray:
        share = np.asarray(biomass) / self.carrying_capacity
        room = -np.e * np.log(share) if self.form == "fox" else 4 * (1 - share)
        production: np.ndarray = self.msy * share * room
        return production


def fit_curve(form: Form, biomass: ArrayLike, production: ArrayLike) -> ProductionCurve:
    """Fit a production curve by least squares: P = a B - b B ln B, or P = a B - b B^2.

    Args:
        form: `fox` for the first, or `schaefer` for the second.
        biomass: The biomass at the start of each year, in tonnes.
        production: Each year's change in biomass plus its catch, in tonnes.

    Returns:
        The curve, with its MSY, BMSY, FMSY and carrying capacity.

    Example:
        ```python
        print(fit_curve("schaefer", [200, 500, 800], [64, 100, 64]).msy)  # 100
        ```
    """
    biomass, production = np.asarray(biomass, float), np.asarray(production, float)
    if form not in FORMS:
        raise InputError(f"The form is '{form}', but it must be fox or schaefer.")
    if biomass.shape != production.shape or biomass.size < 3:
        raise InputError("Give biomass and production for the same three years or more.")
    if not (np.isfinite(biomass + production) & (biomass > 0)).all():
        raise InputError("Biomass must be above 0, and production a number, in every year.")
    scale = biomass.mean()
    x = biomass / scale
    crowding = x * (np.log(x) if form == "fox" else x)
    a, b = np.linalg.lstsq(np.stack([x, -crowding], axis=1), production / scale)[0]
    if b <= 0 or abs(a / b) > 100 or (form == "schaefer" and a <= 0):
        return ProductionCurve(form, *[np.nan] * 4)
    capacity = scale * (np.exp(a / b) if form == "fox" else a / b)
    b_msy, f_msy = (capacity / np.e, b) if form == "fox" else (capacity / 2, a / 2)
    return ProductionCurve(form, *map(float, (f_msy * b_msy, b_msy, f_msy, capacity)))


def tables(years: ArrayLike, biomass: ArrayLike, production: ArrayLike) -> dict[str, pd.DataFrame]:
    """Both curves and their points, for `mse fit`."""
    curves = [fit_curve(form, biomass, production) for form in FORMS]
    points = {"year": years, "biomass": biomass, "production": production}
    return {
        "production_curves": pd.DataFrame(map(asdict, curves)),
        "surplus_production": pd.DataFrame(points | {x.form: x(biomass) for x in curves}),
    }
