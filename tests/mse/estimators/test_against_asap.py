"""catch_at_age against ASAP's own results, for the real files that have them."""

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

from mse.estimators.catch_at_age.first_fit import first_fit, francis_factors, history
from mse.stocks.readers.asap import AsapInput
from mse.stocks.readers.folder import read_stock
from tests.reference.asap import lognormal, multinomial

QUICK = "herring_gom_gb", "pollock", "winter_flounder_snema"
OTHERS = "cod_gom", "haddock_gb", "herring_iceland", "yellowtail_snema"
# The months in haddock's file are not those that its results came from.
HADDOCK_MONTHS = 0.292, 0.75, 0.167, 0.292


class Case:
    def __init__(self, folder, name):
        self.name, self.stock = name, read_stock(str(folder / f"{name}.dat"))
        self.file = AsapInput()
        self.file.read(folder / f"{name}.dat")
        self.series = pd.read_csv(folder / f"{name}.series.csv")
        self.objective = pd.read_csv(folder / f"{name}.objective.csv", index_col=0).value
        at_age = pd.read_csv(folder / f"{name}.at_age.csv").pivot(index="year", columns="age_class")
        self.numbers, self.f = at_age.numbers.to_numpy(), at_age.f.to_numpy()
        description, last = self.stock.description, int(self.stock.years[-1])
        if name == "haddock_gb":
            for (key, index), month in zip(
                description.indices.items(), HADDOCK_MONTHS, strict=True
            ):
                description.indices[key] = index.model_copy(update={"timing": (month - 1) / 12})
        self.fit = first_fit(self.stock, description.assessment, last, last)
        self.landed = np.array([not fleet.discards_of for fleet in description.fleets.values()])

    def at_asaps_estimates(self):
        """ASAP's recruits and first numbers, and the fleets' F and selectivity that give its F."""
        fit, (years, ages) = self.fit, self.numbers.shape
        start, fleets = fit.parameters.copy(), fit.model.fleets
        start[:years] = np.log(self.numbers[:, 0])
        first_age = years * (1 + fleets)
        start[first_age : first_age + ages - 1] = np.log(self.numbers[0, 1:])
        free = np.r_[
            years:first_age, first_age + ages - 1 + len(fit.model.timings) : len(start) - 2
        ]

        def estimates(change):
            parameters = start.copy()
            parameters[free] += change
            return history(fit.model, parameters, fit.data, fit.last)

        def misfit(change):
            ours = estimates(change)
            f = np.einsum("yf,yfa->ya", ours.f, np.asarray(ours.selectivity)[:, :fleets])
            # The second part holds still what F at age does not depend on.
            return np.append(np.log((f + 1e-4) / (self.f + 1e-4)), 1e-6 * change)

        return estimates(scipy.optimize.least_squares(misfit, 0.0 * free, max_nfev=20).x)

    def components(self, estimates):
        """ASAP's formulas, on the file's own data and our predictions."""
        file, description = self.file, self.stock.description
        totals, fish = np.asarray(estimates.totals), np.asarray(estimates.proportions)
        found = dict.fromkeys(["catch_total", "catch_age_comp", "discard_total"], 0.0)
        found |= dict.fromkeys(["discards_age_comp", "index_fit_total", "index_age_comp"], 0.0)
        for column, (name, fleet) in enumerate(description.fleets.items()):
            i, kind = file.names.index(fleet.discards_of or name), int(bool(fleet.discards_of))
            rows = (file.catch, file.discards)[kind][i]
            found[("catch_total", "discard_total")[kind]] += lognormal(
                rows[:, -1] + 1e-5, totals[:, column] + 1e-5, file.catch_cv[kind, :, i]
            )
            counted = (file.released[i] > 0) | (kind == 0)
            observed = np.maximum(rows[:, :-1], 0)
            share = (observed * counted).sum(axis=1) / np.maximum(observed.sum(axis=1), 1e-300)
            found[("catch_age_comp", "discards_age_comp")[kind]] += multinomial(
                file.catch_size[kind, :, i] * share, observed * counted, fish[:, column]
            )
        for column, name in enumerate(description.indices, len(description.fleets)):
            i = file.names.index(name) - file.fleets
            seen, (first, last) = file.index[i, :, 1] > 0, file.index_ages[i].astype(int)
            rows = file.index[i, seen]
            found["index_fit_total"] += lognormal(rows[:, 1], totals[seen, column], rows[:, 2])
            found["index_age_comp"] += multinomial(
                rows[:, -1], rows[:, 2 + first : 3 + last], fish[seen, column, first - 1 : last]
            )
        return pd.Series(found)


@pytest.fixture(
    scope="module", params=[*QUICK, *(pytest.param(x, marks=pytest.mark.slow) for x in OTHERS)]
)
def case(shared, request):
    return Case(shared / "public" / "asap3", request.param)


def test_at_asaps_estimates_the_model_gives_its_ssb_and_catch(case):
    ours = case.at_asaps_estimates()
    catch = np.asarray(ours.totals)[:, : len(case.landed)] @ case.landed
    np.testing.assert_allclose(ours.numbers, case.numbers, rtol=1e-5)
    np.testing.assert_allclose(ours.ssb, case.series.ssb, rtol=1e-5)
    # ASAP's results give only total F, which leaves its split between pollock's fleets a little
    # open. The landings depend on that split, since the fleets discard differently.
    tolerance = 1e-5 if case.landed.all() else 1e-3
    np.testing.assert_allclose(catch, case.series.catch_predicted, rtol=tolerance)


def test_the_refit_is_within_two_percent_of_asaps_ssb_and_has_its_objective(case):
    ours = case.fit.estimates()
    gaps = case.components(ours) - case.objective
    np.testing.assert_allclose(ours.ssb, case.series.ssb, rtol=0.02)
    # ASAP's bound on selectivity is hard. Ours is a steep wall, which buys a slightly better fit.
    assert gaps.abs().max() < 1


def test_francis_factors_are_asaps(shared):
    case = Case(shared / "public" / "asap3", "herring_gom_gb")
    printed = [0.4024483, 0.6741695, 0.6261933, 0.3731489]  # Neff.stage2.mult in its .rdat
    np.testing.assert_allclose(francis_factors(case.stock, case.fit), printed, rtol=2e-3)

    settings = case.stock.description.assessment.model_copy(update={"francis": True})
    fit = first_fit(case.stock, settings, 2014, 2014)
    np.testing.assert_allclose(francis_factors(case.stock, fit), 1, atol=0.02)
    np.testing.assert_allclose(fit.data.sampled, case.fit.data.sampled * fit.francis[:, None])
