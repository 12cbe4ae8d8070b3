"""A food web as an operating model: its history, its reference points and its data."""

import re
from dataclasses import replace
from typing import Annotated, TypeVar

import jax
import numpy as np
import pandas as pd
from annotated_types import Interval, Len
from jaxtyping import Array, Float

from mse.conditioning.food_web.settings import Changes, Member, Variation, changed, groups_of
from mse.conditioning.food_web.surveys import simulated_data
from mse.conditioning.monitoring import ObservationSettings, condition_monitoring, monitor_biomass
from mse.conditioning.scenario import BASELINES, ManagedStock, Scenario, reference_table
from mse.errors import InputError
from mse.stocks.readers.web_folder import read_web
from mse.stocks.stock import Stock
from mse.stocks.web import Web
from mse.validation import NonNegative, Positive
from operating_models.food_web.ecosim import Forcing, State, Year
from operating_models.food_web.long_run import f_msy, long_run
from operating_models.food_web.model import FoodWeb, Noise, WebStock
from operating_models.food_web.year_classes import YearClasses
from operating_models.interface import StockYear
from operating_models.population import Population
from operating_models.pytree import leaf, scalar, take
from operating_models.recruitment import BevertonHolt
from operating_models.reference_points import ReferencePoints

# Years of constant fishing that stand for an equilibrium.
LONG_RUN = 60
# A stock below this share of its base biomass at the end of the history has been lost.
EXTINCT = 1e-4
# The totals of every group, and the truth about each stock.
_Record = tuple[Year, tuple[StockYear, ...]]
Tree = TypeVar("Tree")


def food_web(
    years: int,
    *,
    web: str,
    stocks: Annotated[dict[str, Member | None], Len(1)],
    tonnes_per_unit: Positive = 1.0,
    production: Variation = Variation(),  # noqa: B008 (these are frozen)
    noise: NonNegative = 1.0,
    changes: Changes = Changes(),  # noqa: B008
    max_f: Annotated[float, Interval(gt=0, le=6)] = 3.0,
    observation: ObservationSettings = ObservationSettings(),  # noqa: B008
    notes: list[str] | None = None,
) -> Scenario:
    """Build an Ecosim food web as an operating model, by running it through its history.

    Args:
        years: The number of years to project.
        web: The name of a bundled food web, or the path of one.
        stocks: The groups and species that the results report, by name. At least one is managed.
            None leaves one out of the results, though it stays in the web.
        tonnes_per_unit: The tonnes in one of the web's units of biomass.
        production: The level and the noise of primary production in the projected years.
        noise: The factor on every standard deviation of recruitment and production.
        changes: Other assumptions about diets and foraging, which hold from the web's base year.
        max_f: The highest F that a fishery can reach, per year.
        observation: The errors and sample sizes of future data.
        notes: What the report should say about the model.

    Returns:
        The model, with the monitoring of its managed stocks, its history and its reference points.
    """
    members = {name: one for name, one in stocks.items() if one is not None}
    original = read_web(web).scaled(tonnes_per_unit)
    assumed = changed(original, changes)
    _check(assumed, members)
    model, last = _through_history(assumed, members, noise, production, max_f)
    model = _with_reference_points(assumed, model, members, last)

    # What an estimator knows comes from the web as it stands, whatever the scenario changes.
    known = model
    if changes != Changes():
        known, last = _through_history(original, members, noise, production, max_f)
        known = _with_reference_points(original, known, members, last)
    managed = {}
    for at, (name, one) in enumerate(members.items()):
        if one.managed:
            data = simulated_data(original, known.members[at], known.history[at], one.managed)
            past = model.history[at]
            if isinstance(data, Stock) and isinstance(past.start, Population):
                monitoring = condition_monitoring(data, past.start, past.f, observation)
            else:
                monitoring = monitor_biomass(data, np.asarray(past.biomass), observation)
            managed[name] = ManagedStock(monitoring, data)

    references = [
        reference_table(x.name, "stated" if one.targets else "msy", x.reference, x.limit, x.f_limit)
        for x, one in zip(model.members, members.values(), strict=True)
    ]
    return Scenario(
        model=model,
        managed=managed,
        first_year=int(assumed.years[-1]) + 1,
        history=_history_table(assumed, model),
        references=pd.concat(references, ignore_index=True),
        notes=[*(notes or []), *assumed.notes, *_notes(assumed, list(managed), changes)],
    )


def _check(web: Web, members: dict[str, Member]) -> None:
    inputs, seen = web.base.inputs, set()
    species = {group: one for one in inputs.species for group in one.groups}
    for name, one in members.items():
        groups, where = groups_of(web, one.group), f"stocks.{name}"
        whole = species.get(groups[0])
        if not re.fullmatch(r"[A-Za-z]\w*", name) or name in ("fishing", "other"):
            raise InputError(
                f"{where}: the name goes into columns, so use letters, digits and _ only, and "
                "neither 'fishing' nor 'other'."
            )
        if whole and whole.groups != groups:
            raise InputError(f"{where}.group is one stanza. Name its species, '{whole.name}'.")
        if groups in seen or inputs.detritus[groups[0]]:
            raise InputError(f"{where}.group must be living, and not that of another stock.")
        if one.recruitment and not whole:
            raise InputError(f"{where}: {one.group} has no stanzas, so it has no recruitment.")
        if one.managed and whole:
            least, most = -(-whole.first_months[-1] // 12), whole.last_month // 12 - 1
            if not least <= one.managed.oldest_age <= most:
                raise InputError(
                    f"{where}.managed.oldest_age must be at least {least}, to lie in the oldest "
                    f"stanza, and at most {most}, since Ecosim pools {one.group} from "
                    f"{whole.last_month} months."
                )
        seen.add(groups)
    if not any(one.managed for one in members.values()):
        raise InputError(
            "One of the stocks needs a `managed` section, which says how it is surveyed."
        )


def _through_history(
    web: Web, members: dict[str, Member], noise: float, production: Variation, max_f: float
) -> tuple[FoodWeb, Year]:
    """The model, with no reference points yet, and the last historical `Year`."""
    groups = {name: groups_of(web, one.group) for name, one in members.items()}
    split = [one.groups for one in web.base.stanzas]
    unset, never = scalar(1), leaf(np.False_)

    def varying(settings: Variation) -> Noise:
        return Noise(*np.array([settings.mean, settings.sd * noise, settings.autocorrelation]))

    def member(name: str, one: Member) -> WebStock:
        classes = None
        if one.managed and groups[name] in split:
            weight = scalar(one.managed.asymptotic_weight)
            classes = YearClasses(one.managed.oldest_age, weight, BevertonHolt(unset, unset))
        eaten = web.base.inputs.diet[list(groups[name])].sum(axis=0)
        return WebStock(
            name=name,
            groups=groups[name],
            predators=tuple(x for x, its in groups.items() if x != name and eaten[list(its)].any()),
            managed=one.managed is not None,
            selectivity=_selectivity(groups[name], np.zeros(len(web.names))),
            recruitment=varying(one.recruitment) if one.recruitment else None,
            year_classes=classes,
            reference=ReferencePoints(unset, unset, unset, unset, never),
            limit=unset,
            f_limit=None,
        )

    stocks = tuple(member(name, one) for name, one in members.items())
    model = FoodWeb(
        web.ecosim,
        stocks,
        web.ecosim.start(),
        (),
        leaf(web.base.f),
        scalar(max_f),
        varying(production),
    )
    first, (totals, history) = jax.device_get(_live_through(model, web.forcing))
    last = take(totals, -1)
    f = last.f.copy()
    for name, one in members.items():
        adult = groups[name][-1]
        if not last.biomass[adult] > EXTINCT * web.base.biomass[adult]:
            raise InputError(
                f"{one.group} does not survive the history of {web.key} under these settings. "
                f"Bring them nearer their defaults, or leave it out with stocks.{name}=null."
            )
        multiplier = 1.0 if one.f_multiplier is None else one.f_multiplier
        f[list(groups[name])] *= 0.0 if one.managed else multiplier
    stocks = tuple(replace(x, selectivity=_selectivity(x.groups, last.f)) for x in stocks)
    return replace(model, members=stocks, first=first, history=history, f=f), last


@jax.jit
def _live_through(model: FoodWeb, forcing: Forcing) -> tuple[State, _Record]:
    def one(state: State, forcing: Forcing) -> tuple[State, _Record]:
        state, totals, years = model.live(state, forcing)
        return state, (totals, tuple(replace(year, extras={}) for year in years))

    return jax.lax.scan(one, model.first, forcing)


def _selectivity(groups: tuple[int, ...], f: Float[np.ndarray, " group"]) -> Float[Array, " group"]:
    """The stanzas keep their last F ratio. If the oldest was not fished, it alone is."""
    position, adult = np.arange(len(f)), groups[-1]
    return leaf(np.isin(position, groups) * f / f[adult] if f[adult] else 1.0 * (position == adult))


def _with_reference_points(
    web: Web, model: FoodWeb, members: dict[str, Member], last: Year
) -> FoodWeb:
    """Those of each stock, while other managed stocks are fished at their last historical F."""
    others = np.array(model.f)
    for stock in (x for x in model.members if x.managed):
        others[list(stock.groups)] = last.f[list(stock.groups)]

    targets, trials = [], []
    for stock, one in zip(model.members, members.values(), strict=True):
        selectivity = np.asarray(stock.selectivity)
        f: float | None
        if one.targets:
            f = one.targets.f * float(last.f[stock.groups[-1]])
        else:
            f = f_msy(model.web, model.first, others, selectivity, LONG_RUN)
        if not f:
            raise InputError(
                f"{one.group} was not fished in {web.years[-1]}, so stocks.{stock.name}.targets "
                "cannot be multiples of that year's F. Set them to null, to use MSY."
                if one.targets
                else f"The long-run catch of {one.group} has no peak at an F below 3, so it has no "
                f"FMSY. State stocks.{stock.name}.targets."
            )
        targets.append(f)
        trials += [np.where(selectivity > 0, x * selectivity, others) for x in (0.0, f)]
    runs = long_run(model.web, model.first, np.array(trials), LONG_RUN)

    def yearly(tree: Tree) -> Tree:
        repeated: Tree = jax.tree.map(lambda value: np.full(len(web.years), value), tree)
        return repeated

    stocks, history = [], []
    for at, (stock, one) in enumerate(zip(model.members, members.values(), strict=True)):
        adult, past, stated = stock.groups[-1], model.history[at], one.targets
        ssb = stated.biomass * last.biomass[adult] if stated else runs.biomass[2 * at + 1, adult]
        catch = runs.catch[2 * at + 1, list(stock.groups)].sum()
        f_target, unfished = scalar(targets[at]), runs.biomass[2 * at, adult]
        reference = replace(stock.reference, f_msy=f_target, ssb_msy=ssb, msy=catch, ssb0=unfished)
        stock = replace(stock, reference=reference, limit=ssb / 2)
        if stated and stated.biomass_threshold:
            stock = replace(stock, limit=stated.biomass_threshold * last.biomass[adult])
        if stated and stated.f_threshold:
            stock = replace(stock, f_limit=stated.f_threshold * last.f[adult])

        past = replace(past, reference=yearly(reference))
        if stock.year_classes:
            assert isinstance(past.start, Population) and isinstance(past.end, Population)
            # All but flat, at the recruitment of the last ten years.
            curve = BevertonHolt(past.recruits[-10:].mean(), past.ssb[-1] / 1000)
            stock = replace(stock, year_classes=replace(stock.year_classes, recruitment=curve))
            start, end = (replace(x, recruitment=yearly(curve)) for x in (past.start, past.end))
            past = replace(past, start=start, end=end)
        stocks.append(stock)
        history.append(past)
    return replace(model, members=tuple(stocks), history=tuple(history))


def _history_table(web: Web, model: FoodWeb) -> pd.DataFrame:
    tables = [
        pd.DataFrame(
            {"stock": name, "year": web.years}
            | {column: getattr(past, column) for column in ("ssb", "biomass", "recruits", "f")}
            | {"catch": past.catch.sum(axis=1)}
        )
        for name, past in zip(model.stocks, model.history, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def _notes(web: Web, managed: list[str], changes: Changes) -> list[str]:
    notes = [
        "In a food web, SSB is the year's mean biomass of a stock's oldest stanza, and F is that "
        "stanza's catch over its mean biomass.",
        BASELINES,
        f"The history to {web.years[-1]} has no noise. The catches, indices and ages of "
        f"{', '.join(managed)} in those years are simulated from it, once for all replicates.",
    ]
    if changes != Changes():
        notes.append(
            "This scenario reruns the history under other assumptions without refitting the web, "
            "so its last year, and any targets that are multiples of it, differ from the base."
        )
    return notes
