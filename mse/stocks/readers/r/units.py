"""Units as people write them, such as '10^3', 'billion fish' or '1000 lb whole'."""

import re

POUND = 0.45359237
_MULTIPLES = {"thousand": 1e3, "million": 1e6, "billion": 1e9, "trillion": 1e12}
_KILOGRAMS = {"g": 1e-3, "gram": 1e-3, "kg": 1.0, "kilogram": 1.0, "lb": POUND, "pound": POUND}
_KILOGRAMS |= {"klb": 1e3 * POUND, "t": 1e3, "mt": 1e3, "ton": 1e3, "tonne": 1e3, "kt": 1e6}
_FISH = {"number", "fish", "individual", "n"}
_FILLING = {"", "of", "metric", "whole", "gutted", "weight", "wt", "wgt", "dead", "*"}


def _read(units: str) -> tuple[float | None, set[str]]:
    """The multiple, if it names one, and the other words."""
    factor, words = None, set()
    for word in re.split(r"[\s()_]+", units[:100].lower().replace(",", "").replace("'", "")):
        word = word.removesuffix("s")
        if power := re.fullmatch(r"(?:10\^|1e\+?)(\d{1,2})", word):
            factor = (factor or 1) * 10.0 ** int(power[1])
        elif re.fullmatch(r"10{0,12}|(?:000){1,3}", word):
            factor = (factor or 1) * 10.0 ** word.count("0")
        elif word in _MULTIPLES:
            factor = (factor or 1) * _MULTIPLES[word]
        elif word not in _FILLING:
            words.add(word)
    return factor, words


def fish_in(units: str) -> float | None:
    """The fish in one unit, or None if the words do not say."""
    factor, words = _read(units)
    return (factor or 1.0) if words <= _FISH and (factor or words) else None


def kilograms_in(units: str) -> float | None:
    factor, words = _read(units)
    return (
        (factor or 1) * _KILOGRAMS[words.pop()]
        if len(words) == 1 and words <= {*_KILOGRAMS}
        else None
    )
