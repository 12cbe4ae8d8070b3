"""An assessment's numbers and F as a stock's accepted fit, with its uncertainty."""

from dataclasses import replace

import numpy as np

from mse.errors import InputError
from mse.stocks.readers.assemble import listing, with_notes
from mse.stocks.readers.finished import START_CV, steepness, with_fit
from mse.stocks.readers.imported.record import Assessment
from mse.stocks.readers.imported.recruitment import with_curve, with_reachable_target
from mse.stocks.readers.imported.series import survey_selectivity
from mse.stocks.seasonal import seasonal_z, survival_to
from mse.stocks.stock import Lognormal, Stock, accepted_selectivity
from mse.validation import Config

# Below this, numbers follow their mortality but for rounding.
LEAST_PROCESS_SD = 0.002
HIGHEST_START_CV = 1.0
# A refit's selectivity is not quite the file's, so nor can its q be.
LEAST_Q_CV = 0.05


def with_accepted(stock: Stock, given: Assessment) -> Stock:
    start_cv, note = _start_cv(stock, given)
    curves = {x.name: survey_selectivity(x) for x in given.surveys}
    selectivity = {name: x * stock.share(name) for name, x in curves.items() if x is not None}
    if not given.f.any():
        raise InputError(f"{given.path}: F is zero throughout. Check that the run finished.")
    stock = with_curve(with_notes(stock, note), given, start_cv)
    stock = with_fit(stock, given.numbers, given.f, None, selectivity, start_cv)

    errors, notes = _process_error(given)
    stock, accepted = with_notes(stock, *notes), stock.accepted
    published = {key: float(x) for key, x in given.published.items() if 0 < x < np.inf}
    # A refit is told what the file's own model assumed of recruitment.
    cv = float(np.sqrt(np.expm1(np.clip(accepted.recruitment_sd, 0.2, 2) ** 2)))
    refit = {"recruitment_cv": round(cv, 3), "steepness": 1.0}
    basis = stock.description.reference_points
    if accepted.curve == "beverton_holt":
        h = steepness(stock, accepted.alpha, accepted.beta)
        refit["steepness"] = round(float(np.clip(h, 0.21, 0.99)), 4)
    elif basis.basis == "msy" and given.estimator != "shortcut":
        # Constant recruitment gives a refit no FMSY, and it can fit no other curve.
        basis = basis.model_copy(update={"basis": "spr", "spr": 0.4})
        stock = with_notes(stock, "F40% and its SSB stand in for FMSY and SSBMSY.")
    settings = stock.description.assessment
    refit = {key: x for key, x in refit.items() if key not in settings.model_fields_set}
    update = {
        "accepted": accepted.model_copy(update={"published": published} | errors),
        "assessment": settings.model_copy(update=refit),
        "reference_points": basis,
    }
    stock = replace(stock, description=stock.description.model_copy(update=update))
    return _with_known_q(with_reachable_target(stock, given), given)


def _with_known_q(stock: Stock, given: Assessment) -> Stock:
    """A q that the file holds, such as an acoustic survey's, is what sets the stock's scale."""
    cvs = {x.name: max(x.q_cv, LEAST_Q_CV) for x in given.surveys if x.q_cv is not None}
    note = "The file fixes q, or has a prior on it, for some indices. So do refits, with these CVs"
    sizes = [stock.catch.sample_size, stock.indices.sample_size]
    sizes += [] if stock.lengths is None else [stock.lengths.sample_size]
    if not cvs and not any(x.any() for x in sizes) and given.estimator == "catch_at_age":
        longest = given.surveys[int((stock.indices.value > 0).sum(axis=0).argmax())]
        cvs = {longest.name: max(stock.accepted.start_cv, LEAST_Q_CV)}
        note = (
            "Catches and indices alone say little of the stock's size. In place of the samples, "
            "refits have a prior on one q, about the file's, with the CV of the last numbers"
        )
    description, z = stock.description, seasonal_z(stock, given.f)
    indices, held = dict(description.indices), []
    for column, survey in enumerate(given.surveys):
        if survey.name not in cvs:
            continue
        curve = accepted_selectivity(description, survey.name, stock.years, stock.lengths)
        fish = given.numbers * survival_to(description, survey.timing, z) * curve
        available = (fish * stock.share(survey.name) * stock.index_weight()[:, column]).sum(axis=1)
        values = stock.indices.value[:, column] if survey.fitted is None else survey.fitted
        if (known := (values > 0) & (available > 0)).any():
            q = float(np.exp(np.log(values[known] / available[known]).mean()))
            prior = Lognormal(centre=float(f"{q:.6g}"), cv=cvs[survey.name])
            indices[survey.name] = indices[survey.name].model_copy(update={"q_prior": prior})
            held.append(f"{survey.name} ({prior.cv:.2g})")
    if not held:
        return stock
    stock = replace(stock, description=description.model_copy(update={"indices": indices}))
    return with_notes(stock, f"{note}: {listing(held)}.")


def _start_cv(stock: Stock, given: Assessment) -> tuple[float, str]:
    if given.iterations is not None:
        ssb = given.iterations.numbers[-1] @ np.asarray(stock.biology.spawning_output)[-1]
        cv = float(ssb.std() / ssb.mean())
        return cv, f"The last SSB has a CV of {cv:.2f} over the file's {len(ssb):,} iterations."
    if given.ssb_cv and 1e-3 < given.ssb_cv < HIGHEST_START_CV:
        cv = float(given.ssb_cv)
        return cv, f"The last numbers have a CV of {cv:.2g}, which is the file's for the last SSB."
    return START_CV, f"Assumed: the last numbers have a CV of {START_CV}."


def _process_error(given: Assessment) -> tuple[Config, list[str]]:
    """The settings of the accepted fit that project it, and what there is to say."""
    survivors = given.numbers * np.exp(-given.z)
    expected = survivors[:-1, :-1].copy()
    expected[:, -1] += survivors[:-1, -1]
    # The numbers of an age that has all but died out are mostly rounding.
    has_fish = np.minimum(given.numbers[1:, 1:], expected) > 1e-9 * given.numbers.max()
    residuals = np.log(given.numbers[1:, 1:] / np.where(has_fish, expected, given.numbers[1:, 1:]))
    seen, by_age = float(residuals.std(ddof=1)), residuals.std(axis=0, ddof=1)
    note = (
        "The file's numbers do not follow its mortality: log survival departs from it with an SD "
        f"of {seen:.2g}. The history keeps them as they are"
    )
    if given.process_sd is not None:
        sd, source = np.array(given.process_sd, float), "the file's own"
        if sd.shape != by_age.shape or not ((sd >= 0) & (sd < 5)).all():
            raise InputError(f"{given.path} has an SD of survival that no stock can have.")
    elif np.median(by_age) > LEAST_PROCESS_SD:
        sd, source = by_age, "that of the history, and less than a state-space model would state"
    else:
        # As where a VPA's plus group does not follow from its cohorts.
        few = f"{note}. That is at a few ages only, so it is not projected."
        return {}, [few] * (seen > LEAST_PROCESS_SD)
    settings = {
        "survival_sd": [float(f"{x:.6g}") for x in sd],
        "survival_correlation": float(np.clip(given.process_correlation, -0.99, 0.99)),
        "survival_bias_correction": given.process_is_mean,
    }
    spread = " to ".join(dict.fromkeys(f"{x:.2g}" for x in (sd.min(), sd.max())))
    return settings, [f"{note}. Projected survival has an SD of {spread}, which is {source}."]
