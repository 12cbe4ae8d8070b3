"""Growth, keys and selectivity by length, written one number at a time."""

import math

import numpy as np
from scipy.stats import norm


def key(mean, sd, edges):
    """[age, bin], with the tails in the end bins."""
    cuts = [-np.inf, *edges[1:], np.inf]
    return np.array([np.diff(norm.cdf(cuts, m, s)) for m, s in zip(mean, sd, strict=True)])


def logistic(lengths, l50, width):
    return np.array([1 / (1 + 19 ** ((l50 - x) / width)) for x in lengths])


def double_normal(lengths, start, step, peak, top, ascending, descending, first=None, last=None):
    """Pattern 24 of Stock Synthesis. `start` is the position of the first bin with data."""

    def expit(x):
        return 1 / (1 + math.exp(-x))

    peak2 = peak + step + (0.99 * lengths[-1] - peak - step) * expit(top)
    curve = np.zeros(len(lengths))
    for place in range(start, len(lengths)):
        t1, t2 = lengths[place] - peak, lengths[place] - peak2
        up, down = (
            math.exp(-(t1**2) / math.exp(ascending)),
            math.exp(-(t2**2) / math.exp(descending)),
        )
        if first is not None:
            least = math.exp(-((lengths[start] - peak) ** 2) / math.exp(ascending))
            up = expit(first) + (1 - expit(first)) * (up - least) / (1 - least)
        if last is not None:
            least = math.exp(-((lengths[-1] - peak2) ** 2) / math.exp(descending))
            down = 1 + (expit(last) - 1) * (down - 1) / (least - 1)
        join1, join2 = expit(20 * t1 / (1 + abs(t1))), expit(20 * t2 / (1 + abs(t2)))
        curve[place] = up * (1 - join1) + join1 * (1 - join2 + down * join2)
    curve[:start] = (np.array(lengths[:start]) / lengths[start]) ** 2 * curve[start]
    return curve


def mean_length(growth, years, year, age, time, first_age):
    """Of one cohort, grown a year at a time. Before the first of `years`, growth was as then."""

    def value(name, when):
        given = growth[name]
        return np.interp(max(when, years[0]), list(given), list(given.values()))

    born = year - age + first_age
    length = value("linf", born) * (1 - math.exp(-value("k", born) * (first_age - growth["t0"])))
    for when in range(born, year + 1):
        span = time if when == year else 1
        length += max(value("linf", when) - length, 0) * (1 - math.exp(-value("k", when) * span))
    return length
