"""One published value beside ours, and one published figure redrawn."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from numpy.typing import ArrayLike

# No tolerance is a larger share of its value than this, unless the value's printing needs it.
WIDEST = 0.1
HALF_A_POINT = 0.005  # the rounding of a share that is printed as a whole percentage

Lines = Mapping[str, tuple[ArrayLike, ArrayLike]]


@dataclass(frozen=True)
class Check:
    """A published value, ours, and how far apart they may be."""

    quantity: str
    published: float
    obtained: float | None  # None where outside data is lacking; `note` says where to find it
    tolerance: float  # in the units of the quantity
    note: str = ""  # why it fails, or what was assumed or tuned to reach it
    independent: bool = True  # false if it was tuned to the published value, or follows from it
    is_check: bool = True  # false where the two come from different methods, and need not agree

    @staticmethod
    def within(
        share: float, quantity: str, published: float, obtained: float | None, note: str = ""
    ) -> "Check":
        """A check whose tolerance is a share of the published value."""
        return Check(quantity, published, obtained, abs(share * published), note)

    @staticmethod
    def chance(quantity: str, published: float, obtained: float, note: str = "") -> "Check":
        """A probability: within 5 points, and within half the way to 0 or 1."""
        tolerance = max(min(0.05, published / 2, (1 - published) / 2), HALF_A_POINT)
        return Check(quantity, published, obtained, tolerance, note)

    @staticmethod
    def beside(quantity: str, published: float, obtained: float, note: str) -> "Check":
        """Ours beside a value that it need not match. It neither passes nor fails."""
        return Check(quantity, published, obtained, math.nan, note, is_check=False)

    def tuned(self, applies: bool = True) -> "Check":
        """Mark it as no independent check. It can then fail, but never pass."""
        return replace(self, independent=self.independent and not applies)

    @property
    def status(self) -> Literal["pass", "tuned", "fail", "needs data", "compared"]:
        if self.obtained is None:
            return "needs data"
        if not self.is_check and math.isfinite(self.obtained):
            return "compared"
        gap = abs(float(self.obtained) - self.published)
        if not (math.isfinite(gap) and gap <= self.tolerance):
            return "fail"
        return "pass" if self.independent else "tuned"


@dataclass(frozen=True)
class Chart:
    """Our lines, with the published points on top. Each series is a label and its (x, y)."""

    title: str
    x_label: str
    y_label: str
    ours: Lines
    published: Lines = field(default_factory=dict)
    note: str = ""  # its caption
    joined: bool = True  # if false, ours are dots
