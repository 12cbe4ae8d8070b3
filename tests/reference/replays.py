"""The two replayed studies in plain NumPy, written from their specifications."""

import numpy as np
import pandas as pd

CAPS = {"HCR14": 30e3, "HCR13": 35e3, "HCR8": 40e3, "HCR9": 45e3, "HCR10": 50e3}


def aged(survivors, recruits):
    numbers = np.c_[recruits, survivors[:, :-1]]
    numbers[:, -1] += survivors[:, -1]
    return numbers


def caught(numbers, f, m):
    return numbers * f / (f + m) * (1 - np.exp(-f - m))


def sardine_rule(name, b):
    if name in CAPS:
        return np.interp(b, [112_943, 252_523, 446_331], [0, 0.064, 0.12])
    rules = {"HCR0": (337_448, 0.12, 446_331), "HCR11": (196_334, 0.032, 252_523)}
    closed, f, full = rules.get(name, (0, 0, 1))
    return np.where(b < closed, 0, f * np.minimum(1, b / full))


def sardine(folder, rule, regime, replicates):
    """Biomass, F and catch, each [year from 2020, replicate].

    It differs from FLBEIA in two small ways, as the product does. 2019 is a year of the assessment,
    whose fish die by Baranov's equation. A forecast starts from the true survivors.
    """

    def table(name):
        return pd.read_csv(folder / f"{name}.csv", index_col=0)

    def f_catching(numbers, catch):
        f = catch / numbers
        for _ in range(40):
            f = catch / numbers * (f + m) / (1 - np.exp(-f - m))
        return f

    def mean(values, years):
        return np.mean([values.loc[min(year, 2021)] for year in years], axis=0)

    at_age, history, past_f = table("projection_at_age"), table("numbers"), table("f")
    m, pattern = at_age["m"].to_numpy(), at_age["harvest_pattern"].to_numpy()
    output, weight = table("weight_stock") * table("maturity"), table("weight_catch")
    z = table("deviates").to_numpy()[:replicates]

    error = np.exp(z[:, -7:] * np.sqrt(np.log1p(at_age["numbers_cv"].to_numpy() ** 2)))
    numbers = history.loc[2019].to_numpy() * error
    fished = np.tile(past_f.loc[2017:2019].to_numpy(), (replicates, 1, 1))
    read_back = np.log(history.loc[2018].to_numpy()[:5] / numbers[:, 1:6]) - m[:5]
    fished[:, 1, :5] = np.maximum(read_back, 1e-5)
    fished[:, 2] = f_catching(numbers, table("catch_numbers").loc[2019].to_numpy())
    recruits = [np.full(replicates, x) for x in history.loc[2015:2018, "0"]] + [numbers[:, 0]]
    survivors, quota, rows = numbers * np.exp(-m - fished[:, 2]), np.full(replicates, 19_106.0), []
    for year in range(2020, 2071):
        # The advice for next year, from what was known as last year ended.
        assumed, recent = np.exp(np.log(recruits[-5:]).mean(axis=0)), range(year - 3, year)
        shape, forecast = fished.mean(axis=1), aged(survivors, assumed)
        shape /= shape[:, 2:6].mean(axis=1, keepdims=True)
        f, weights = np.full(replicates, 0.1), mean(weight, recent)
        for _ in range(15):
            f *= quota / np.maximum(caught(forecast, f[:, None] * shape, m) @ weights, 1e-300)
        forecast = aged(forecast * np.exp(-m - f[:, None] * shape), assumed)
        f = sardine_rule(rule, forecast @ mean(output, recent))
        advice = np.minimum(caught(forecast, f[:, None] * shape, m) @ weights, CAPS.get(rule, 1e30))

        b, deviate = aged(survivors, 0 * quota) @ mean(output, [year]), z[:, year - 2020]
        low = 35.6184736 * np.minimum(b, 196_334) * np.exp(0.4232667 * deviate)
        medium = 36.5871591 * np.minimum(b, 337_448) * np.exp(0.5225291 * deviate)
        threshold = {"low": np.inf, "lowmed": 0, "mix": 337_448}[regime]
        recruits.append(np.where(b > threshold, medium, low))
        numbers = aged(survivors, recruits[-1])
        middle = numbers * np.exp(-m / 2)
        catch = pattern * middle * (quota / ((pattern * middle) @ mean(weight, [year])))[:, None]
        f, survivors = f_catching(numbers, catch), (middle - catch) * np.exp(-m / 2)
        later = np.concatenate([fished[:, 1:], f[:, None]], axis=1)
        fished = np.where((quota > 0)[:, None, None], later, fished)
        rows.append((b, f[:, 2:6].mean(axis=1), quota))
        quota = advice
    return np.moveaxis(rows, 1, 0)


def herring(folder, target, trigger, seed=1):
    """Median SSB, median catch and risk in the last 50 of 200 years, with draws of its own."""
    biology = pd.read_csv(folder / "biology.csv").pivot(index="year", columns="age")
    m, weight, pattern = (biology[x].to_numpy() for x in ("m", "weight_catch", "selectivity"))
    output = (biology["maturity"] * biology["weight_stock"]).to_numpy()
    draws = pd.read_csv(folder / "recruitment_draws.csv")
    draws = draws[draws["run"] == ("trigger" if trigger else "constant_f")]
    a, b, sd = draws[["a", "b", "cv"]].to_numpy().T
    random, count = np.random.default_rng(seed), len(draws)

    numbers = np.tile(2e7 * np.exp(-0.6 * np.arange(9)), (count, 1))
    ssb, error, rows = np.full(count, 1.5e6), np.zeros(count), []
    for _ in range(200):
        year, fishing = random.integers(2, size=(2, count))
        error = 0.5 * error + 0.27 * random.normal(size=count)
        f = target * np.minimum(1, ssb / (trigger or 1e-30)) * np.exp(error)
        f = f[:, None] * pattern[fishing]
        ssb = (numbers * np.exp(-0.67 * (f + m[year])) * output[year]).sum(axis=1)
        rows.append((ssb, (caught(numbers, f, m[year]) * weight[year]).sum(axis=1)))
        bend = np.where(draws["model"] == "Ricker", np.exp(-b * ssb), 1 / (1 + b * ssb))
        noise = np.exp(sd * np.clip(random.normal(size=count), -3, 3))
        numbers = aged(numbers * np.exp(-f - m[year]), a * ssb * bend * noise)
    ssb, catch = np.moveaxis(rows[-50:], 1, 0)
    return np.median(ssb), np.median(catch), (ssb < 800_000).mean()
