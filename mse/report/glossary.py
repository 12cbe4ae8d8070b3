"""The terms of a report's summary, in words for someone who is not a modeller."""

import re
from collections.abc import Iterable

from mse.report.view import View

GLOSSARY = {
    "harvest rule": "An agreed formula that turns what is known of the stock into a quota.",
    "pass mark": "A standard that a rule must meet to be acceptable.",
    "operating model": "One account of how the stock and the fishery really work.",
    "reference model": "An operating model that counts towards the verdict.",
    "robustness test": "An operating model that is reported apart, and decides no rule's pass.",
    "simulated future": "One run of good and bad years. It is also called a replicate.",
    "within noise": "So close that other simulated futures could reverse it.",
    "±": "The Monte Carlo error: about how far a score might move with other simulated futures. "
    "It is not the range of outcomes, which is far wider.",
    "points": "Percentage points: 5% and 15% are 10 points apart.",
    "the limit": "The spawning biomass below which the stock counts as depleted.",
    "spawning biomass": "The weight of the fish that are old enough to breed (SSB).",
    "MSY": "Maximum sustainable yield: the largest catch that can be kept up.",
}
# By a bundled metric's name and title, which it keeps only while it measures the same.
PLAIN = {
    ("yield", "Yield"): "The average yearly catch.",
    ("ssb_over_ssb_msy", "Spawning biomass / MSY level"): "The size of the breeding stock, "
    "where 1 is the size that gives the largest catch that can be kept up.",
    ("yield", "Median catch / MSY"): "The catch in a typical year, where 1 is the largest that can "
    "be kept up.",
    ("ssb_over_ssb_msy", "Median spawning biomass / MSY level"): "The size of the breeding stock "
    "in a typical year, where 1 is the size that gives the largest catch that can be kept up.",
    ("risk", "Years below the limit"): "The share of years in which the stock is depleted.",
    ("prob3", "Risk in the worst year"): "The chance that the breeding stock is below its limit, "
    "and so depleted, in the year when that chance is highest.",
    ("overfishing", "Years overfishing"): "The share of years in which the stock is fished too "
    "hard, by its own standard.",
    ("closure", "Years closed"): "The share of years with no quota.",
    ("aav", "Catch variation"): "How much the catch changes from one year to the next.",
}
# For the descriptions of metrics, and the cautions.
SYMBOLS = {
    "SSB": "Spawning biomass: the weight of the fish that are old enough to breed.",
    "SSBMSY": "The spawning biomass that gives the maximum sustainable yield.",
    "SSB0": "The spawning biomass with no fishing.",
    "FMSY": "The rate of fishing (F) that gives the maximum sustainable yield.",
}


def symbols_in(texts: Iterable[str]) -> dict[str, str]:
    words = set(re.findall(r"\w+", " ".join(texts)))
    return {symbol: meaning for symbol, meaning in SYMBOLS.items() if symbol in words}


def terms(view: View) -> list[tuple[str, str]]:
    """Each term with its meaning: the glossary's, and the title of each described metric."""
    metrics = []
    for name, about in view.run["metrics"].items():
        meaning = PLAIN.get((name, view.titles.metrics[name])) or about.get("description")
        if meaning and meaning != view.title(name):
            metrics.append((view.title(name), f"{meaning.rstrip('.')}."))
    return [*GLOSSARY.items(), *metrics, *SYMBOLS.items()]
