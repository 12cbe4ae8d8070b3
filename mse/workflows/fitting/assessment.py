"""Fit one stock, and gather the tables, the record and the warnings that the settings ask for."""

import sys
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import jax
import numpy as np
import pandas as pd

from mse.errors import InputError, nearest
from mse.estimators import posterior
from mse.estimators.interface import EstimatorInputs
from mse.estimators.optimum import FEWEST_YEARS, Solution, solve
from mse.estimators.problem import Fittable
from mse.stocks.fishery import Fishery
from mse.stocks.stock import Stock
from mse.study.config.components import Component
from mse.validation import Config
from mse.workflows.fitting import diagnostics, estimates, lengths, projections
from mse.workflows.fitting.refits import headlines
from mse.workflows.fitting.settings import FitSettings, Projection
from operating_models.pytree import take
from operating_models.reference_points import ReferencePoints

if TYPE_CHECKING:
    from arviz import InferenceData

RISK_DRAWS = 1000
MOST_PROFILES = 10  # unless they are named


class Fit:
    """The first estimator's fit. Any others are only set beside it."""

    def __init__(self, stock: Fishery, estimators: list[Component], settings: FitSettings) -> None:
        self.stock, self.settings = stock, settings
        self.tables: dict[str, pd.DataFrame] = {}
        self.warnings: list[str] = []
        self.failures: dict[str, Exception] = {}
        self.seconds: dict[str, float] = {}
        self.inference_data: InferenceData | None = None
        self.posterior: posterior.Posterior | None = None
        with self._step("fit"):
            self.built, self.solution = _fitted(stock, estimators[0])
            self.years = _years(stock, self.built)
            self.record: Config = _convergence(self.solution)
            self.method_tables = self.built.tables()
            self.tables["estimates"] = _estimates(self.method_tables, self.solution, self.years)
            if "one_step_residuals" in self.method_tables:
                self.tables["one_step_residuals"] = self.method_tables.pop("one_step_residuals")
        self._check_requests(estimators[0].label)
        if self.solution is not None:
            self._describe(self.solution)
        if len(estimators) > 1:
            with self._step("alternatives"):
                self._compare(estimators)
        if self.solution is None or not self.solution.converged:
            return
        if settings.diagnostics:
            with self.optional_part("diagnostics"):
                self._diagnose(self.solution)
        if settings.posterior:
            with self.optional_part("posterior"), self._step("posterior"):
                self._sample(self.solution)
        if settings.projection.years:
            with self.optional_part("projections"), self._step("projections"):
                self._project(self.solution)

    @contextmanager
    def optional_part(self, part: str) -> Iterator[None]:
        """A failure within this is recorded, so that the finished fit can still be saved."""
        try:
            yield
        except Exception as error:
            self.failures[part] = error
            self.warnings.append(f"The {part} could not be finished: {error!r}.")

    @contextmanager
    def _step(self, name: str) -> Iterator[None]:
        print(f"{self.stock.key}: {name.replace('_', '-')}...", file=sys.stderr)
        began = time.perf_counter()
        yield
        self.seconds[name] = time.perf_counter() - began

    def _random(self, purpose: str) -> np.random.Generator:
        """No diagnostic's draws depend on which others are run."""
        return np.random.default_rng([self.settings.seed, zlib.crc32(purpose.encode())])

    def _check_requests(self, label: str) -> None:
        solution, settings = self.solution, self.settings
        if solution is None:
            for key in ("posterior", "profiles"):
                if getattr(settings, key):
                    raise InputError(f"{label} has no likelihood, so leave out {key}.")
            if settings.projection != Projection() and settings.projection.years:
                raise InputError(f"{label} has no population to project, so leave out projection.")
            return
        if settings.posterior and not solution.converged:
            raise InputError(
                f"{label} does not converge on {self.stock.key}, so a posterior has nowhere to "
                "start. Fit it without posterior, and look at the residuals."
            )
        known = headlines(solution.reading, solution.last)
        if unknown := [name for name in settings.profiles or [] if name not in known]:
            raise InputError(f"profiles names '{unknown[0]}'. {nearest(unknown[0], known)}")

    def _describe(self, solution: Solution) -> None:
        self.tables["parameters"] = estimates.parameters(solution)
        self.tables["fits"] = estimates.fits(solution, self.years)
        if (ages := solution.problem.observed.ages) is not None and np.any(ages > 0):
            first = self.stock.description.ages[0] if isinstance(self.stock, Stock) else 0
            values = first + np.arange(ages.shape[-1])
            self.tables["age_fits"] = estimates.age_fits(solution, self.years, values)
        if isinstance(self.stock, Stock) and self.stock.lengths is not None:
            self.tables |= lengths.tables(solution, self.stock.lengths, self.years)
            self.record["length_unit"] = self.stock.lengths.settings.unit
        self.tables["series"] = estimates.series_summary(
            self.tables["fits"], self.tables.get("age_fits"), self.tables.get("length_fits")
        )
        if not solution.converged:
            self.warnings.append(
                f"The fit did not converge: it stopped about {solution.distance:.2g} standard "
                "errors from an optimum. Do not use its estimates. No refits were made."
            )
        if solution.unidentified:
            self.warnings.append(
                f"The data do not determine {', '.join(solution.unidentified[:8])}, so standard "
                "errors and normal draws are unreliable. Fix them, or give them priors."
            )

    def _compare(self, estimators: list[Component]) -> None:
        tables = []
        for place, estimator in enumerate(estimators):
            solution, table = self.solution, self.tables["estimates"]
            if place:
                built, solution = _fitted(self.stock, estimator)
                table = _estimates(built.tables(), solution, _years(self.stock, built))
            table = table[["year", *estimates.CONTRACT]].assign(**_convergence(solution))
            tables.append(table.assign(estimator=estimator.label).set_index("estimator"))
        self.tables["alternatives"] = pd.concat(tables).reset_index()

    def _diagnose(self, solution: Solution) -> None:
        settings, tables, years = self.settings, self.tables, self.years
        if settings.peels and len(years) > FEWEST_YEARS:
            with self._step("peels"):
                tables["peels"] = diagnostics.peels(solution, years, settings.peels)
            tables["mohn_rho"] = diagnostics.mohn_rho(tables["peels"])
            self.record["mohn_rho"] = tables["mohn_rho"].set_index("quantity").rho.to_dict()
        names = settings.profiles
        if names is None:
            # Catchabilities say what SSB does, and can be many, so they come last.
            scalars = sorted(solution.reading.scalars, key=lambda name: name.startswith("q"))
            names = [*(x for x in ("ssb", "f") if x in solution.reading.yearly), *scalars]
            names = names[:MOST_PROFILES]
        if names:
            with self._step("profiles"):
                if len(profiles := diagnostics.profiles(solution, list(dict.fromkeys(names)))):
                    tables["profiles"] = profiles
        if settings.jitter:
            with self._step("jitter"):
                tables["jitter"] = diagnostics.jitter(
                    solution, settings.jitter, self._random("jitter")
                )
        for name, run in (
            ("bootstrap", diagnostics.bootstrap),
            ("self_test", diagnostics.self_test),
        ):
            if count := getattr(settings, name):
                with self._step(name):
                    tables[name] = run(solution, years, count, self._random(name))
        self.warnings += diagnostics.problems(tables)

    def _sample(self, solution: Solution) -> None:
        from mse.workflows.fitting import draws

        sampling, random = self.settings.sampling, self._random("posterior")
        count = sampling.chains * sampling.draws
        if self.settings.posterior == "nuts":
            self.posterior = posterior.nuts(solution, sampling, random)
        else:
            self.posterior = posterior.laplace(solution, count, random)
        self.inference_data = draws.inference_data(solution, self.posterior, self.years)
        self.tables["posterior"] = draws.summary(self.inference_data)
        self.record["posterior"] = {"method": self.settings.posterior, "draws": count}
        if self.settings.posterior == "nuts":
            figures = draws.mixing(
                self.tables["posterior"], self.posterior, sampling.max_tree_depth
            )
            self.record["posterior"] |= figures | {"warnings": draws.problems(figures)}
            self.warnings += draws.problems(figures)

    def _project(self, solution: Solution) -> None:
        sample = self.posterior or posterior.laplace(solution, RISK_DRAWS, self._random("draws"))
        parameters = np.vstack([solution.parameters, sample.thinned(RISK_DRAWS)])
        assessed = posterior.for_each(projections.assess, solution, parameters)
        best = take(assessed, 0)
        if best.at_bound:
            self.warnings.append(
                "A parameter is at a bound, so standard errors and normal draws are rough."
            )
        leaves = jax.tree.leaves((assessed.ssb, assessed.next))
        finite = np.all([np.isfinite(x).reshape(len(x), -1).all(axis=1) for x in leaves], axis=0)
        draws = take(assessed, 1 + np.flatnonzero(finite[1:]))
        if lost := (~finite[1:]).sum():
            self.warnings.append(f"{lost:,} draws were not finite, and the risks leave them out.")

        thresholds, draws_f_msy = {}, None
        if best.reference and draws.reference and projections.usable(best):
            self.tables["status"] = projections.status(best, draws)
            self.record["thresholds"] = thresholds = _thresholds(self.stock, best.reference)
            if (usable := projections.usable(draws)).any():
                draws_f_msy = np.where(usable, draws.reference.f_msy, np.nan)
        elif best.reference is not None:
            self.warnings.append(
                "The fit has no usable reference points, as its productivity or FMSY is at a "
                "bound. Status, and the risks that need it, are left out."
            )
        wanted = self.settings.projection
        chosen = projections.options(wanted, best, np.nansum(self.stock.catch.value[-1]))
        if draws.next is not None and chosen and finite[1:].any():
            sd = float(solution.reading.recruitment_sd)
            self.record["projection"] = {"draws": int(finite[1:].sum()), "recruitment_sd": sd}
            self.tables["risk"] = projections.risk_table(
                draws.next, chosen, wanted, self.years[-1] + 1, sd, thresholds,
                self._random("recruitment"), draws_f_msy,
            )  # fmt: skip


def _thresholds(stock: Fishery, reference: ReferencePoints) -> dict[str, float]:
    stated = stock.description.reference_points.limit if isinstance(stock, Stock) else None
    f_msy, ssb_msy = float(reference.f_msy), float(reference.ssb_msy)
    return {"f_msy": f_msy, "ssb_msy": ssb_msy, "limit": stated or ssb_msy / 2}


def _fitted(stock: Fishery, estimator: Component) -> tuple[Fittable, Solution | None]:
    last = int(stock.years[-1])
    stock.require_survey(estimator.name)
    inputs = EstimatorInputs(stock, last, last, is_single_fit=True)
    built = estimator.function(inputs, **estimator.arguments)
    if not isinstance(built, Fittable):
        raise InputError(
            f"The estimator '{estimator.name}' fits no data, so it cannot be run alone. Choose "
            "another, such as estimator=catch_at_age."
        )
    if built.problem is None:
        return built, None
    return built, solve(built.problem, len(_years(stock, built)) - 1)


def _years(stock: Fishery, built: Fittable) -> np.ndarray:
    return stock.years if built.years is None else built.years


def _convergence(solution: Solution | None) -> Config:
    if solution is None:
        return {"converged": True, "objective": None, "max_gradient": None}
    return {
        "converged": solution.converged,
        "objective": solution.objective,
        "max_gradient": float(abs(solution.gradient).max()),
    }


def _estimates(
    tables: dict[str, pd.DataFrame], solution: Solution | None, years: np.ndarray
) -> pd.DataFrame:
    """With every column of the contract, blank where the method has no such thing."""
    table = tables.pop("estimates", None)
    if solution is not None:
        table = estimates.yearly(solution, years)
    assert table is not None, "an estimator without a problem must give its own estimates"
    return table.reindex(columns=list(dict.fromkeys(["year", *estimates.CONTRACT, *table])))
