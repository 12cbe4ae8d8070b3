"""The catch-at-age assessment in plain NumPy and SciPy, from the equations of NEFSC (2012).

Every parameter ends in an axis of trial values, so that a numerical gradient is one call.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from tests.reference.stock import Stock, curve


def variance(cv):
    return np.log(1 + np.square(cv))


def normal(residual, variance):
    return 0.5 * residual**2 / variance + 0.5 * np.log(2 * np.pi * variance)


def wall(value, low, high, sd):
    return 0.5 * ((value - np.clip(value, low, high)) / sd) ** 2


@dataclass
class Assessment:
    """Parameters are log_recruits [year], log_f [fleet, year], log_initial [age - 1],
    log_q [index], selectivity (logs at age, or a50 and slope), log_alpha and log_beta.

    Walks add log_m [walk, year], over the stock's M, and q_steps [year] for each index by name."""

    stock: Stock
    data: dict
    last: int
    published: bool
    bias_correction: bool = False
    recruitment_cv: float = 1.0
    initial_numbers_cv: float = 0.9
    steepness_prior: tuple[float, float] | None = None
    m_multiplier: float = 1.0
    m_walks: tuple[dict, ...] = ()
    q_change_cv: float | None = None

    def __post_init__(self):
        stock = self.stock
        self.years = list(range(stock.years[0], self.last + 1))
        known = [stock.biology[min(y, stock.last)] for y in self.years]
        self.biology = [replace(year, m=year.m * self.m_multiplier) for year in known]
        self.open = np.array(
            [[self.data[x, y].value > 0 for y in self.years] for x in stock.fleets]
        )

    def table(self, name):
        return np.array([getattr(year, name) for year in self.biology])[..., None]

    def selectivities(self, parameters):
        """Each series' [year, age, trial], and the penalties on them."""
        stock, remaining, trials = self.stock, iter(parameters), parameters.shape[-1]
        curves, penalty = {}, 0
        for name in stock.fleets | stock.indices:
            blocks = []
            for block in stock.blocks(name):
                values = np.tile(curve(block, stock.ages)[:, None], trials)
                if block["form"] == "at_age":
                    for age in block.get("estimate", []):
                        i, value = age - stock.ages[0], next(remaining)
                        penalty += wall(value, np.log(1e-5), 0, 0.02)
                        if "prior_cv" in block:
                            penalty += normal(
                                value - np.log(values[i]), variance(block["prior_cv"])
                            )
                        values[i] = np.exp(value)
                elif block.get("estimate", True):
                    a50, slope = next(remaining), next(remaining)
                    values = (values > 0) / (1 + np.exp(-slope * (stock.ages[:, None] - a50)))
                blocks.append(values)
            curves[name] = np.array([blocks[stock.block(name, y)] for y in self.years])
        return curves, penalty

    def evaluate(self, p):
        """The negative log likelihood with its constants, and the stock behind it."""
        stock, years = self.stock, len(self.years)
        selectivity, total = self.selectivities(p["selectivity"])
        fleet_f = np.exp(p["log_f"]) * self.open[..., None]
        f = np.array([fleet_f[k][:, None] * selectivity[x] for k, x in enumerate(stock.fleets)])
        m = self.table("m") * np.ones_like(f[0])
        for walk, level in zip(self.m_walks, p.get("log_m", []), strict=True):
            young, old = walk["ages"]
            m[:, (young <= stock.ages) & (stock.ages <= old)] *= np.exp(level)[:, None]
            total += normal(np.diff(level, axis=0), variance(walk["change_cv"])).sum(axis=0)
            if walk["first_cv"]:
                total += normal(level[0], variance(walk["first_cv"]))
        z = m + f.sum(axis=0)
        survival = np.exp(-z)

        numbers = np.zeros_like(z)
        numbers[:, 0], numbers[0, 1:] = np.exp(p["log_recruits"]), np.exp(p["log_initial"])
        for y in range(years - 1):
            numbers[y + 1, 1:] = numbers[y, :-1] * survival[y, :-1]
            numbers[y + 1, -1] += numbers[y, -1] * survival[y, -1]
        spawning = numbers * np.exp(-stock.yaml["spawning_time"] * z)
        ssb = (spawning * self.table("spawning_output")).sum(axis=1)

        for k, name in enumerate(stock.fleets):
            fish = numbers * f[k] / z * (1 - survival)
            total += self.series(name, fish, (fish * self.table("catch_weight")).sum(axis=1))
        for k, (name, index) in enumerate(stock.indices.items()):
            fish = selectivity[name] * numbers * np.exp(-index["timing"] * z)
            weight = self.table("stock_weight") if index.get("units") == "biomass" else 1
            q = np.exp(p["log_q"][k])
            if (steps := p.get("q_steps", {}).get(name)) is not None:
                q = q * np.exp(np.cumsum(steps, axis=0))
                total += normal(steps, variance(self.q_change_cv)).sum(axis=0)
            total += self.series(name, fish, q * (fish * weight).sum(axis=1))

        parents, beta = ssb[np.maximum(np.arange(years) - stock.lag, 0)], np.exp(p["log_beta"])
        spread = variance(self.recruitment_cv)
        shape = np.log(parents / (beta + parents)) - self.bias_correction * spread / 2
        # The published deviations sum to zero, which leaves alpha no freedom.
        log_alpha = (p["log_recruits"] - shape).mean(axis=0) if self.published else p["log_alpha"]
        predicted = log_alpha + shape
        total += normal(p["log_recruits"] - predicted, spread).sum(axis=0)
        if self.published:
            total += predicted.sum(axis=0)

        equilibrium = np.exp(predicted[0]) * np.cumprod(survival[0, :-1], axis=0)
        equilibrium[-1] /= 1 - survival[0, -1]
        offset = p["log_initial"] - np.log(equilibrium)
        total += normal(offset, variance(self.initial_numbers_cv)).sum(axis=0)
        if self.steepness_prior:
            ssb0 = np.exp(log_alpha) * self.biology[-1].spawners_per_recruit(0) - beta
            steepness = 0.2 * (beta + ssb0) / (beta + 0.2 * ssb0)
            centre, cv = self.steepness_prior
            total += normal(np.log(steepness / centre), variance(cv))
        return total, {
            "numbers": numbers,
            "f": f,
            "ssb": ssb,
            "alpha": np.exp(log_alpha),
            "mean_alpha": np.exp(p["log_recruits"] - shape).mean(axis=0),
            "beta": beta,
        }

    def series(self, name, fish, predicted):
        """Lognormal totals and multinomial ages. A closed or missing year adds nothing."""
        samples = [self.data.get((name, y)) for y in self.years]
        rows = [y for y, x in enumerate(samples) if x and x.value > 0]
        value, cv, size, ages = (
            np.array([getattr(samples[y], key) for y in rows])[..., None]
            for key in ("value", "cv", "size", "ages")
        )
        residual = np.log(value / predicted[rows]) + self.bias_correction * variance(cv) / 2
        share = fish[rows] / fish[rows].sum(axis=1, keepdims=True)
        ages = ages * (share[..., :1] > 0)
        counts = size[:, None] * ages / np.maximum(ages.sum(axis=1, keepdims=True), 1e-300)
        multinomial = -(counts * np.log(np.where(share > 0, share, 1))).sum(axis=1)
        return (normal(residual, variance(cv)) + multinomial).sum(axis=0)

    def start(self, truth):
        """Parameters near a true history."""
        stock, selectivity = self.stock, []
        for name in stock.fleets | stock.indices:
            for block in stock.blocks(name):
                if block["form"] == "at_age":
                    ages = np.array(block.get("estimate", []), int) - stock.ages[0]
                    selectivity += list(np.log(np.array(block["values"])[ages]))
                elif block.get("estimate", True):
                    selectivity += [block["a50"], block["slope"]]
        f = [truth.f[y] * truth.biology[y].selectivity.max(axis=1) for y in self.years]
        return {
            "log_recruits": np.log([truth.numbers[y][0] for y in self.years]),
            "log_f": np.log(np.maximum(np.transpose(f), 1e-6)),
            "log_initial": np.log(truth.numbers[self.years[0]][1:]),
            "log_q": np.array([np.mean([*stock.log_ratios(x).values()]) for x in stock.indices]),
            "selectivity": np.array(selectivity),
            "log_alpha": np.log(stock.accepted["alpha"]),
            "log_beta": np.log(stock.accepted["beta"]),
        }

    def fit(self, start):
        """The stock at SciPy's optimum, by BFGS on central differences."""
        cuts = np.cumsum([np.size(x) for x in start.values()])
        # A rough standard error for each parameter saves BFGS most of its steps.
        scale, step = 0.1, 1e-4
        trials = step * np.hstack([np.zeros((cuts[-1], 1)), np.eye(cuts[-1]), -np.eye(cuts[-1])])

        def evaluate(columns):
            parts = zip(start.items(), np.split(scale * columns, cuts[:-1]), strict=True)
            return self.evaluate({k: x.reshape(*np.shape(like), -1) for (k, like), x in parts})

        def value_and_gradient(x):
            values = evaluate(x[:, None] + trials)[0]
            above, below = np.split(values[1:], 2)
            return values[0], (above - below) / (2 * step)

        flat = np.concatenate([np.ravel(x) for x in start.values()]) / scale
        result = minimize(value_and_gradient, flat, jac=True, method="BFGS", options={"gtol": 1e-4})
        assert result.success, result.message
        return {name: x[..., 0] for name, x in evaluate(result.x[:, None])[1].items()}

    def status(self, fitted):
        """The last year's biology with its fitted F pattern, and next year's numbers."""
        at_age = fitted["f"][:, np.flatnonzero(self.open.any(axis=0))[-1]]
        pattern = at_age / self.stock.stock_f(at_age.sum(axis=0))
        biology = replace(self.biology[-1], selectivity=pattern)
        f = self.stock.stock_f(fitted["f"][:, -1].sum(axis=0))
        numbers, parents = biology.aged(fitted["numbers"][-1], f), fitted["ssb"][-self.stock.lag]
        numbers[0] = fitted["alpha"] * parents / (fitted["beta"] + parents)
        return biology, numbers
