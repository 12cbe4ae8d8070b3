"""A fit or operating model of WHAM, in the old layout or in that with stocks and regions."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from jaxtyping import Float

from mse.errors import WARNING
from mse.stocks.aged_series import observed
from mse.stocks.readers.assemble import listing
from mse.stocks.readers.finished import caught
from mse.stocks.readers.imported.comparison import ImportedStock
from mse.stocks.readers.imported.convert import as_stock
from mse.stocks.readers.imported.record import (
    Assessment,
    AtAge,
    ByYear,
    Catches,
    Observed,
    Published,
    Recruitment,
    Survey,
)
from mse.stocks.readers.r.pooling import mean_by, one_spawning_time, pooled_rates
from mse.stocks.readers.r.samples import last_cv, size_of
from mse.stocks.readers.r_format.objects import NULL, RObject
from mse.stocks.readers.text import check_size
from mse.stocks.stock import ReferenceBasis

BIOMASS = MULTINOMIAL = 1
BEVERTON_HOLT, RICKER = 3, 4
# Data this many SDs from an operating model's predictions are only placeholders.
PLACEHOLDERS = 5
WILD_SURVIVAL = 0.6  # an SD of log survival


def _data(model: RObject) -> RObject:
    """Old fits keep their data only in the environment of their TMB object."""
    for holder in ("input", "env"):
        if "n_years_model" in (data := (model.get(holder) or NULL).get("data") or NULL):
            return data
    return NULL


def holds(value: RObject) -> bool:
    return value.kind == "list" and _data(value) is not NULL


def read(path: Path, model: RObject) -> ImportedStock:
    if "rep" not in model:
        raise model.error("has no results. Add them in R: model$rep <- model$report().")
    return as_stock(_Reader(model).assessment(path))


class _Reader:
    """Its arrays have WHAM's new layout, whichever the file has, and no projected years."""

    def __init__(self, model: RObject) -> None:
        self.model, self.data, self.report = model, _data(model), model["rep"]
        self.input = model.get("input") or NULL
        self.parameters = model.get("parList") or self.input.get("par") or NULL
        self.count = int(self.data["n_years_model"].integers(1)[0])
        self.is_new = len(self.report["NAA"].shape) == 4
        self.notes: list[str] = []
        numbers = self.yearly(self.report["NAA"], *((4, 2) if self.is_new else (2, 0)))
        self.parts = numbers if self.is_new else numbers[None, None]
        self.stocks, self.regions, _, self.ages = self.parts.shape
        self.numbers = self.parts.sum(axis=(0, 1))
        self.fleet_count, self.index_count = (
            int(self.data[f"n_{x}"].integers(1)[0]) for x in ("fleets", "indices")
        )
        check_size(model.where, years=self.count, ages=self.ages, fleets=self.fleet_count)
        check_size(model.where, indices=self.index_count)
        self.seasons = self.data["fracyr_seasons"].flat() if self.is_new else np.ones(1)
        self.is_pooled = self.stocks * self.regions * len(self.seasons) > 1
        self.m, self.f = self.pooled() if self.is_pooled else self.rates()
        self.z = self.m + self.f.sum(axis=1)

    def yearly(self, part: RObject, dimensions: int = 2, axis: int = 0) -> np.ndarray:
        values = part.array()
        values = values[:, None] if (values.ndim, dimensions) == (1, 2) else values
        if values.ndim != dimensions or not 0 < self.count <= values.shape[axis]:
            raise part.error(f"should have {dimensions} dimensions, one of {self.count} years.")
        return values.take(range(self.count), axis)

    def by_series(self, name: str) -> Float[np.ndarray, "series year age"]:
        """A result by fleet or index, which the old layout has year by year."""
        values = self.yearly(self.report[name], 3, int(self.is_new))
        return values if self.is_new else values.swapaxes(0, 1)

    def weights(self, pointer: str) -> Float[np.ndarray, "series year age"]:
        part, table = self.data[f"waa_pointer_{pointer}"], self.yearly(self.data["waa"], 3, 1)
        if not np.isin(part.integers(), range(1, len(table) + 1)).all():
            raise part.error("points past the weights at age.")
        return np.asarray(table[part.integers() - 1])

    def time_of_year(self, share: str, season: str) -> Float[np.ndarray, "year series"]:
        """In the new layout, a time counts from the start of its season."""
        within = self.yearly(self.data[share])
        if not self.is_new:
            return within
        starts = np.cumsum(self.seasons) - self.seasons
        return np.asarray(starts[self.data[season].integers() - 1] + within)

    def rates(self) -> tuple[AtAge, Float[np.ndarray, "year fleet age"]]:
        m = self.yearly(self.report["MAA"], *((4, 2) if self.is_new else (2, 0)))
        # An optional source of mortality, besides M and F.
        other = self.yearly(self.report["L"]) if "L" in self.report else 0
        return m.reshape(self.numbers.shape) + other, self.by_series("FAA").swapaxes(0, 1)

    def pooled(self) -> tuple[AtAge, Float[np.ndarray, "year fleet age"]]:
        """From the chances that a fish in each region ends the year in a region or in a catch."""
        chances = self.yearly(self.report["annual_Ps"], 5, 1)[:, :, :, : self.regions]
        chances = np.moveaxis(chances, 3, 1).reshape(-1, self.count, self.ages, chances.shape[-1])
        alive, taken, _ = np.split(chances, [self.regions, self.regions + self.fleet_count], -1)
        counts = {"stocks": self.stocks, "regions": self.regions, "seasons": len(self.seasons)}
        self.notes.append(
            f"Its {listing([f'{n} {name}' for name, n in counts.items() if n > 1])} are summed "
            "into one stock with a yearly step, whose M and F give the same deaths and catches. "
            "Movement and local depletion are lost."
        )
        if "pred_NAA" in self.report:
            expected = self.yearly(self.report["pred_NAA"], 4, 2)[:, :, 1:, 1:]
            lost = (expected * (self.parts[:, :, 1:, 1:] == 0)).sum((0, 1, 3)) / expected.sum(
                (0, 1, 3)
            )
            if lost.max(initial=0) > 1e-3:
                self.notes.append(
                    f"{WARNING}The file's NAA_where drops the survivors that end a year in some "
                    f"regions: up to {100 * lost.max():.2g}% of them. The history keeps its "
                    "numbers, but projected years lose no such fish."
                )
        numbers = self.parts.reshape(-1, self.count, self.ages)
        return pooled_rates(numbers, alive.sum(axis=-1), taken.swapaxes(2, 3))

    def assessment(self, path: Path) -> Assessment:
        data, by_stock = self.data, self.parts.sum(axis=1)
        maturity = self.yearly(data["mature"], 2 + self.is_new, int(self.is_new))
        maturity, weight = maturity.reshape(by_stock.shape), self.weights("ssb")
        times = self.time_of_year("fracyr_SSB", "spawn_seasons").T[..., None]
        alive = by_stock * np.exp(-times * self.z)
        if self.is_pooled:
            alive = self.yearly(self.report["NAA_spawn"], 3, 1)
        mature, time = mean_by(by_stock, maturity), mean_by(by_stock, times)
        mean_weight = mean_by(by_stock * maturity, weight)
        spawning = one_spawning_time(
            (alive * maturity * weight).sum(axis=0),
            mature=self.numbers * mature,
            weight=mean_weight,
            f=self.f.sum(axis=1),
            f_before=time,
            m_survival=np.exp(-time * self.m),
            why="its parts summed" if self.is_pooled else "one time of spawning for all years",
        )
        stock_weight = mean_weight
        if "waa_pointer_jan1" in data:
            stock_weight = self.weights("jan1")[0]
        else:
            self.notes.append("WHAM has no weights for 1 January, so those of spawners stand in.")
        fleets, surveys = self.fleets(), self.surveys()
        ssb, curve = self.yearly(self.report["SSB"]).sum(axis=1), self.recruitment()
        total = "log_SSB" if self.stocks == 1 else "log_SSB_all"
        spr = data["percentSPR"].number() / 100
        years = self.model.get("years") or self.input.get("years")
        version = (self.model.get("wham_version") or NULL).text().partition(" ")[0]
        return Assessment(
            path=path,
            program=f"WHAM {version[:20]}".strip(),
            name=(self.model.get("model_name") or NULL).text()[:100] or None,
            years=np.arange(self.count) + (int(years.integers()[0]) if years else 1),
            first_age=self.first_age(),
            numbers=self.numbers,
            natural_mortality=self.m,
            maturity=mature,
            stock_weight=stock_weight,
            spawning_weight=spawning.weight,
            f_before_spawning=spawning.f_before,
            m_before_spawning=time,
            fleets=fleets,
            surveys=surveys,
            ssb=ssb,
            ssb_cv=last_cv(self.model.get("sdrep") or NULL, total, self.count - 1),
            recruitment=curve,
            recruitment_lag=1,
            reference_points=None if curve else ReferenceBasis(basis="spr", spr=spr),
            published={**self.reference_points(curve is not None), "ssb": ssb[-1]},
            process_sd=(sd := self.process_sd()),
            process_correlation=self.process_correlation() if sd else 0.0,
            process_is_mean=data["bias_correct_pe"].number() == 1,
            estimator=self.estimator(),
            notes=[*self.notes, *spawning.notes, *self.cautions()],
        )

    def estimator(self) -> str:
        """A model without survival errors cannot follow a stock that has them."""
        kinds = self.data.get("NAA_re_model", "n_NAA_sigma")
        if not (kinds and (kinds.flat() > 1).any()):
            return "catch_at_age"
        survivors = (self.numbers * np.exp(-self.z))[:-1, :-2]
        sd = np.nanstd(np.log(observed(self.numbers[1:, 1:-1]) / observed(survivors)))
        if not sd > WILD_SURVIVAL:
            return "wham"
        self.notes.append(
            f"{WARNING}Its survival errors, with an SD of {sd:.2g}, are so large that refits are "
            "slow and may fail, so the estimator is shortcut. To try refits, use estimator=wham."
        )
        return "shortcut"

    def first_age(self) -> int:
        """WHAM counts from 1, whatever its user calls the ages."""
        labels = (self.model.get("ages.lab") or self.input.get("ages.lab") or NULL).strings()
        found = [re.fullmatch(r"\D*(\d{1,2})\+?", label) for label in labels]
        ages = [int(match[1]) for match in found if match]
        return ages[0] if len(ages) == self.ages and (np.diff(ages) == 1).all() else 1

    def cautions(self) -> list[str]:
        found, code = [], (self.model.get("opt") or NULL).get("convergence")
        if code is not None and code.number() != 0:
            found.append(f"{WARNING}The file says that this fit did not converge.")
        if (flag := self.model.get("na_sdrep")) and flag.number() == 1:
            found.append(f"{WARNING}The file says that this fit has no standard errors.")
        if (models := self.data.get("Ecov_model")) and models.flat().any():
            found.append("Its environmental covariates are not projected.")
        return found

    def observed(self, kind: str, plural: str, expected: np.ndarray) -> list[Observed]:
        """`expected` is [series, year, age]. Data that WHAM was told not to use are missing."""
        data, word = self.data, "catch" if kind == "fleet" else "index"
        total = {"fleet": ("agg_catch", "use_agg_catch"), "index": ("agg_indices", "use_indices")}
        value, used = (self.yearly(data[name]).T for name in total[kind])
        value, sd = np.where(used == 1, value, np.nan), self.yearly(data[f"agg_{word}_sigma"]).T
        if scale := self.parameters.get(f"log_{word}_sig_scale"):
            sd = sd * np.exp(scale.flat(len(sd)))[:, None]
        aged = self.yearly(data[f"use_{word}_paa"]).T == 1
        shares, size = self.yearly(data[f"{word}_paa"], 3, 1), self.yearly(data[f"{word}_Neff"]).T
        models = data[f"age_comp_model_{plural}"].flat(len(value))
        predicted = self.yearly(self.report[f"pred_{'catch' if kind == 'fleet' else plural}"]).T
        names = (self.input.get(f"{kind}_names") or NULL).strings()
        found = []
        for n in range(len(value)):
            name = names[n] if n < len(names) else f"{kind}_{n + 1}"
            misfit = np.log(observed(value[n]) / observed(predicted[n])) / sd[n]
            misfit = misfit[np.isfinite(misfit)]
            if "opt" not in self.model and (misfit**2).sum() > PLACEHOLDERS**2 * len(misfit):
                value[n], shares[n] = np.where(used[n] == 1, predicted[n], np.nan), expected[n]
                self.notes.append(
                    f"The data of {name} are not from this operating model, so its predictions "
                    "stand in for them, without error."
                )
            elif models[n] != MULTINOMIAL:
                size[n] = size_of(np.where(aged[n, :, None], shares[n], np.nan), expected[n])
                self.notes.append(
                    f"The ages of {name} are not multinomial in the file, so their effective "
                    "size is derived from the residuals."
                )
            found.append(
                Observed(
                    name=name,
                    value=value[n],
                    cv=np.sqrt(np.expm1(sd[n] ** 2)),
                    ages=np.maximum(np.nan_to_num(shares[n]), 0) * aged[n, :, None],
                    sample_size=size[n] * aged[n],
                )
            )
        return found

    def fleets(self) -> list[Catches]:
        f, weights = self.f.swapaxes(0, 1), self.weights("fleets")
        fish, fitted = caught(self.numbers, f=f, z=self.z), self.yearly(self.report["pred_catch"]).T
        found = []
        for n, seen in enumerate(self.observed("fleet", "fleets", fish)):
            assert seen.value is not None
            # A year without a catch must not end the history.
            value = seen.value.copy()
            value[-1] = value[-1] if np.isfinite(value[-1]) else fitted[n, -1]
            fields = vars(replace(seen, value=value))
            found.append(Catches(**fields, f=f[n], weight=weights[n], fitted=fitted[n]))
        return found

    def surveys(self) -> list[Survey]:
        if not self.index_count:
            return []
        data, weights = self.data, self.weights("indices")
        times = self.time_of_year("fracyr_indices", "index_seasons")
        used = self.yearly(data["use_indices"]) == 1
        timing = np.clip(mean_by(used, times), 0, 1)
        fish, q = self.numbers * np.exp(-timing[:, None, None] * self.z), self.by_series("QAA")
        if self.is_pooled:
            # A survey sees only the fish in its region.
            there = self.yearly(self.report["NAA_index"], 4, 2).sum(axis=0)
            q = q * np.nan_to_num(there / observed(fish))
        in_biomass, by_weight = (
            data[f"units_{x}"].flat(len(q)) == BIOMASS for x in ("indices", "index_paa")
        )
        expected = q * fish * np.where(by_weight[:, None, None], weights, 1)
        return [
            Survey(
                **vars(replace(seen, settings={"age_units": "biomass"} if by_weight[n] else {})),
                timing=round(float(timing[n]), 6),
                units="biomass" if in_biomass[n] else "numbers",
                selectivity=q[n],
                weight=weights[n] if in_biomass[n] or by_weight[n] else None,
            )
            for n, seen in enumerate(self.observed("index", "indices", expected))
        ]

    def last(self, name: str) -> ByYear | None:
        """A result in the last year. Its last column is for all stocks together."""
        return self.yearly(self.report[name])[-1] if name in self.report else None

    def recruitment(self) -> Recruitment | None:
        codes = self.data["recruit_model"].flat()
        if not np.isin(codes, (BEVERTON_HOLT, RICKER)).any():
            return None
        if self.stocks > 1:
            self.notes.append("The stock-recruit curves of its stocks cannot be summed: not used.")
            return None
        a, b = (np.exp(self.yearly(self.report[f"log_SR_{x}"])[-1, 0]) for x in "ab")
        if codes[0] == RICKER:
            return Recruitment(curve="ricker", alpha=a, beta=1 / b)
        return Recruitment(curve="beverton_holt", alpha=a / b, beta=1 / b)

    def reference_points(self, has_curve: bool) -> Published:
        f, ssb = map(
            self.last, ("log_FMSY", "log_SSB_MSY") if has_curve else ("log_FXSPR", "log_SSB_FXSPR")
        )
        if f is None or ssb is None:
            return {}
        # Summed regions have no F that is measured as the file's is.
        found: Published = {"ssb_msy": np.exp(ssb[-1])}
        return found if self.regions > 1 else found | {"f_msy": np.exp(f[-1])}

    def process_correlation(self) -> float:
        """That of its own deviations, since versions transform the parameter differently."""
        rho = self.parameters.get("trans_NAA_rho")
        if not (rho and rho.flat()[0] and "NAA_devs" in self.report):
            return 0.0
        logs = self.report["NAA_devs"].array().reshape(-1, self.ages)[: self.count, 1:]
        return float(np.clip((logs[:, 1:] * logs[:, :-1]).mean() / (logs**2).mean(), -0.95, 0.95))

    def process_sd(self) -> list[float] | None:
        """None leaves it to the numbers themselves."""
        if self.stocks * self.regions > 1:
            return None
        if self.is_new:
            sd = self.report.get("marg_NAA_sigma")
            is_random = self.data["NAA_re_model"].number() == 2
            return sd.flat(self.ages)[1:].tolist() if sd and is_random else None
        count, logs = self.data.get("n_NAA_sigma"), self.parameters.get("log_NAA_sigma")
        if not (count and logs and count.number() > 1):
            return None
        rho = np.tanh((self.parameters.get("trans_NAA_rho") or RObject("", np.zeros(1))).flat())
        by_age = np.exp(logs.flat())[self.data["NAA_sigma_pointers"].integers(self.ages) - 1]
        return list((by_age[1:] / np.sqrt(np.prod(1 - rho**2))).tolist())
