"""Gulf of Maine/Georges Bank herring in 2003 (Overholtz et al. 2004): KLAMZ against ADAPT."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from mse.calculators import surplus_production, surveys
from mse.calculators.per_recruit import per_recruit, schedule
from mse.conditioning.views import read_view
from mse.estimators import curvature, known_catch
from mse.estimators.delay_difference import delay_difference
from mse.estimators.delay_difference.model import Model
from mse.estimators.delay_difference.population import Biomass
from mse.estimators.known_catch import Data, SingleFit
from mse.estimators.optimiser import Stopping, minimise
from mse.estimators.problem import Fittable
from mse.estimators.refit import Refitted
from mse.estimators.vpa import vpa
from mse.estimators.vpa.build import describe
from mse.estimators.vpa.settings import Assumptions
from mse.stocks.readers.folder import read_stock
from mse.workflows.reproduce.bundled import single_fit
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from mse.workflows.reproduce.printed import printed
from operating_models.population import Population
from operating_models.pytree import leaf, scalar
from operating_models.randomness import mean_one
from operating_models.recruitment import HockeyStick

SOURCE = "herring-gom-2003"
LAST = 2002 - 1959
ZEROS = "Catches printed as 0 are taken as 0.25 million fish, as the unrounded ones are lost."


@cache
def fitted(estimator: Callable[..., Fittable]) -> Fittable:
    return single_fit(estimator, read_stock("herring_gom_2003"))


def _klamz() -> SingleFit[Model]:
    problem = fitted(delay_difference).problem
    assert isinstance(problem, SingleFit)
    return problem


def _objective(parameters: np.ndarray) -> float:
    problem = _klamz()
    shared = problem.model.shared(leaf(np.int64(LAST)))
    return float(curvature.derivatives(problem.objective, parameters, problem.data, shared)[0])


def klamz(data: Path | None) -> Iterator[Check | Chart]:
    table, problem = printed("herring_2003/klamz"), _klamz()
    given = table[["recruits_kt", "escapement_kt", "igr_escapement_per_yr"]].to_numpy().T
    stock = Biomass.without_curve(given[0], given[1], given[2], problem.model.biology)
    older, growth = jax.device_get(jax.jit(Biomass.survivors)(stock, table["f_per_yr"].to_numpy()))
    # The second step uses our own growth, so that both equations are tested.
    stock = replace(stock, older=np.roll(older, 1), older_growth=np.roll(growth, 1))
    older = np.asarray(jax.jit(Biomass.survivors)(stock, table["f_per_yr"].to_numpy())[0])
    error = abs((older[2:-1] + given[0, 3:]) / table["total_biomass_kt"][3:] - 1).max()
    yield Check("KLAMZ biomass from given R and F: worst relative error", 0, error, 1e-4)

    reading, _ = known_catch.examine(problem.model, problem.start, problem.data, LAST)
    years, value = table["year"], _objective(problem.start)
    yield Check("KLAMZ objective", 398.974, value, 0.02, "Without the Fox term, which is -0.004.")
    q = fitted(delay_difference).tables()["catchability"].set_index("index")["q"]
    for name, published, ours in [
        ("biomass in 2002 (kt)", 1833.11, reading.yearly["biomass"][-1] / 1e3),
        ("F in 2002", 0.05977, reading.yearly["f"][-1]),
        ("acoustic q", 0.9052, q["acoustic"]),
        ("alpha (kt)", 169.35, reading.scalars["alpha"] / 1e3),
        ("beta (kt)", 120.28, reading.scalars["beta"] / 1e3),
        ("recruitment SD", 0.3893, reading.scalars["recruitment_sd"]),
    ]:
        yield Check.within(0.01, f"KLAMZ {name}", published, float(ours))
    yield Chart(
        "KLAMZ biomass",
        "Year",
        "Thousand t",
        {x: (years, reading.yearly[x] / 1e3) for x in ("biomass", "recruits")},
        {"biomass": (years, table["total_biomass_kt"]), "recruits": (years, table["recruits_kt"])},
    )
    ours = {"F": (years, reading.yearly["f"])}
    yield Chart("KLAMZ fishing mortality", "Year", "F", ours, {"F": (years, table["f_per_yr"])})


def klamz_profile(data: Path | None) -> Iterator[Check | Chart]:
    problem, table = _klamz(), printed("herring_2003/q_profile")
    found, model = {}, problem.model
    for side in ([0.8, 0.7, 0.6], [0.91, 1.1, 1.3, 1.5, 1.7]):
        parameters = problem.start
        for q in side:
            prior = np.array(model.q_prior)
            prior[:, problem.names[1].index("acoustic")] = np.log(q), 1e5
            parameters, _ = known_catch.fit(
                replace(model, q_prior=leaf(prior)), parameters, problem.data, LAST
            )
            reading, _ = known_catch.examine(model, parameters, problem.data, LAST)
            found[q] = _objective(parameters), float(reading.yearly["biomass"][-3:].mean() / 1e3)
    yield Check("KLAMZ objective at acoustic q = 1.3", 400.05, found[1.3][0], 0.05)
    yield Check.within(0.01, "KLAMZ mean biomass of 2000-02 at q = 1.3 (kt)", 1309, found[1.3][1])
    yield Chart(
        "KLAMZ profile over acoustic catchability",
        "Acoustic q",
        "Objective",
        {"objective": (sorted(found), [found[q][0] for q in sorted(found)])},
        {"objective": (table["acoustic_q"], table["weighted_nll_total"])},
        note="The published point at 0.5 is a poorer local minimum.",
    )


def klamz_projection(data: Path | None) -> Iterator[Check]:
    problem = _klamz()
    reading, assessment = known_catch.examine(problem.model, problem.start, problem.data, LAST)

    @jax.jit
    @partial(jax.vmap, in_axes=(None, None, 0))
    def project(stock: Biomass, f: Array, deviates: Array) -> tuple[Array, Array]:
        noise = mean_one(deviates, reading.recruitment_sd)
        stock = replace(stock, recruits=stock.recruits * noise[0])
        stock = stock.advance(stock.f_for(100e3, 3.0), noise[1])
        return stock.catch(f), stock.advance(f, noise[2]).biomass()

    deviates = np.random.RandomState(1).standard_normal((4000, 3))
    note = "Medians from the best fit, where the report starts from its bootstrap."
    for f, catch, biomass in [(0.1, 170, 1790), (0.2, 323, 1640)]:
        ours = np.median(project(assessment.next, f, deviates), axis=1) / 1e3
        yield Check.within(0.03, f"KLAMZ catch of 2004 at F = {f} (kt)", catch, ours[0], note)
        yield Check.within(0.03, f"KLAMZ biomass of 2005 at F = {f} (kt)", biomass, ours[1], note)


def klamz_bootstrap(data: Path | None) -> Iterator[Check]:
    problem, refit, last = _klamz(), fitted(delay_difference).estimator, leaf(np.int64(LAST))
    assert isinstance(refit, Refitted)
    reading, _ = known_catch.examine(problem.model, problem.start, problem.data, LAST)
    expected, seen = np.log(reading.predicted.value), problem.data.seen
    pool = ((problem.data.log_index - expected) / reading.sd)[seen > 0]
    samples = (
        expected + reading.sd * np.random.RandomState(1).choice(pool, (250, *seen.shape))
    ) * seen

    @jax.jit
    @partial(jax.vmap, in_axes=(None, None, None, 0))
    def again(
        model: Model, whitening: Array, stopping: Stopping, log_index: Array
    ) -> tuple[Array, ...]:
        sample = Data(jnp.asarray(problem.data.catch), log_index, jnp.asarray(seen))
        start, shared = leaf(problem.start), model.shared(last)
        optimum = minimise(problem.objective, start, sample, shared, whitening, stopping)
        yearly = model.read(optimum.parameters, sample, last).yearly
        return yearly["ssb"][-1] / 1e3, yearly["f"][-1], optimum.converged

    ssb, f, converged = jax.device_get(
        again(refit.model, refit.whitening[0], refit.stopping, samples)
    )
    note = (
        f"From {converged.sum()} of 250 refits to pooled residuals, with each index's SD held (the "
        f"report made 750). The median SSB is {np.median(ssb[converged]):,.0f} kt. The report's, "
        "1,500, is 12% below its own best fit."
    )
    for name, values, bounds in [("SSB (kt)", ssb, (1200, 1800)), ("F", f, (0.054, 0.084))]:
        for level, published in zip((10, 90), bounds, strict=True):
            ours = np.percentile(values[converged], level)
            title = f"KLAMZ bootstrap, {level}th percentile of 2002 {name}"
            yield Check.within(WIDEST, title, published, ours, note)


def production(data: Path | None) -> Iterator[Check | Chart]:
    table = printed("herring_2003/klamz")[:-1]
    points = table["total_biomass_kt"], table["surplus_production_kt"]
    curves = {
        form: surplus_production.fit_curve(form, *points) for form in surplus_production.FORMS
    }
    published = {"fox": (0.002, 221.87, 895.88, 0.2477), "schaefer": (0.03, 243, 1030, 0.24)}
    for form, curve in curves.items():
        share, *values = published[form]
        ours = {"MSY (kt)": curve.msy, "BMSY (kt)": curve.b_msy, "FMSY": curve.f_msy}
        for (name, value), theirs in zip(ours.items(), values, strict=True):
            yield Check.within(share, f"{form.title()} {name}", theirs, value)
    biomass = np.linspace(1, 2000, 100)
    lines = {form.title(): (biomass, curve(biomass)) for form, curve in curves.items()}
    yield Chart("Surplus production", "Biomass (kt)", "Production (kt)", lines, {"KLAMZ": points})


def yield_per_recruit(data: Path | None) -> Iterator[Check | Chart]:
    inputs, results = printed("herring_2003/per_recruit"), printed("herring_2003/yield_per_recruit")
    table = per_recruit(
        schedule(
            natural_mortality=0.2,
            selectivity=inputs["selectivity"],
            maturity=inputs["maturity"],
            stock_weight=inputs["stock_weight_kg"],
            catch_weight=inputs["catch_weight_kg"],
            spawning_time=0.75,
        )
    )
    for name, ours, published in zip(table["point"], table["f"], (0.184, 0.4, 0.145), strict=False):
        yield Check(name, published, ours, 0.005)
    grid = table[3:].query("f <= 1")
    yield Chart(
        "Yield per recruit",
        "F",
        "kg",
        {"yield": (grid["f"], grid["yield_per_recruit"])},
        {"yield": (results["f_per_yr"], results["yield_kg_per_recruit"])},
    )


def adapt_final(data: Path | None) -> Iterator[Check | Chart]:
    built, view = fitted(vpa), read_view(read_stock("herring_gom_2003"), "adapt")
    assert isinstance(built.problem, SingleFit)
    model, published = built.problem.model, view.accepted_numbers[:, :10]
    terminal = np.array([2000, 1598, 1069, 408, 1995, 207, 244, 415, 196, 20]) * 1e3
    rules, catch = replace(model.rules, from_mean_f=np.zeros(10, bool)), built.problem.data.catch
    _, numbers = jax.jit(type(rules).work_back)(
        rules, terminal, catch, np.full(catch.shape, 0.2), LAST
    )
    errors = abs(np.asarray(numbers)[8:-1] / published - 1)[published >= 100e3]
    title = "VPA from the published survivors, cells of 100 million or more: {} relative error"
    yield Check(title.format("median"), 0, np.median(errors), 0.005, ZEROS)
    yield Check(title.format("worst"), 0, errors.max(), 0.06, ZEROS)

    table = built.tables()["numbers_at_age"].set_index("year") / 1e3
    for age in range(3, 8):
        title = f"Final ADAPT numbers in 2003 at age {age} (millions)"
        ours = table[str(age)][2003]
        yield Check.within(0.05, title, terminal[age - 1] / 1e3, ours, ZEROS)
    years, grown = view.years, table.loc[:2002, "3":"10"].sum(axis=1)
    yield Chart(
        "ADAPT numbers",
        "Year",
        "Millions",
        {"age 1": (years, table.loc[:2002, "1"]), "ages 3-10": (years, grown)},
        {
            "age 1": (years, published[:, 0] / 1e3),
            "ages 3-10": (years, published[:, 2:].sum(axis=1) / 1e3),
        },
    )


def adapt_initial(data: Path | None) -> Iterator[Check]:
    settings = Assumptions(
        indices=["vpa_winter", "vpa_spring"],
        oldest_age=10,
        oldest_f_ages=[9, 9],
        estimated_ages=[5, 7],
        weights="equal",
        zero_catch=250.0,
    )
    stock = read_stock("herring_gom_2003")
    last = LAST - 1
    model, real, start, _ = describe(stock, last, 2002, settings)
    # This run differs in ways that no setting offers: it fits surveys of the year after the last
    # catch, fixes age 2 in that year, and gives ages 2 and 3 the mean F.
    logs = printed("herring_2003/adapt_initial_indices").set_index(["survey", "year"])
    index = np.exp(
        np.hstack([logs.loc[x].reindex(stock.years) for x in ("us_winter", "us_spring")])
    )
    model = replace(
        model,
        rules=replace(model.rules, from_mean_f=leaf(np.isin(range(1, 11), [3, 4, 8, 9, 10]))),
        usual_numbers=leaf(np.append([5e6, 5e6], model.usual_numbers[2:])),
        youngest_fitted=leaf(np.int64(0)),
    )
    padded = known_catch.padded_data(np.asarray(real.catch), index, LAST, LAST + 1)
    parameters, _ = known_catch.fit(model, start, padded, last)
    for age, published, ours in zip(
        (5, 6, 7), (705, 896, 864), np.exp(parameters) / 1e3, strict=True
    ):
        title = f"Initial ADAPT numbers in 2002 at age {age} (millions)"
        yield Check.within(0.05, title, published, ours, ZEROS)
    predicted = jax.jit(
        lambda x: model.reconstruct(model.unpack(x), padded, leaf(last)).log_predicted
    )
    squares = np.nansum((np.log(index) - np.asarray(predicted(parameters))) ** 2)
    yield Check.within(0.02, "Initial ADAPT sum of squares", 615.6, squares, ZEROS)


def adapt_projection(data: Path | None) -> Iterator[Check]:
    # ADAPT has no plus group, so fish past age 10 are given no weight.
    table = printed("herring_2003/adapt_projection").reindex(range(11), fill_value=0)
    stock = schedule(
        natural_mortality=0.2,
        selectivity=table["partial_recruitment"],
        maturity=table["age"] >= 3,
        stock_weight=table["stock_weight_kg"],
        catch_weight=table["catch_weight_kg"],
    )
    numbers, curve = table["numbers_millions"].to_numpy(float), HockeyStick(scalar(2000), scalar(1))
    stock = replace(stock, numbers=leaf(numbers), recruitment=curve, spawners=leaf(np.zeros(0)))

    @jax.jit
    def project(stock: Population, f: Array) -> tuple[Array, Array]:
        stock = stock.advance(stock.f_for(100.0, 3.0))
        return stock.catch(f), stock.advance(f).ssb(0.0)

    for f, catch, biomass in [(0.1, 59, 538), (0.2, 113, 487)]:
        ours = [float(x) for x in project(stock, f)]
        yield Check.within(0.02, f"ADAPT catch of 2004 at F = {f} (kt)", catch, ours[0])
        yield Check.within(0.02, f"ADAPT 3+ biomass of 2005 at F = {f} (kt)", biomass, ours[1])


def acoustics(data: Path | None) -> Iterator[Check]:
    table = printed("herring_2003/acoustic_surveys").set_index("year")
    note = "From each survey's biomass. The lengths behind its target strength are not printed."
    for year, published in [(1999, 1192.8), (2000, 1426.9), (2001, 1819.2)]:
        rows = table.loc[year]
        ours = surveys.combined(rows["geostat_biomass_million_t"] * 1e3, rows["geostat_cv_pct"])
        yield Check.within(0.001, f"Acoustic biomass of {year} (kt)", published, ours, note)


PARTS = [
    klamz,
    klamz_profile,
    klamz_projection,
    klamz_bootstrap,
    production,
    yield_per_recruit,
    adapt_final,
    adapt_initial,
    adapt_projection,
    acoustics,
]
