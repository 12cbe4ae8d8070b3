"""The closed loop in plain NumPy, one replicate and one year at a time.

Rules and lognormal errors follow Deroba et al. (2019). `draw(purpose, year)` supplies the random
deviates, which are all that it shares with the product.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from tests.reference.stock import Sample


def lognormal(deviate, sd):
    return np.exp(sd * deviate - sd**2 / 2)


def next_deviate(previous, innovation, correlation):
    return correlation * previous + np.sqrt(1 - correlation**2) * innovation


def recruit(stock, year, older, ssb, alpha, beta):
    """Mean recruits in `year`, given its older fish and the SSB of the years before."""
    if stock.lag == 0:
        parents = np.sum(older * stock.biology[min(year, stock.last)].spawning_output)
    else:
        parents = ssb[year - stock.lag]
    return alpha * parents / (beta + parents)


class Truth:
    """The operating model. `fish` lives through the next year."""

    def __init__(self, stock, draw, **settings):
        self.stock, self.draw = stock, draw
        defaults = {"m_multiplier": 1, "m_ramp_years": 1, "recruitment_multiplier": 1}
        defaults |= {"unreported_catch": 0, "max_f": 3.0, "recruitment_autocorrelation": 0}
        self.settings = defaults | stock.accepted | settings
        self.alpha, self.beta = self.settings["alpha"], self.settings["beta"]
        if "steepness" in settings:
            self._rescale(settings["steepness"])

        self.year = stock.last + 1
        start_sd = np.sqrt(np.log(1 + self.settings["start_cv"] ** 2))
        scale = lognormal(draw("starting numbers", self.year), start_sd)
        self.numbers = {y: scale * stock.numbers[y] for y in stock.years}
        self.biology, self.f = dict(stock.biology), dict(stock.f)
        self.ssb = {y: self.biology[y].ssb(self.numbers[y], self.f[y]) for y in stock.years}
        self.deviate = next_deviate(
            self._last_deviate(),
            draw("first recruitment", self.year),
            self.settings["recruitment_autocorrelation"],
        )
        self._begin_year()

    def _last_deviate(self):
        """What gives the accepted fit's last recruits, in its own or the scenario's larger SD."""
        stock = self.stock
        ssb = {y: stock.biology[y].ssb(stock.numbers[y], stock.f[y]) for y in stock.years}
        last = stock.numbers[stock.last]
        expected = recruit(stock, stock.last, last, ssb, self.alpha, self.beta)
        sd = max(stock.accepted["recruitment_sd"], self.settings["recruitment_sd"])
        return (np.log(last[0] / expected) + sd**2 / 2) / sd

    def alpha_in(self, year):
        return self.alpha * (
            self.settings["recruitment_multiplier"] if year > self.stock.last else 1
        )

    def reference_points(self, year):
        year = max(year, self.stock.last)
        return self.biology[year].reference_points(self.alpha_in(year), self.beta, self.stock.spr)

    def fish(self, quota):
        y, settings = self.year, self.settings
        biology, numbers, removal = (
            self.biology[y],
            self.numbers[y],
            1 + settings["unreported_catch"],
        )
        f = self.f[y] = biology.f_for(numbers, quota * removal, settings["max_f"])
        self.ssb[y], catch = biology.ssb(numbers, f), biology.catch(numbers, f)
        self.deviate = next_deviate(
            self.deviate, self.draw("recruitment", y), settings["recruitment_autocorrelation"]
        )
        self.year += 1
        self._begin_year()
        return {
            "ssb": self.ssb[y],
            "biomass": np.sum(numbers * biology.stock_weight),
            "recruits": numbers[0],
            "f": f,
            "catch": catch,
            "shortfall": quota - catch / removal,
        }

    def _begin_year(self):
        y, settings, last = self.year, self.settings, self.stock.biology[self.stock.last]
        ramp = min((y - self.stock.last) / settings["m_ramp_years"], 1)
        self.biology[y] = replace(last, m=last.m * (1 + ramp * (settings["m_multiplier"] - 1)))
        numbers = self.biology[y - 1].aged(self.numbers[y - 1], self.f[y - 1])
        numbers[0] = recruit(self.stock, y, numbers, self.ssb, self.alpha_in(y), self.beta)
        numbers[0] *= lognormal(self.deviate, settings["recruitment_sd"])
        self.numbers[y] = numbers

    def _rescale(self, h):
        """The curve of steepness `h` whose MSY is that of the stock's steepness profile."""
        last = self.stock.biology[self.stock.last]
        alpha, beta = 4 * h / last.spawners_per_recruit(0) / (5 * h - 1), (1 - h) / (5 * h - 1)
        profile = pd.read_csv(self.stock.folder / "steepness_profile.csv", index_col="steepness")
        ssb0 = profile.msy[h] / last.reference_points(alpha, beta)["msy"]
        self.alpha, self.beta = alpha * ssb0, beta * ssb0


def advise(rule, ssb, points, biology, numbers, last):
    """The quota of a default rule. `biology` and `numbers` are what the quota is taken from."""
    if rule == "constant_catch":
        return 53_000.0
    if rule == "constant_f":
        f = 0.2
    elif rule == "amendment8":
        f = 0.8 * points["f_msy"] * np.clip((ssb / points["ssb_msy"] - 0.1) / (0.5 - 0.1), 0, 1)
    elif rule == "lenfest":
        selected = last.selectivity.sum(axis=0)
        m = last.m[np.flatnonzero(selected >= 0.95 * selected.max())[0]]
        f = 0.5 * min(points["f_msy"], m) * np.clip((ssb / points["ssb0"] - 0.4) / 0.6, 0, 1)
    return biology.catch(numbers, f)


def closed_loop(truth, rule, years, *, lag=1, interval=1, forecast=True, error=(0, 0, 0)):
    """One replicate under the shortcut estimator, whose `error` is (bias, sd, autocorrelation)."""
    stock, (bias, sd, correlation) = truth.stock, error
    quotas = {y: sum(stock.data[name, y].value for name in stock.fleets) for y in stock.years}
    first, rows = stock.last + 1, []
    for year in range(first, first + years):
        seen = year - lag
        if year == first:
            deviate = truth.draw("assessment", seen)
        else:
            deviate = next_deviate(deviate, truth.draw("assessment", seen), correlation)

        if (year - first) % interval == 0:
            factor, assessed = (1 + bias) * lognormal(deviate, sd), seen
            ssb = {y: factor * value for y, value in truth.ssb.items() if y <= seen}
            points = truth.reference_points(seen)
            reached = seen + 1 if forecast else seen
            biology, numbers = truth.biology[reached], factor * truth.numbers[reached]
            alpha = truth.alpha_in(reached)
        while forecast and reached < year:
            f = biology.f_for(numbers, quotas[reached])
            ssb[reached] = biology.ssb(numbers, f)
            numbers, reached = biology.aged(numbers, f), reached + 1
            numbers[0] = recruit(stock, reached, numbers, ssb, alpha, truth.beta)

        if assessed == seen:
            quotas[year] = advise(rule, ssb[seen], points, biology, numbers, truth.biology[seen])
        else:
            quotas[year] = quotas[year - 1]
        estimate = biology.ssb(numbers, biology.f_for(numbers, quotas[year]))
        rows.append(
            truth.fish(quotas[year])
            | {"quota": quotas[year], "ssb_estimate": estimate if forecast else ssb[assessed]}
            | {"terminal_year": assessed, "terminal_ssb_estimate": ssb[assessed]}
            | {"f_msy_estimate": points["f_msy"], "ssb_msy_estimate": points["ssb_msy"]}
        )
    return pd.DataFrame(rows)


def index_error(stock, name):
    """The mean, sd, autocorrelation and last value of a real index's log ratio to the stock."""
    ratios = stock.log_ratios(name)
    mean, sd = np.mean(list(ratios.values())), np.std(list(ratios.values()), ddof=1)
    errors = {y: (ratio - mean) / sd for y, ratio in ratios.items()}
    pairs = sum(error * errors.get(y - 1, 0) for y, error in errors.items())
    return mean, sd, pairs / sum(x**2 for x in errors.values()), errors.get(stock.last, 0)


def observe(truth):
    """The real data, and simulated data for the years that `truth` has lived through.

    Each carries the CV that an assessment assumes: the root mean square of the last ten real ones.
    """
    stock, draw, data = truth.stock, truth.draw, dict(truth.stock.data)

    def assumed(name):
        real = [x for (series, _), x in stock.data.items() if series == name and x.value > 0]
        sizes = [0] + [int(x.size) for x in real if x.size > 0]
        return np.sqrt(np.mean([x.cv**2 for x in real[-10:]])), sizes[-1]

    def aged(fish, uniforms):
        if fish.sum() == 0:
            return fish
        ages = np.searchsorted(np.cumsum(fish / fish.sum())[:-1], uniforms, side="right")
        return np.bincount(ages, minlength=len(fish)).astype(float)

    years, fleets, indices = (
        range(stock.last + 1, truth.year),
        len(stock.fleets),
        len(stock.indices),
    )
    for k, name in enumerate(stock.fleets):
        cv, size = assumed(name)
        for y in years:
            fish = truth.biology[y].caught(truth.numbers[y], truth.f[y])[k]
            catch = fish @ truth.biology[y].catch_weight / (1 + truth.settings["unreported_catch"])
            catch *= lognormal(draw("catch", y, (fleets,))[k], np.sqrt(np.log(1 + cv**2)))
            ages = aged(fish, draw("catch/ages", y, (100, fleets))[:size, k])
            data[name, y] = Sample(catch, cv, size, ages)
    for k, (name, index) in enumerate(stock.indices.items()):
        (cv, size), (mean, sd, correlation, error) = assumed(name), index_error(stock, name)
        for y in years if index.get("ongoing", True) else []:
            fish, total = stock.surveyed(name, y, truth.biology[y], truth.numbers[y], truth.f[y])
            error = next_deviate(error, draw("index", y, (indices,))[k], correlation)
            ages = aged(fish, draw("index/ages", y, (100, indices))[:size, k])
            data[name, y] = Sample(total * np.exp(mean + sd * error), cv, size, ages)
    return data
