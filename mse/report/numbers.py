"""Numbers as a reader wants them. All rounding is done here, with halves away from zero.

assets/script/numbers.js does the same in the page.
"""

import math
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

Scores = TypeVar("Scores", pd.Series, pd.DataFrame)
MOST_DECIMALS = 12
RATIO_ERROR_DECIMALS = 3


def format_value(value: float, unit: str) -> str:
    if not math.isfinite(value):
        return "n/a"
    value = float(_exact(value, unit))
    places = int(_decimals(value, unit))
    shown = float(_rounded(value, places))
    if unit == "share":
        # Rounding must not turn a small risk into none, or a few failures into none.
        if value > shown == 0:
            return "<0.1%"
        return ">99.9%" if value < shown == 1 else f"{shown:z.1%}"
    text = f"{shown:z,.{places}f}"
    return text.rstrip("0").rstrip(".") if places and unit != "ratio" else text


def format_error(error: float, unit: str) -> str:
    if not math.isfinite(error):
        return ""
    if unit == "ratio":
        return f"± {_rounded(error, RATIO_ERROR_DECIMALS):.{RATIO_ERROR_DECIMALS}f}"
    return f"± {format_value(error, unit)}"


def _exact(values: ArrayLike, unit: str) -> np.ndarray:
    """A share that misses 0 or 1 by the error of arithmetic alone is 0 or 1."""
    return np.asarray(values).round(MOST_DECIMALS) if unit == "share" else np.asarray(values)


def _decimals(values: ArrayLike, unit: str) -> np.ndarray:
    if unit in ("share", "t"):
        return np.array(3 if unit == "share" else 0)
    return np.where(np.abs(values) >= 999.5, 0, 2 if unit == "ratio" else _figures(values, 3))


def _figures(values: ArrayLike, count: int) -> np.ndarray:
    """The decimals that give so many significant figures."""
    size = np.fmax(np.abs(values), 10.0**-MOST_DECIMALS)
    return np.asarray(np.clip(count - 1 - np.floor(np.log10(size)), 0, MOST_DECIMALS))


def _rounded(values: ArrayLike, decimals: ArrayLike) -> np.ndarray:
    """A half that binary cannot hold, such as 123 in 2,000, still counts as a half."""
    scale = np.power(10.0, decimals)
    return np.asarray(np.sign(values) * np.floor(np.abs(values) * scale + 0.5 + 1e-9) / scale)


def format_with_error(value: float, error: float, unit: str) -> str:
    return f"{format_value(value, unit)} {format_error(error, unit)}".strip()


def format_change(value: float, base: float, unit: str) -> str:
    """Shares change by percentage points, and all else by per cent of the base."""
    if unit == "share":
        return f"{_signed(100 * (value - base))} points"
    return f"{_signed(100 * (value - base) / abs(base))}%" if base else f"{value:+,.3g}"


def format_gap(value: float, base: float, unit: str) -> str:
    """As `format_change`, in words: 12% lower."""
    gap, way = abs(value - base), "higher" if value > base else "lower"
    if unit != "share" and not base:
        return f"{format_value(gap, unit)} {way}"
    size = 100 * gap / (1 if unit == "share" else abs(base))
    shown = format_value(float(_rounded(size, _figures(size, 2))), "")
    ending = "%" if unit != "share" else " point" if shown == "1" else " points"
    return f"{shown}{ending} {way}"


def format_bound(bound: float, unit: str) -> str:
    """A pass mark as it was set, not rounded as a score is."""
    text = f"{bound * (100 if unit == 'share' else 1):z,.8f}".rstrip("0").rstrip(".")
    return text + ("%" if unit == "share" else "" if unit in ("", "ratio") else f" {unit}")


def rankable(scores: Scores) -> Scores:
    """In single precision, so that scores that differ only in how they were summed tie."""
    return scores.astype(np.float32)


def _signed(number: float) -> str:
    shown = _rounded(number, _figures(number, 2))
    return f"{shown:+,.0f}" if abs(shown) >= 10 else f"{shown:+.2g}"


def first_of(shown: int, total: int, things: str) -> str:
    """A sentence to add where a figure or table leaves some out."""
    return f" Only the first {shown:,} of {total:,} {things} are shown." * (shown < total)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(names: list[str], most: int) -> str:
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)
