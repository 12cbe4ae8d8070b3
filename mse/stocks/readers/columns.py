"""Columns that stand beside catches or indices, and are neither: errors, bounds and effort."""

import re
from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.assemble import Draft
from mse.stocks.readers.layout import KEYS, MEASURES, is_long
from mse.stocks.readers.table import Table, canonical
from mse.stocks.readers.text import quoted

# A column of this name is refused, since it could belong to any series.
NOT_A_SERIES = r"tacs?|quotas?|effort|se|sd|lower|upper|total(_catch|_landings)?|sum|all"
NOT_A = {"fleet": r"catch_(rate|per).*|cpue", "index": r"discards?"}

_STATISTIC = (
    r"(?:log|ln)?(?:se|sd|cv|sem|std|stdev|stderr|err|error|var|variance|sigma)(?:log)?|"
    r"(?:lower|upper|low|high|lo|hi|lwr|upr|lcl|ucl|lci|uci|ci|cl|lb|ub|min|max)(?:9[05])?"
)
_FILLER = r"log|ln|standard|dev|deviation|of|bound|limit|percent|pct|80|90|95|97|2|5|n|ess"
# No survey or place is called any of these.
_NEVER = r"tacs?|quotas?|stderr|stdev|error|variance|lcl|ucl|lwr|upr|cv|price|fbar|sst|temperature"
_EFFORT = r"effort|days|hours|tows|hauls|sets|trips|stations|vessels"
_RATE = r"per|[cl]pue|index"
_CV = re.compile(r"cv(?:_of)?[_.(\[]*(?P<after>.+?)[)\]]?|(?P<before>.+?)[_.(\[]*cv[)\]]?")


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", canonical(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def with_usual_cvs(table: Table) -> Table:
    """With trawl.cv, cv_trawl and the like spelt 'trawl cv'."""
    known = {canonical(name): name for name in table.cells if name not in ("year", *MEASURES)}

    def usual(name: str) -> str | None:
        match = _CV.fullmatch(canonical(name))
        owner = match and known.get(match["after"] or match["before"])
        return f"{owner} cv" if owner else None

    return table.renamed(usual)


def series_only(table: Table, key: str, draft: Draft) -> Table:
    """A table with a column for each series, less those that only describe one or are none."""
    if is_long(table, key):
        return table
    names = [name for name in table.cells if name not in ("year", *MEASURES)]
    measures = {canonical(f"{name} {measure}") for name in names for measure in MEASURES}
    names = [name for name in names if canonical(name) not in measures]
    left = [name for name in names if name not in KEYS and _is_aside(name, names, key)]
    if len(left) == len(names):
        return table
    for name in left:
        draft.warn(
            f"The column {quoted(name)} of {table.sheet.name} is not read, since it seems to be no "
            f"{key}. If it is one, rename it. Errors are read as CVs, from columns such as "
            f"'{next(x for x in names if x not in left)} cv'."
        )
    gone = {
        canonical(f"{name}{end}") for name in left for end in ("", *(f" {x}" for x in MEASURES))
    }
    return replace(table, cells={k: v for k, v in table.cells.items() if canonical(k) not in gone})


def _is_aside(name: str, names: list[str], key: str) -> bool:
    if re.fullmatch(f"{NOT_A_SERIES}|{NOT_A[key]}", canonical(name)):
        return False  # it is refused instead
    words = _words(name)

    def any_is(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    if any_is(_NEVER) or words in (["f"], ["m"], ["n"]):
        return True
    if any_is("effort") and not any_is(_RATE):
        return True
    rest = [x for x in words if not re.fullmatch(f"{_STATISTIC}|{_EFFORT}|{_FILLER}", x)]
    others = [_words(other) for other in names if other != name]
    if any_is(f"{_STATISTIC}|{_EFFORT}|n|ess") and not any_is("per"):
        # A south-eastern or lower survey is one of several, and so adds to no other's name.
        plain = [x for x in others if not any(re.fullmatch(_STATISTIC, word) for word in x)]
        owns = rest in others or any(
            x[: len(rest)] == rest and _is_total(x[len(rest) :]) for x in plain
        )
        return not rest or owns
    joined = "".join(words)
    return any(re.fullmatch(f"{re.escape(''.join(x))}(?:{_STATISTIC})", joined) for x in others)


def _is_total(words: list[str]) -> bool:
    """Whether these words only say what a series' value is, as in trawl_index."""
    return all(
        re.fullmatch(r"index|mean|value|est(imate)?|biomass|cpue|kg|t|tow|per", x) for x in words
    )


def refuse_strays(table: Table, key: str, names: list[str], remedy: str) -> None:
    """Refuse what would be counted as one more fleet or index, and is plainly none."""
    strays = [x for x in names if re.fullmatch(f"{NOT_A_SERIES}|{NOT_A[key]}", canonical(x))]
    if len(names) == 1 and canonical(names[0]).startswith(("total", "all")):
        return
    if strays:
        raise InputError(
            f"{table.sheet}: '{strays[0]}' would be read as one more {key}. Remove it, or if it is "
            f"one, {remedy}."
        )
    if key == "fleet" and len(names) > 2 and not is_long(table, key):
        tonnes = np.array([table.numbers(name, blank=0.0) for name in names])
        is_sum = np.isclose(2 * tonnes, tonnes.sum(axis=0), rtol=0.002).all(axis=1)
        if is_sum.any() and tonnes.any():
            raise InputError(
                f"{table.sheet}: {quoted(names[np.argmax(is_sum)])} is the sum of the other "
                "catches, which would be counted twice. Remove it or them, or if it is a fleet, "
                f"{remedy}."
            )
