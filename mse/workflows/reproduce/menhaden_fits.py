"""SEDAR 69 (2020): the production fits to menhaden, and the test of a time-varying r."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import jax
import numpy as np
from jaxtyping import Array

from mse.estimators.optimiser import Stopping, minimise
from mse.estimators.problem import Samples
from mse.estimators.production import production
from mse.estimators.production.build import Lognormal, Priors
from mse.estimators.production.refit import Problem
from mse.estimators.refit import Refitted
from mse.loop.projection import Fishing, Horizon, project
from mse.stocks.readers.bam import with_real_history, with_real_landings
from mse.stocks.readers.folder import read_fishery, read_stock
from mse.workflows.reproduce.bundled import scenario, single_fit
from mse.workflows.reproduce.check import WIDEST, Chart, Check
from mse.workflows.reproduce.menhaden import NEEDS_BAM, bam_folder
from mse.workflows.reproduce.production_fit import fit, with_one_index
from operating_models.production import Production
from operating_models.pytree import leaf

SOURCE = "menhaden-2020"

CIRCULAR = "Bass biomass is derived from the published fit, so this is not independent of it."
# Each quantity's published value and tolerance. Tables 6 to 8, and Appendix 2.
PUBLISHED = {
    "Schaefer fit: r": (0.32, 0.03 * 0.32),
    "Schaefer fit: K (t)": (3_430_522, 0.03 * 3_430_522),
    "Schaefer fit: MSY (t)": (273_184, 0.01 * 273_184),
    "Schaefer fit: SSQ/N": (0.170, 0.002),
    "Schaefer fit to assessed biomass: r": (0.59, 0.03 * 0.59),
    "Schaefer fit to assessed biomass: K (t)": (3_810_717, 0.03 * 3_810_717),
    "Schaefer fit to assessed biomass: MSY (t)": (560_085, 0.02 * 560_085),
    "Schaefer fit to assessed biomass: SSQ/N": (0.040, 0.002),
    "Steele-Henderson at the published parameters: SSQ/N": (0.161, 0.005),
    "Steele-Henderson at the published parameters: q (per million t)": (1.10, 0.05 * 1.10),
    "Steele-Henderson refit: MUP (t)": (608_517, WIDEST * 608_517),
    "Steele-Henderson refit: B/BMUP in 2017": (1.27, 0.06),
}


def fits(data: Path | None) -> Iterator[Check | Chart]:
    if not (folder := bam_folder(data)):
        for name, (value, tolerance) in PUBLISHED.items():
            yield Check(name, value, None, tolerance, NEEDS_BAM)
        return
    stock = with_real_landings(read_fishery("menhaden_biomass"), folder)
    assessed = with_real_history(read_stock("menhaden"), folder)
    biomass = (assessed.accepted_numbers * assessed.biology.stock_weight).sum(axis=1)
    biomass = np.asarray(biomass)[np.isin(assessed.years, stock.years)]
    known = with_one_index("menhaden", stock.years, stock.catch.value[:, 0], biomass)

    schaefer = fit(stock, catchability="shared")
    absolute = fit(known, catchability="absolute")
    with_bass = fit(stock, catchability="shared", predator=True)
    base = scenario("menhaden_bass", 1).model_as(Production)
    assert base.predator is not None
    parameters = base.r, base.k, base.history[0] / base.k, base.predator.d, base.predator.a / base.k
    published = with_bass.at(np.log(parameters))
    ours = [
        *(
            x
            for one in (schaefer, absolute)
            for x in (one.r, one.k, one.msy, one.fitted.variance[0])
        ),
        published.variance[0],
        1e6 * np.exp(published.log_q[0]),
        with_bass.msy,
        with_bass.fitted.biomass[-2] / (with_bass.k / 2),
    ]
    for (name, (value, tolerance)), obtained in zip(PUBLISHED.items(), ours, strict=True):
        follows = name.startswith("Steele")
        yield Check(name, value, float(obtained), tolerance, CIRCULAR * follows).tuned(follows)
    yield Chart(
        "Production fits to the menhaden indices",
        "Year",
        "Index, in the units of the fishery's catch rate",
        {
            name: (stock.years, one.fitted.biomass[:-1] * np.exp(one.fitted.log_q[0]))
            for name, one in {"Schaefer": schaefer, "Steele-Henderson": with_bass}.items()
        },
        {
            name.upper(): (stock.years, values)
            for name, values in zip(stock.description.indices, stock.indices.value.T, strict=True)
        },
    )


def varying_r_against_schaefer(data: Path | None) -> Iterator[Check]:
    """Appendix 1 found terminal biomass errors of 0.35 and 0.67 as a predator grew."""
    years, replicates = 50, 200
    truth = scenario("menhaden_bass_recovered", years, f"predator.ramp_years={years}").model
    f = np.interp(np.arange(years), [0, years / 2, years - 1], [0.1, 0.5, 0.1])
    futures = jax.vmap(project, (None, None, None, None, 0))(
        truth, Horizon(2018, years), {"menhaden": Fishing(f)}, 1, np.arange(replicates)
    )
    biomass, catch = (np.asarray(futures["menhaden"][key]) for key in ("biomass", "catch"))
    index = biomass * np.random.RandomState(1).lognormal(0, 0.4, biomass.shape)
    stock = with_one_index(
        "simulated", 2018 + np.arange(years), catch[0], index[0], np.expm1(0.4**2) ** 0.5
    )
    priors = Priors(
        r=Lognormal(centre=0.5, cv=2.0), first_biomass=Lognormal(centre=biomass[0, 0], cv=0.15)
    )
    errors, converged = [], []
    for r_sd in (0.15, 0.0):
        # As in the appendix, neither has process error in biomass.
        built = single_fit(
            production, stock, r_sd=r_sd, process_sd=0.0, priors=priors, max_evaluations=2000
        )
        assert isinstance(built.estimator, Refitted)
        search = built.estimator.whitening[0], built.estimator.stopping
        estimate, ok = jax.device_get(_terminal(built.problem, catch, index, *search))
        errors.append(np.sqrt(np.mean((estimate / biomass[:, -1] - 1)[ok] ** 2)))
        converged.append(ok.mean())
    note = (
        f"Root mean square relative errors are {errors[0]:.2f} and {errors[1]:.2f}, over the "
        f"{converged[0]:.0%} and {converged[1]:.0%} of {replicates} fits that converged; the "
        "report has 0.35 and 0.67. It does not print its simulation, so only the ranking is "
        "compared. Ours is the Steele-Henderson model with bass doubling over 50 years, "
        "and an assumed F that rises from 0.1 to 0.5 and falls back, as the report's rises and "
        "falls. The match depends on that: with constant F and process error, it reverses."
    )
    name = "As a predator grows, time-varying r estimates biomass better than Schaefer (1 is yes)"
    yield Check(name, 1, float(errors[0] < errors[1]), 0, note).tuned()


@jax.jit
@partial(jax.vmap, in_axes=(None, 0, 0, None, None))
def _terminal(
    problem: Problem, catch: Array, index: Array, whitening: Array, stopping: Stopping
) -> tuple[Array, Array]:
    """Each replicate's estimate of its last biomass, and whether its fit converged."""
    data, shared = replace(problem, catch=catch).inputs(
        Samples(index[:, None]), leaf(len(catch) - 1)
    )
    optimum = minimise(problem.objective, leaf(problem.start), data, shared, whitening, stopping)
    return problem.assess(optimum.parameters, data, shared).ssb, optimum.converged


PARTS = [fits, varying_r_against_schaefer]
