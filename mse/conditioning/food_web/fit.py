"""Fit a web's vulnerabilities to time series of biomass and catch."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from jaxtyping import Bool, Float, Int

from mse.errors import InputError
from mse.estimators.curvature import whitening
from mse.estimators.optimiser import Stopping, minimise
from mse.stocks.readers.table import Table
from mse.stocks.web import Web
from operating_models.food_web.ecosim import Ecosim, Forcing
from operating_models.pytree import leaf, pytree, scalar

KINDS = ["biomass", "relative_biomass", "catch", "relative_catch"]
# Each round whitens afresh, and stops at this whitened gradient or number of evaluations.
ROUNDS, TOLERANCE, EVALUATIONS = 12, 1e-3, 25
STEP = 1e-6


@dataclass(frozen=True)
class Fit:
    """A food web's fit to time series.

    Attributes:
        web: The web, with the fitted vulnerabilities.
        estimates: Each parameter's predator and prey, its start, the fitted vulnerability, and the
            lower and upper ends of its 95% interval.
        fitted: Each observation beside its fitted value.
        objective: Half the sum of the squared standardised residuals, those of the prior included.
        converged: Whether the search reached an optimum.
    """

    web: Web
    estimates: pd.DataFrame
    fitted: pd.DataFrame
    objective: float
    converged: bool


@pytree
class _Observations:
    year: Int[Array, " observation"]
    group: Int[Array, " observation"]
    is_catch: Bool[Array, " observation"]
    log_value: Float[Array, " observation"]
    sd: Float[Array, " observation"]
    scaling: Float[Array, "observation observation"]  # gives each relative series' weighted mean


@pytree
class _Problem:
    web: Ecosim
    forcing: Forcing
    links: Float[Array, "parameter prey predator"]  # 1 where it applies
    centre: Float[Array, " parameter"]  # ln(k - 1), as are the parameters
    prior_sd: Array
    data: _Observations

    def residuals(self, parameters: Float[Array, " parameter"]) -> Float[Array, " residual"]:
        """Standardised: those of the data, and then those of the prior."""
        estimated = 1 + jnp.tensordot(jnp.exp(parameters), self.links, 1)
        vulnerability = jnp.where(self.links.any(axis=0), estimated, self.web.vulnerability)
        web = replace(self.web, vulnerability=vulnerability)
        _, years = web.run(web.start(), self.forcing)
        data, at = self.data, (self.data.year, self.data.group)
        predicted = jnp.where(data.is_catch, years.catch[at], years.biomass[at])
        gaps = data.log_value - jnp.log(predicted)
        standard = (gaps - data.scaling @ gaps) / data.sd
        return jnp.concatenate([standard, (parameters - self.centre) / self.prior_sd])


def fit_vulnerabilities(
    web: Web,
    series: str | os.PathLike[str],
    estimate: Sequence[str | tuple[str, str]],
    prior_sd: float = 3.0,
) -> Fit:
    """Fit a web's vulnerabilities to time series by lognormal likelihood.

    The search starts from the web's own values. A normal prior on ln(k - 1), centred on that
    start, keeps each vulnerability k finite.

    Args:
        web: The food web, as `read_web` gives it.
        series: A CSV file with columns year, group, kind, value and cv, and optionally series. The
            kind is biomass or catch, in the web's units, or relative_biomass or relative_catch.
        estimate: What to estimate. Each entry is a predator, whose links then share one value, or
            a pair of predator and prey.
        prior_sd: The standard deviation of the prior.

    Returns:
        The fitted web, with the estimates and the fitted values.

    Example:
        ```python
        from mse.food_web import fit_vulnerabilities, read_web

        fit = fit_vulnerabilities(read_web("nwacs_mice"), "series.csv", ["striped bass 6+"])
        print(fit.estimates)
        ```
    """
    if not 0 < prior_sd < np.inf:
        raise InputError(f"prior_sd is {prior_sd}, but it must be a number above 0.")
    links, labels = _links(web, estimate)
    start = np.array([np.log(web.foraging.vulnerability[x] - 1).mean() for x in links])
    observed, data = _observations(web, Path(series).expanduser())
    problem = _Problem(
        web.ecosim, web.forcing, leaf(1.0 * links), leaf(start), scalar(prior_sd), data
    )

    parameters, stopping = start, Stopping.at(TOLERANCE, EVALUATIONS)
    for left in range(ROUNDS, -1, -1):
        residuals, slopes = _linearised(problem, parameters)
        factor = whitening(slopes @ slopes.T)
        converged = np.linalg.norm(slopes @ residuals @ factor) < 10 * TOLERANCE
        if converged or not left:
            break
        parameters = np.asarray(_minimise(problem, parameters, factor, stopping))

    margin = 1.96 * np.linalg.norm(factor, axis=1)
    values = {"start": start, "vulnerability": parameters}
    values |= {"lower": parameters - margin, "upper": parameters + margin}
    estimates = labels.assign(**{name: 1 + np.exp(value) for name, value in values.items()})
    vulnerability = web.foraging.vulnerability.copy()
    for link, value in zip(links, estimates.vulnerability, strict=True):
        vulnerability[link] = value
    fitted = observed.value * np.exp(-residuals[: len(observed)] * data.sd)
    return Fit(
        web=replace(web, foraging=replace(web.foraging, vulnerability=vulnerability)),
        estimates=estimates,
        fitted=observed.assign(fitted=fitted),
        objective=float(residuals @ residuals / 2),
        converged=bool(converged),
    )


def _objective(parameters: Array, _: tuple[()], problem: _Problem) -> Array:
    return (jax.vmap(problem.residuals, 1)(parameters) ** 2).sum(axis=1) / 2


@jax.jit
def _minimise(problem: _Problem, start: Array, factor: Array, stopping: Stopping) -> Array:
    return minimise(_objective, start, (), problem, factor, stopping).parameters


_residuals = jax.jit(jax.vmap(_Problem.residuals, (None, 0)))


def _linearised(problem: _Problem, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The residuals, and their slopes by parameter. These scale the search, and give the errors."""
    values = np.asarray(
        _residuals(problem, parameters + STEP * np.eye(len(parameters) + 1, len(parameters), -1))
    )
    if not np.isfinite(values).all():
        raise InputError(
            "The web gives no finite fit to these series. A catch series needs its group to be "
            "fished in each of its years."
        )
    return values[0], (values[1:] - values[0]) / STEP


def _links(web: Web, estimate: Sequence[str | tuple[str, str]]) -> tuple[np.ndarray, pd.DataFrame]:
    if isinstance(estimate, str) or not estimate:
        raise InputError("estimate must be a list of predators, or of (predator, prey) pairs.")
    eaten, labels = web.base.inputs.diet > 0, []
    links = np.zeros((len(estimate), *eaten.shape), bool)
    for link, entry in zip(links, estimate, strict=True):
        predator, prey = (entry, None) if isinstance(entry, str) else entry
        link[slice(None) if prey is None else web.position(prey), web.position(predator)] = True
        link &= eaten
        if not link.any():
            raise InputError(f"estimate: {predator} does not eat {prey or 'anything in the web'}.")
        if links.sum(axis=0).max() > 1:
            raise InputError(f"estimate names a link of {predator} twice. Name each once.")
        labels.append((predator, prey or "all"))
    return links, pd.DataFrame(labels, columns=["predator", "prey"])


def _observations(web: Web, path: Path) -> tuple[pd.DataFrame, _Observations]:
    table = Table.read(path, ["year", "group", "kind", "value", "cv"], optional=["series"])
    if not table.rows:
        raise InputError(f"{path} has no observations.")
    keys = {"year": list(map(str, web.years)), "group": list(web.names), "kind": KINDS}
    year, group, kind = (table.positions(column, labels) for column, labels in keys.items())
    value, cv = (table.numbers(column, positive=True) for column in ("value", "cv"))
    keys["series"] = list(dict.fromkeys(table.cells["series"]))
    table.grid(keys, value, complete=False)  # refuses a repeated row

    sd, series = np.sqrt(np.log1p(cv**2)), np.array([group, kind, table.cells["series"]]).T
    weights = (series[:, None] == series).all(axis=2) / sd**2
    scaling = (kind % 2)[:, None] * weights / weights.sum(axis=1, keepdims=True)
    observed = pd.DataFrame({name: table.cells[name] for name in keys})
    data = _Observations(*map(leaf, (year, group, kind >= 2, np.log(value), sd, scaling)))
    return observed.assign(year=web.years[year], value=value), data
