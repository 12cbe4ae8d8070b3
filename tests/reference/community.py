"""VADER with feedback in plain NumPy, species by species, without noise."""

import numpy as np
import scipy.optimize

from mse.stocks.readers.folder import read_stock


class Fish:
    def __init__(self, settings):
        stock = read_stock(settings["stock"])
        about, biology = stock.description, stock.biology
        self.eats, self.ages, self.lag = settings.get("eats"), about.age_values, about.lag
        self.numbers, self.weight = stock.accepted_numbers[-1], stock.body_weight
        self.m, self.output = biology.natural_mortality[-1], biology.spawning_output[-1]
        self.time, self.alpha, self.beta = (
            about.spawning_time,
            about.accepted.alpha,
            about.accepted.beta,
        )
        curves = [stock.accepted_selectivity(name)[-1] for name in about.fleets]
        self.last_f = stock.accepted_f[-1] @ np.array(curves)
        self.condition, self.food = 1.0, 1.0

    def ssb(self, numbers, z):
        return self.condition * numbers @ (self.output * np.exp(-self.time * z))

    def age(self, z):
        survivors = self.numbers * np.exp(-z)
        older = np.append(0, survivors[:-1])
        older[-1] += survivors[-1]
        ssb = self.ssb(self.numbers, z) if self.lag else self.ssb(older, 0)
        older[0] = self.alpha * ssb / (self.beta + ssb)
        self.numbers = older

    def equilibrium(self):
        z = self.m + self.last_f
        per_recruit = np.exp(-np.append(0, np.cumsum(z[:-1])))
        per_recruit[-1] /= 1 - np.exp(-z[-1])
        return per_recruit * (self.alpha - self.beta / self.ssb(per_recruit, z))


def diet(fish, predator, vulnerability, biomass, other):
    """For each prey, its share of the food of each predator age, [predator age, prey age]."""
    eats, suitable = fish[predator].eats, {}
    for prey, rho in vulnerability.items():
        ratio = np.log(np.divide.outer(fish[predator].weight, fish[prey].weight))
        preference = np.exp(-0.5 * ((ratio - eats["log_size_ratio"]) / eats["log_size_sd"]) ** 2)
        suitable[prey] = rho * preference * biomass[prey]
    total = other + sum(x.sum(axis=1) for x in suitable.values())
    return {prey: x / total[:, None] for prey, x in suitable.items()}


def project(config, f, years):
    """Each species' SSB, and the tonnes of each prey killed by each predator, by year."""
    fish = {name: Fish(settings) for name, settings in config["species"].items()}
    predators = [name for name, one in fish.items() if one.eats]

    def now():
        return {name: one.numbers * one.weight * one.condition for name, one in fish.items()}

    last = now()

    def other(biomass):
        modelled = biomass if config["other_food"] == "fixed_total" else last
        return config["total_biomass"] - sum(x.sum() for x in modelled.values())

    def fitted(name):
        wanted = fish[name].eats["diet"]

        def gaps(logs):
            shares = diet(
                fish, name, dict(zip(wanted, np.exp(logs), strict=True)), last, other(last)
            )
            ours = [last[name] @ shares[prey].sum(axis=1) / last[name].sum() for prey in wanted]
            return np.log(ours) - np.log(config["predation"] * np.array(list(wanted.values())))

        logs = scipy.optimize.fsolve(gaps, np.zeros(len(wanted)), xtol=1e-12)
        return dict(zip(wanted, np.exp(logs), strict=True))

    rho = {name: fitted(name) for name in predators}

    def diets(biomass):
        return {name: diet(fish, name, rho[name], biomass, other(biomass)) for name in predators}

    def m2(biomass):
        return {
            (prey, name): fish[name].eats["ration"] * biomass[name] @ share / biomass[prey]
            for name, shares in diets(biomass).items()
            for prey, share in shares.items()
        }

    def on(prey, rates):
        return sum(rate for (eaten, _), rate in rates.items() if eaten == prey)

    residual = {name: one.m - on(name, m2(last)) for name, one in fish.items()}
    usual = diets({name: one.equilibrium() * one.weight for name, one in fish.items()})
    for one in fish.values():
        one.age(one.m + one.last_f)

    ssb, killed = {name: [] for name in fish}, {pair: [] for pair in m2(last)}
    hunger = dict.fromkeys(fish, 1.0)
    for _ in range(years):
        biomass = now()
        rates, shares = m2(biomass), diets(biomass)
        for name, one in fish.items():
            z = (
                residual[name] * hunger[name]
                + on(name, rates)
                + f[name] * one.last_f / one.last_f.max()
            )
            ssb[name].append(one.ssb(one.numbers, z))
            for (prey, predator), rate in rates.items():
                if prey == name:
                    killed[prey, predator].append(biomass[name] @ (rate / z * (1 - np.exp(-z))))
            one.age(z)
            if feedback := (one.eats or {}).get("feedback"):
                got, wont = (
                    sum(
                        biomass[name] @ share @ (fish[prey].ages >= feedback["first_prey_age"])
                        for prey, share in x[name].items()
                    )
                    for x in (shares, usual)
                )
                one.food += (got / wont - one.food) / feedback["lag"]
                change = config["feedback"] * (one.food - 1)
                one.condition = max(1 + feedback["growth"] * change, 0.1)
                one.numbers[0] *= max(1 + feedback["recruitment"] * change, 0.1)
                hunger[name] = max(1 - feedback["survival"] * change, 0.1)
    return ssb, killed
