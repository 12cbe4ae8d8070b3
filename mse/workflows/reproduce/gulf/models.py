"""Turn a fit into a stock folder that holds its results and none of the real data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from jaxtyping import Float

from mse.conditioning.user_stock import as_accepted, start_cv_of
from mse.stocks.fishery import Series
from mse.stocks.readers.finished import caught, spread_of
from mse.stocks.simulated import Sampling, sampled
from mse.stocks.stock import Description, Stock
from mse.workflows.reproduce.gulf.files import CATCH_CV, Season, read
from mse.workflows.reproduce.gulf.fit import GulfFit, fitted
from mse.workflows.reproduce.gulf.report_2016 import LAST_YEAR, published_ssb, published_stock
from mse.workflows.template import write_stock
from operating_models.pytree import leaf

SMOOTHING = 3.0  # the SD of the kernel, in years
CITATION = (
    "Fitted by forage-mse to the assessment inputs of Fisheries and Oceans Canada, Gulf Region, "
    "for 1978-2022 (dfo-gulf-science/4T-Herring on GitHub, commit 3fcbcb4)."
)
NOTES = [
    "Derived, not published: the numbers, F, M, selectivities and gillnet catchability "
    "(covariates.csv) are those of our own catch_at_age fit to the real data, with random walks in "
    "M and catchability. They are not the official assessment, and results are not advice.",
    "The catches, indices and age samples here are simulated from that fit, in the years of the "
    "real ones and with their fitted errors. The weights are smoothed over the years, and those "
    f"of an index include what its meshes select. Assumed: a CV of {CATCH_CV} for the catch.",
]
OF_FALL = (
    "The three regions are one population here. Its size rests in good part on the "
    "prior on M in 1978. Its limit is assumed to be half the upper stock reference."
)


def write_model(data: Path, season: Season, output: Path) -> Path:
    """Fit the real data in `data`, and write the operating model's folder within `output`."""
    fit = fitted(read(data, season))
    stock, q = derived_stock(fit, season)
    folder = output / stock.key
    write_stock(stock, folder)
    q.to_csv(folder / "covariates.csv", index=False)
    for table in folder.glob("*.csv"):
        # Further digits would differ from one machine to the next.
        frame = pd.read_csv(table)
        frame.to_csv(table, index=False, float_format="%.6g", na_rep="NA", lineterminator="\n")
    vpa = {"format_version": 1, "estimated_ages": [5 if season == "spring" else 4, 11]}
    vpa |= {"recruits": "rate", "drifting": ["cpue"], "m_groups": [2, 7]}
    (folder / "vpa.yaml").write_text(yaml.safe_dump(vpa, sort_keys=False, default_flow_style=None))
    return folder


def derived_stock(fit: GulfFit, season: Season) -> tuple[Stock, pd.DataFrame]:
    """The stock, and the catchability of its catch rate in each year."""
    real, estimates = fit.stock, fit.estimates
    weight = smoothed(np.asarray(real.biology.stock_weight))
    assert real.maturity is not None
    biology = replace(
        real.biology,
        stock_weight=leaf(weight),
        spawning_output=leaf(weight * real.maturity),
        catch_weight=leaf(smoothed(np.asarray(real.biology.catch_weight))),
    )
    stock = replace(
        real,
        key=f"herring_sgsl_{season}_2023",
        description=_description(fit, season),
        biology=biology,
        body_weight=weight[-1],
        survey_weight={name: smoothed(x) for name, x in real.survey_weight.items()},
    )
    stock = as_accepted(stock, estimates, round(start_cv_of(fit.fit.ssb_sd()), 2))

    numbers, selectivity = estimates.numbers[:, None], estimates.selectivity
    f = estimates.f[..., None] * selectivity[:, :1]
    z = estimates.natural_mortality[:, None] + f
    timing = np.array([[index.timing] for index in real.description.indices.values()])
    surveyed = selectivity[:, 1:] * numbers * np.exp(-timing * z)
    q = estimates.totals[:, 1:] / (surveyed * real.index_weight()).sum(axis=2)
    residuals = np.log(real.indices.value / estimates.totals[:, 1:])

    # NumPy promises that this generator's stream will never change.
    random = np.random.RandomState(2023)
    catch = _drawn(real.catch, caught(numbers, f=f, z=z), biology.catch_weight, random)
    indices = _drawn(real.indices, surveyed, stock.index_weight(), random)
    errors = np.transpose([errors_like(column, random) for column in residuals.T])
    values = q * (surveyed * stock.index_weight()).sum(axis=2) * np.exp(errors)
    stock = replace(stock, catch=catch, indices=replace(indices, value=values))
    return stock, pd.DataFrame({"year": stock.years, "q_cpue": q[:, 0]})


def smoothed(values: Float[np.ndarray, "year ..."]) -> Float[np.ndarray, "year ..."]:
    """A local straight line through the logs, which keeps a trend up to the last year."""
    apart = np.subtract.outer(*[np.arange(len(values))] * 2)
    kernel = np.exp(-((apart / SMOOTHING) ** 2) / 2)
    first, second = ((kernel * apart**power).sum(axis=1, keepdims=True) for power in (1, 2))
    weights = kernel * (second - first * apart)
    weights = weights / weights.sum(axis=1, keepdims=True)
    return np.asarray(np.exp(np.tensordot(weights, np.log(values), 1)))


def errors_like(
    residuals: Float[np.ndarray, " year"], random: np.random.RandomState
) -> Float[np.ndarray, " year"]:
    """New errors in the same years, with a mean of 0 and their SD and autocorrelation.

    A study takes the errors of its data from these, so chance must not move either.
    """
    seen = np.isfinite(residuals)
    sd, lag_one = spread_of(residuals[seen])
    noise, apart = random.standard_normal(seen.sum()), np.subtract.outer(*[range(seen.sum())] * 2)
    candidates = [np.tril(carried ** abs(apart)) @ noise for carried in np.linspace(-1, 1, 201)]
    drawn = min(candidates, key=lambda errors: abs(spread_of(errors)[1] - lag_one))
    errors = np.full(len(seen), np.nan)
    errors[seen] = sd * (drawn - drawn.mean()) / drawn.std(ddof=1)
    return errors


def _drawn(
    real: Series,
    fish: Float[np.ndarray, "year series age"],
    weight: np.typing.ArrayLike,
    random: np.random.RandomState,
) -> Series:
    """In the years that the `real` series have values and samples."""
    cvs, sizes = np.nanmax(real.cv, axis=0), real.sample_size.max(axis=0)
    sampling = [
        Sampling(cv=round(float(cv), 2), sample_size=round(size))
        for cv, size in zip(cvs, sizes, strict=True)
    ]
    drawn, aged = sampled(sampling, fish, weight, random), real.sample_size > 0
    value, cv = np.where(real.value > 0, [drawn.value, drawn.cv], np.nan)
    return Series(value, cv, drawn.ages * aged[..., None], drawn.sample_size * aged)


def _description(fit: GulfFit, season: Season) -> Description:
    real, ssb = fit.stock.description, published_ssb(season)
    # A higher M means more fish behind the same catches, so the report's tonnages are too low.
    scale = float(np.exp(np.log(fit.estimates.ssb[: len(ssb)] / ssb).mean()))
    basis = published_stock(season).description.reference_points
    tonnes = {key: round(scale * x, -3) for key in ("ssb", "limit") if (x := getattr(basis, key))}
    note = (
        f"The reference points are those of Swain (2016), with SSB multiplied by {scale:.2f}: the "
        f"mean ratio of this fit's SSB to that report's, up to {LAST_YEAR}. The upper stock "
        "reference stands in for SSBMSY."
    )
    # The simulated errors are known, so no index needs extra weight.
    indices = {name: x.model_copy(update={"weight": 1.0}) for name, x in real.indices.items()}
    return real.model_copy(
        update={
            "citation": CITATION,
            "random_stream": f"herring_sgsl_{season}_2023",
            "notes": [*NOTES, *real.notes, note, *[OF_FALL] * (season == "fall")],
            "reference_points": basis.model_copy(update=tonnes),
            "indices": indices,
        }
    )
