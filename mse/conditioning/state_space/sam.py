"""Draw from a fit of SAM's model, and say what each draw is in the stock's own terms."""

import numpy as np
from jaxtyping import Float

from mse.conditioning.state_space.draws import UNFITTED, JointDraws
from mse.errors import WARNING
from mse.estimators.state_space.sam.build import SamFit
from mse.loop.errors_at_age import AT_AGE
from mse.stocks import aged_series as kinds
from mse.stocks.stock import Stock


def joint_draws(stock: Stock, fitted: SamFit, count: int) -> JointDraws:
    """The best fit, and `count` draws of its parameters and states together."""
    data, model, ages = fitted.data, fitted.model, len(fitted.data.ages)
    found = fitted.draws(count, np.random.default_rng(0))
    first = int(stock.years[0] - data.years[0])
    end = first + len(stock.years)
    numbers, f = np.exp(found.log_numbers[:, first : end + 1]), found.f[:, first:end]
    # Recruits that no survey has seen are the random walk's, and the curve's are to replace them.
    surveys = [x.values[end : end + 1, 0] for x in data.series if x.kind == "survey"]
    numbers[:, len(stock.years) :, 0] *= np.isfinite(surveys).any()

    # Where the stock has several of the model's fleets as one, each counts by its last F.
    joins = np.array(
        [[x.source == name for x in data.catches] for name in stock.description.fleets]
    )
    total = np.einsum("sk,dyka->dysa", joins, f)
    parts = joins[..., None] * f[:, -1, None] / np.maximum(total[:, -1, :, None], 1e-300)
    steps = np.einsum("dska,dkalb,dtlb->dsatb", parts, found.f_steps, parts)
    steps = steps.reshape(count + 1, -1, len(joins) * ages)
    of_catches = np.zeros((count + 1, len(data.catches), ages, ages))
    for fleet, series in enumerate(found.series[: len(data.catches)]):
        of_catches[:, fleet, series.columns[:, None], series.columns] = series.covariance

    names = list(stock.description.indices)
    observes, timing = np.full(len(names), UNFITTED), np.zeros(len(names))
    covariance = np.zeros((count + 1, len(names), ages, ages))
    pooling = np.zeros(covariance.shape[1:])
    catchability, power = np.ones((2, *covariance.shape[:-1]))
    m = np.asarray(model.whole.natural_mortality)[first:end]
    for given, laid, series in zip(
        data.series, model.density.layout.series, found.series, strict=True
    ):
        if given.source not in names or given.kind not in ("survey", "biomass"):
            continue
        at, columns = names.index(given.source), series.columns
        observes[at], timing[at] = AT_AGE if given.has_ages else laid.observes, given.timing
        catchability[:, at, columns], power[:, at, columns] = np.exp(series.log_q), series.power
        covariance[:, at, columns[:, None], columns] = series.covariance
        if given.has_ages:
            pooling[at, columns, columns] = 1
            pooling[at, columns[-1], columns[-1] + 1 :] = series.plus_group
            # Nothing says how the survey would see an age at which it never had a value.
            pooling[at, np.isnan(given.values).all(axis=0)] = 0
            continue
        each = np.asarray(model.whole.per_fish)[end - 1, laid.number].reshape(-1, ages)
        last_f, weight = f[0, -1], data.catch_weight[end - 1]
        pooling[at, 0] = _counted(laid.observes, each, stock.index_weight()[-1, at], weight, last_f)
        if laid.observes in (kinds.TOTAL_CATCH, kinds.TOTAL_LANDINGS):
            # Its variance follows from those of the catch at age.
            z = m[-1] + last_f.sum(axis=0)
            tonnes = each * last_f * numbers[0, len(m) - 1] * -np.expm1(-z) / z
            shares = tonnes / tonnes.sum()
            covariance[:, at, 0, 0] *= np.einsum("ka,dkaa->d", shares**2, of_catches)

    # The stock's spawning output carries any difference between the shares of F and M before it.
    before = stock.description.spawning_time - data.m_before_spawning[first:end]
    change = m - np.asarray(stock.biology.natural_mortality)
    return JointDraws(
        natural_mortality=m,
        spawning_output=np.asarray(stock.biology.spawning_output) * np.exp(before * change),
        numbers=numbers,
        f=total,
        survival_sd=found.n_sd[:, 1:],
        f_step_root=_root(steps).reshape(count + 1, len(joins), ages, -1),
        catch_root=_root(np.einsum("dska,dkab,dskb->dsab", parts, of_catches, parts)),
        observes=observes,
        timing=timing,
        pooling=pooling,
        catchability=catchability,
        power=power,
        index_root=_root(covariance),
        notes=_notes(stock, fitted),
    )


def _root(covariance: Float[np.ndarray, "... row row"]) -> Float[np.ndarray, "... row row"]:
    """The lower Cholesky factor. Rows without variance stay zero."""
    variance = np.einsum("...aa->...a", covariance)
    # The nudge lets through a correlation of 1, as between ages that share an F.
    extra = np.where(variance > 0, 1e-10 * variance, 1.0)[..., None] * np.eye(variance.shape[-1])
    return np.asarray(np.linalg.cholesky(covariance + extra) * (variance > 0)[..., None])


def _counted(
    observes: int,
    per_fish: Float[np.ndarray, "fleet age"],
    index_weight: Float[np.ndarray, " age"],
    catch_weight: Float[np.ndarray, "fleet age"],
    f: Float[np.ndarray, "fleet age"],
) -> Float[np.ndarray, " age"]:
    """The share of each age that an index without ages counts, beside the weights of the year."""
    part, whole = per_fish[0], np.ones(len(index_weight))
    if observes in (kinds.BIOMASS, kinds.NUMBERS):
        whole = index_weight
    elif observes == kinds.TOTAL_LANDINGS:
        part, whole = (per_fish * f).sum(axis=0), (catch_weight * f).sum(axis=0)
    elif observes != kinds.MEAN_F:
        part = whole
    return np.asarray(part / np.where(whole > 0, whole, np.inf))


def _notes(stock: Stock, fitted: SamFit) -> tuple[str, ...]:
    configuration, notes = fitted.configuration, list(fitted.data.notes)
    if unseen := [x.name for x in fitted.data.series if x.source is None or x.kind == "larvae"]:
        notes.append(
            f"These series inform the fit, but have no future values: {', '.join(unseen)}."
        )
    mixtures = configuration.f_mixture, *configuration.n_mixture, *configuration.observation_mixture
    if any(mixtures):
        notes.append("Future errors are normal in their logs, without the fit's t mixture.")
    if stock.years[-1] in configuration.scaled_years:
        notes.append(
            f"{WARNING}The fit scales the catch of {stock.years[-1]}, but future catches are "
            "reported in full. If the misreporting goes on, set unreported_catch."
        )
    if not configuration.plus_group[0]:
        notes.append(
            f"{WARNING}The fit has no plus group, but the projection's oldest age is one, so the "
            "stock gains old fish that the assessment does not expect."
        )
    return tuple(notes)
