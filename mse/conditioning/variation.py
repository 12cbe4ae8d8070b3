"""An operating model's varying biology and selectivity, from the stock's own past."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np
import scipy  # which loads its parts when they are first used
from jaxtyping import Float, Int

from mse.errors import WARNING, InputError
from mse.loop.monitoring import Growth, Monitoring
from mse.stocks.observation import Weights
from mse.stocks.stock import Stock
from mse.stocks.variation import Trait, VariationSettings, Window
from operating_models.population import Population
from operating_models.pytree import leaf, scalar, take
from operating_models.variation import Noise, Resampled, Traits

Tables = dict[str, Float[np.ndarray, "year ... age"]]

YEARS, BLOCK = 10, 5
HIGHEST_AUTOCORRELATION = 0.95
NOTABLE_SHIFT = 0.1  # in unfished SSB per recruit
TABLES: dict[Trait, tuple[str, ...]] = {
    "weights": ("stock_weight", "spawning_weight", "catch_weight"),
    "maturity": ("maturity",),
    "natural_mortality": ("natural_mortality",),
    "selectivity": ("selectivity",),
}
WORDS: dict[Trait, str] = {trait: trait for trait in TABLES} | {"natural_mortality": "M"}


@dataclass(frozen=True)
class Varying:
    """The parts of a `Variation` that concern biology and selectivity."""

    sources: tuple[Resampled | Noise, ...]
    usual: Traits
    notes: list[str]


def condition_variation(
    stock: Stock,
    history: Population,
    given: VariationSettings,
    taken: Collection[Trait] = (),
) -> Varying:
    """The traits in `taken` vary by another part of the model, and so are left out here."""
    settings = given.over(stock.description.variation)
    tables = _tables(stock, history)
    usual, method = take(tables, -1), settings.chosen
    wanted = [x for x in get_args(Trait) if x in (settings.traits or TABLES) and x not in taken]
    sources: list[Resampled | Noise] = []
    notes: list[str] = []
    # A fit's own walk moves selectivity, unless the settings say what else is to.
    is_free = settings.method is None and method == "fixed" and "selectivity" not in taken
    if stock.f_step_root is not None and is_free:
        sources, taken = (
            [_reverting(tables["selectivity"], stock.f_step_root)],
            [*taken, "selectivity"],
        )
        notes.append(
            f"The selectivity of {stock.key} takes steps as in the fit's random walk, but returns "
            f"towards its mean of the last {YEARS} years."
        )
    if method == "fixed":
        notes += [] if set(taken) >= TABLES.keys() else [_fixed_note(stock, taken)]
        return Varying(tuple(sources), _leaves(usual), notes)

    groups = {"biology": (wanted, _window(stock, settings.years, "years"))}
    if settings.selectivity_years is not None and "selectivity" in wanted:
        rows = _window(stock, settings.selectivity_years, "selectivity_years")
        groups = {
            "biology": ([x for x in wanted if x != "selectivity"], groups["biology"][1]),
            "selectivity": (["selectivity"], rows),
        }
    varying, mean = [], dict(usual)
    for purpose, (traits, rows) in groups.items():
        traits = [x for x in traits if any(_changes(tables[name], rows) for name in TABLES[x])]
        if not traits:
            continue
        past = {name: tables[name][rows] for trait in traits for name in TABLES[trait]}
        span = f"{stock.years[rows[0]]}-{stock.years[rows[-1]]}"
        if method == "resample":
            block = _block(settings.block, len(rows))
            sources.append(Resampled(_leaves(past), leaf(np.int64(block)), purpose))
            runs = "single years" if block == 1 else f"runs of {block} years"
            how = f"resampled in {runs} from {span}"
        else:
            noise, fitted = _noise(past, usual, traits, settings.autocorrelation)
            sources.append(replace(noise, purpose=purpose))
            how = f"noise with the means, spreads and correlations of {span} ({fitted})"
        notes.append(f"What varies from year to year in {stock.key}: {_listed(traits)}, as {how}.")
        varying += traits
        mean |= {name: values.mean(axis=0) for name, values in past.items()}

    if steady := [x for x in wanted if x not in varying]:
        notes.append(
            f"{WARNING * (not varying and not taken)}What stays fixed in {stock.key}, because its "
            f"tables show no change over the years chosen: {_listed(steady)}."
        )
    if unasked := [x for x in TABLES if x not in wanted and x not in taken]:
        notes.append(f"What stays fixed in {stock.key}, as chosen: {_listed(unasked)}.")
    if varying:
        notes.append(_reference_note(stock, mean, usual))
    return Varying(tuple(sources), _leaves(usual), notes)


def weighing(monitoring: Monitoring, stock: Stock, known: Stock) -> Monitoring:
    """`monitoring` for a stock whose weights vary. `known` is the stock as estimators know it."""
    in_biomass = np.array([x.units == "biomass" for x in stock.description.indices.values()])
    biology = known.biology
    past = Weights(
        biology.stock_weight,
        biology.spawning_output,
        biology.catch_weight,
        leaf(known.index_weight()),
    )
    return replace(
        monitoring,
        history=replace(monitoring.history, weights=past),
        growth=Growth(leaf(in_biomass), stock.biology.stock_weight[-1]),
        heavier=None,
    )


def _tables(stock: Stock, history: Population) -> Tables:
    biology = history.biology
    output = np.asarray(biology.spawning_output)
    maturity = (output > 0) * 1.0 if stock.maturity is None else stock.maturity
    selectivity = np.asarray(history.selectivity)
    # A fleet that has closed stays closed, and one that fishes now does so in every year.
    is_open = np.asarray(selectivity.any(axis=2, keepdims=True))
    selectivity = np.where(is_open, selectivity, selectivity[-1]) * is_open[-1]
    return {
        "natural_mortality": np.asarray(biology.natural_mortality),
        "stock_weight": _filled(np.asarray(biology.stock_weight)),
        "spawning_weight": _filled(output / np.where(maturity > 0, maturity, np.inf)),
        "catch_weight": _filled(np.asarray(biology.catch_weight)),
        "maturity": maturity,
        "selectivity": selectivity,
    }


def _filled(weight: Float[np.ndarray, "year ... age"]) -> Float[np.ndarray, "year ... age"]:
    """A weight of zero says that no such fish was seen. It takes that of the nearest year."""
    years = np.arange(len(weight))
    distance = np.abs(years[:, None] - years).reshape(len(years), -1, *[1] * (weight.ndim - 1))
    nearest = np.where(weight > 0, distance, np.inf).argmin(axis=1)
    return np.take_along_axis(weight, nearest, axis=0)


def _window(stock: Stock, given: Window | None, key: str) -> Int[np.ndarray, " year"]:
    """The positions of the years that a setting names."""
    start, end = int(stock.years[0]), int(stock.years[-1])
    if given is None:
        first, last = max(start, end + 1 - YEARS), end
    else:
        first, last = given if isinstance(given, list) else (end + 1 - given, end)
    if not start <= first <= last <= end:
        raise InputError(
            f"variation.{key} is {given}, but the history of {stock.key} runs from {start} to "
            f"{end}. Give [first, last] within it, or a number of years up to {len(stock.years)}."
        )
    return np.arange(first, last + 1) - start


def _block(given: int | None, years: int) -> int:
    if given is not None and given > years:
        raise InputError(
            f"variation.block is {given}, but only {years} years are resampled. Shorten the block, "
            "or give more years."
        )
    return given or min(BLOCK, years)


def _changes(table: Float[np.ndarray, "year ... age"], rows: Int[np.ndarray, " year"]) -> bool:
    return not np.allclose(table[rows], table[-1], rtol=1e-9, atol=0)


def _leaves(tables: Tables) -> Traits:
    return {name: leaf(values) for name, values in tables.items()}


def _noise(
    past: Tables, usual: Tables, traits: list[Trait], autocorrelation: float | None
) -> tuple[Noise, str]:
    """Noise with the means and variances of the `past`, and its autocorrelations in words.

    Each past year is one innovation, whose loadings are that year's departures. So the noise has
    the correlations of the past, among all ages and traits, however few the years.
    """
    years = len(next(iter(past.values())))
    if years < 3:
        raise InputError("variation.method=noise needs three past years or more. Give more years.")
    mean, loadings, last, standard = {}, {}, {}, {}
    for name, values in past.items():
        centre, sd = values.mean(axis=0), values.std(axis=0)
        sd = np.where(sd > 1e-9 * centre, sd, 0.0)
        per_sd = 1 / np.where(sd > 0, sd, np.inf)
        standard[name], latest = (values - centre) * per_sd, (usual[name] - centre) * per_sd
        if name == "maturity":
            centre, sd = _probit(centre, sd)
        else:
            sd = np.sqrt(np.log1p((sd / np.where(centre > 0, centre, 1.0)) ** 2))
        # The last year may lie outside the window, and far from all that is in it.
        latest = np.clip(latest, standard[name].min(axis=0), standard[name].max(axis=0))
        mean[name], loadings[name], last[name] = (
            centre,
            standard[name] * sd / years**0.5,
            latest * sd,
        )
    kept: Traits = {}
    words = []
    for trait in traits:
        series = np.hstack([standard[name].reshape(years, -1) for name in TABLES[trait]])
        fitted = (series[1:] * series[:-1]).sum() / max((series**2).sum(), 1e-18)
        fitted = np.clip(fitted, -HIGHEST_AUTOCORRELATION, HIGHEST_AUTOCORRELATION)
        value = float(fitted) if autocorrelation is None else autocorrelation
        kept |= dict.fromkeys(TABLES[trait], scalar(value))
        words.append(f"{value:.2f} for {WORDS[trait]}")
    noise = Noise(_leaves(mean), _leaves(loadings), kept, _leaves(last))
    return noise, f"autocorrelation {', '.join(words)}"


def _probit(
    mean: Float[np.ndarray, " age"], sd: Float[np.ndarray, " age"]
) -> tuple[Float[np.ndarray, " age"], Float[np.ndarray, " age"]]:
    """The mean and SD of the normal probit that gives shares this `mean` and `sd`.

    If the probit's variance is v, and sin(t) = v / (1 + v), the share's is an integral up to t.
    """
    level, edges = scipy.special.ndtri(np.clip(mean, 1e-300, 1 - 1e-16)), np.linspace(0, 1.5, 301)
    middles = (edges[1:] + edges[:-1]) / 2
    steps = np.exp(-(level[:, None] ** 2) / (1 + np.sin(middles))) * edges[1] / (2 * np.pi)
    variances = np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0)))
    sine = np.sin([np.interp(x**2, row, edges) for x, row in zip(sd, variances, strict=True)])
    variance = np.where(sd > 0, sine / (1 - sine), 0.0)
    return level * np.sqrt(1 + variance), np.sqrt(variance)


def _reverting(
    selectivity: Float[np.ndarray, "year fleet age"],
    step_root: Float[np.ndarray, "fleet age innovation"],
) -> Noise:
    """Noise with a random walk's steps, and the spread that the walk has within the recent years.

    The level of F drops out when a year's pattern is scaled, so only the shape is left to vary.
    """
    # The sample variance of n years of a walk is expected to be (n + 1) / 6 times a step's.
    spread, is_fished = (YEARS + 1) / 6, selectivity[-1] > 0
    logs = np.log(np.where(selectivity[-YEARS:] > 0, selectivity[-YEARS:], 1.0))
    loadings, centre = np.moveaxis(step_root, -1, 0) * np.sqrt(spread), logs.mean(axis=0)
    return Noise(
        mean={"selectivity": leaf(is_fished * np.exp(centre + (loadings**2).sum(axis=0) / 2))},
        loadings={"selectivity": leaf(loadings)},
        autocorrelation={"selectivity": scalar(np.sqrt(1 - 1 / spread))},
        last={"selectivity": leaf(logs[-1] - centre)},
        purpose="selectivity",
    )


def _listed(traits: Collection[Trait]) -> str:
    *others, last = (WORDS[trait] for trait in traits)
    return f"{', '.join(others)} and {last}" if others else last


def _fixed_note(stock: Stock, taken: Collection[Trait]) -> str:
    return (
        f"Biology is fixed: {_listed([x for x in TABLES if x not in taken])} stay as the history "
        f"leaves them in {stock.years[-1]}, but for any change that the scenario itself makes. Set "
        "variation=resample to have them vary as in the last ten years."
    )


def _reference_note(stock: Stock, mean: Tables, usual: Tables) -> str:
    def spawners_per_recruit(traits: Tables) -> float:
        m = traits["natural_mortality"]
        alive = np.exp(m - np.cumsum(m) - stock.description.spawning_time * m)
        alive[-1] /= 1 - np.exp(-m[-1])
        return float(alive @ (traits["maturity"] * traits["spawning_weight"]))

    note = (
        f"The limit and the fixed reference points of {stock.key} rest on its biology of "
        f"{stock.years[-1]}, and the moving ones on each year's own, if that gives an FMSY."
    )
    shift = spawners_per_recruit(mean) / spawners_per_recruit(usual) - 1
    if abs(shift) < NOTABLE_SHIFT:
        return note
    return (
        f"{WARNING}{note} The mean of the years chosen gives {abs(shift):.0%} "
        f"{'more' if shift > 0 else 'less'} unfished SSB per recruit than that year, so the "
        "stock's level changes as well as its variability."
    )
