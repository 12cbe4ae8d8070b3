"""A community of age-structured stocks, from its species and their diets."""

from typing import Annotated, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from annotated_types import Interval, Len
from jaxtyping import Array, Float

from mse.conditioning.accepted import condition
from mse.conditioning.consumption import body_weight
from mse.conditioning.predators import Predators, attach_predators, check_column_name
from mse.conditioning.scenario import BASELINES, Scenario, input_hashes
from mse.conditioning.settings import AgeStructuredSettings
from mse.errors import InputError, nearest
from mse.stocks.readers.folder import read_stock
from mse.stocks.stock import Stock, with_ages
from mse.validation import Config, NonNegative, Positive, Settings, Share, validate
from operating_models import community as models
from operating_models.age_structured import AgeStructured
from operating_models.pytree import leaf, scalar, take

Strength = Annotated[float, Interval(ge=0, le=5)]


class Feedback(Settings):
    growth: Strength = 0.0
    survival: Strength = 0.0
    recruitment: Strength = 0.0
    lag: Annotated[float, Interval(ge=1, le=50)] = 1.0  # mean years from a meal to its effect
    first_prey_age: int = 0  # younger prey are eaten, but the predator does not depend on them


class Feeding(Settings):
    ration: Annotated[float, Interval(gt=0, le=100)]  # body weights a year
    log_size_ratio: Annotated[float, Interval(ge=-5, le=20)]  # predator over its favourite prey
    log_size_sd: Annotated[float, Interval(ge=0.1, le=100)]
    diet: dict[str, Share | None]  # of the ration, in the last historical year
    feedback: Feedback = Feedback()


class Species(Settings):
    stock: str
    f: Annotated[float, Interval(ge=0, le=10)] | None = None  # None is left to a procedure
    residual_m: Annotated[float, Interval(gt=0, le=10)] | None = None
    eats: Feeding | None = None
    settings: Config = {}  # those of a single-species model


def multispecies(
    years: int,
    *,
    species: Annotated[dict[str, Species | None], Len(1)],
    total_biomass: Positive,
    other_food: Literal["fixed_total", "fixed"] = "fixed_total",
    predation: NonNegative = 1.0,
    feedback: Annotated[float, Interval(ge=0, le=10)] = 1.0,
    notes: list[str] = [],  # noqa: B006 (it is not changed)
) -> Scenario:
    """Build an operating model of several age-structured species that eat one another.

    Args:
        years: The number of years to project.
        species: Each species' stock, fishing and diet, by name. None leaves a species out, along
            with its place in every diet.
        total_biomass: The tonnes of all food, which is the species and the other food together.
        other_food: Whether other food fills up a `fixed_total`, or is itself `fixed`.
        predation: The factor on every share of a diet.
        feedback: The factor on every strength with which food acts on a predator.
        notes: What the report should say about the model.

    Returns:
        The model. Every species without a fixed `f` is managed.
    """
    chosen = {name: one for name, one in species.items() if one is not None}
    diets = {name: _diet(name, species, predation) for name in chosen}
    if all(one.f is not None for one in chosen.values()):
        raise InputError("species: one species at least must have no f, to be managed.")
    single, dependants = {}, {}
    for name, one in chosen.items():
        single[name], dependants[name] = _single_species(years, name, one)
    stocks = {name: with_ages(x.managed[name].data, "A community") for name, x in single.items()}
    if len({one.first_year for one in single.values()}) > 1:
        ends = ", ".join(f"{name} in {stock.years[-1]}" for name, stock in stocks.items())
        raise InputError(f"species: all histories must end in one year, but they end: {ends}.")

    feeding = {name: one.eats for name, one in chosen.items() if one.eats and diets[name]}
    models_of = {name: one.model_as(AgeStructured) for name, one in single.items()}
    usual = jax.device_get(_status_quo(models_of))
    fixed_total = other_food == "fixed_total"
    diet, eaten = _calibrate(stocks, usual, feeding, diets, total_biomass, fixed_total)
    members = []
    for name, one in chosen.items():
        model, weight = models_of[name], leaf(body_weight(stocks[name]))
        residual = leaf(_residual(stocks[name], eaten.get(name), one.residual_m))
        f = None if one.f is None else scalar(one.f)
        basis = stocks[name].description.reference_points.proxy
        members.append(models.Species(model, weight, residual, f, basis))
    links = [one.feedback for one in feeding.values()]
    strengths = models.Feedback(
        growth=leaf(feedback * np.array([x.growth for x in links], float)),
        survival=leaf(feedback * np.array([x.survival for x in links], float)),
        recruitment=leaf(feedback * np.array([x.recruitment for x in links], float)),
        lag=leaf(np.array([x.lag for x in links], float)),
    )
    eaten_by = tuple(
        tuple(at for at, hunter in enumerate(chosen) if name in diets[hunter]) for name in chosen
    )
    # Every species has a part in a managed stock's results, so its files are among the inputs.
    hashes = input_hashes(stocks[name] for name, one in chosen.items() if one.f is not None)
    names = [name for name, one in chosen.items() if one.f is None]
    managed = {name: single[name].managed[name].with_inputs(hashes) for name in names}
    scenario = Scenario(
        model=models.Community(tuple(members), diet, strengths, eaten_by),
        managed=managed,
        first_year=next(iter(single.values())).first_year,
        history=pd.concat([one.history for one in single.values()], ignore_index=True),
        references=pd.concat([one.references for one in single.values()], ignore_index=True),
        notes=[*notes, *(note for one in single.values() for note in one.notes), _note(chosen)],
    )
    for name, predators in dependants.items():
        scenario = attach_predators(scenario, stocks[name], predators)
    return scenario


def _diet(name: str, species: dict[str, Species | None], predation: float) -> dict[str, float]:
    predator = species[name]
    listed = predator.eats.diet if predator and predator.eats else {}
    where = f"species.{name}.eats.diet"
    if unknown := listed.keys() - species.keys():
        prey = min(unknown)
        raise InputError(f"{where} names '{prey}', which is no species. {nearest(prey, species)}")
    shares = {prey: x * predation for prey, x in listed.items() if x and species[prey]}
    if sum(shares.values()) >= 1:
        raise InputError(
            f"{where} adds up to {sum(shares.values()):.3g} at predation={predation:g}. It must "
            "stay below 1, to leave room for other food."
        )
    return shares


def _single_species(years: int, name: str, species: Species) -> tuple[Scenario, Predators]:
    """The species' single-species model, and the predators that only depend on it."""
    check_column_name(name, "species")
    where = f"species.{name}.settings"
    if key := min(species.settings.keys() & {"stock", "name"}, default=None):
        raise InputError(f"{where} cannot set '{key}'. Give it in species.{name} itself.")
    given = species.settings | {"stock": species.stock, "name": name}
    settings = validate(AgeStructuredSettings, given, where)
    settings.require_one_population(f"a model of several species, in {where}")
    without_predators = settings.model_copy(update={"predators": None})
    scenario = condition(years, read_stock(species.stock), without_predators)
    if not isinstance(scenario.model, AgeStructured):
        raise InputError(
            f"{where} must give a plain age-structured stock, with no added predation, regions "
            "or components."
        )
    return scenario, settings.predators or {}


@jax.jit
def _status_quo(stocks: dict[str, AgeStructured]) -> dict[str, Float[Array, " age"]]:
    """Equilibrium numbers at the last historical F, or the last numbers if it has none."""
    numbers = {}
    for name, stock in stocks.items():
        last, f = take(stock.history, -1), stock.history_f[-1]
        one_recruit = last.per_recruit(f)
        recruits = stock.recruitment.equilibrium(one_recruit.ssb(f))
        numbers[name] = jnp.where(recruits > 0, recruits * one_recruit.numbers, last.numbers)
    return numbers


def _calibrate(
    stocks: dict[str, Stock],
    usual_numbers: dict[str, Float[np.ndarray, " age"]],
    feeding: dict[str, Feeding],
    diets: dict[str, dict[str, float]],
    total_biomass: float,
    fixed_total: bool,
) -> tuple[models.Diet | None, dict[str, Float[np.ndarray, " age"]]]:
    """The vulnerabilities that give the stated diets in the last historical year, and its M2."""
    prey = [name for name in stocks if any(name in diet for diet in diets.values())]
    if not prey:
        return None, {}
    biomass = {name: x.accepted_numbers[-1] * body_weight(x) for name, x in stocks.items()}
    modelled = sum(x.sum() for x in biomass.values())
    usual = {name: usual_numbers[name] * body_weight(x) for name, x in stocks.items()}
    usually_modelled = sum(x.sum() for x in usual.values())
    if total_biomass <= max(modelled, usually_modelled) * (1 + 2 * models.LEAST_OTHER_FOOD):
        raise InputError(
            f"total_biomass is {total_biomass:,.0f} t, but the species alone weigh "
            f"{max(modelled, usually_modelled):,.0f} t. Raise it, to leave room for other food."
        )
    for name in dict.fromkeys([*prey, *feeding]):
        if not body_weight(stocks[name]).all():
            raise InputError(f"species.{name} eats or is eaten, so every age needs a weight.")
    other = total_biomass - modelled
    hunted = np.concatenate([biomass[name] for name in prey])
    weight = np.concatenate([body_weight(stocks[name]) for name in prey])
    sizes = [len(biomass[name]) for name in prey]
    of_prey = np.repeat(np.eye(len(prey)), sizes, axis=1)

    ages = np.concatenate([stocks[name].description.age_values for name in prey])

    rows, nourishing_rows = [], []
    for name, one in feeding.items():
        ratio = np.log(body_weight(stocks[name])[:, None] / weight)
        preference = np.exp(-((ratio - one.log_size_ratio) ** 2) / (2 * one.log_size_sd**2))
        wanted = np.array([diets[name].get(x, 0.0) for x in prey])
        on_offer = (preference * hunted) @ of_prey.T / other
        vulnerability = _vulnerability(name, on_offer, biomass[name] / biomass[name].sum(), wanted)
        rows.append(preference * (vulnerability @ of_prey))
        nourishing_rows.append(rows[-1] * (ages >= one.feedback.first_prey_age))
        if one.feedback.first_prey_age > max(stocks[x].description.ages[1] for x in diets[name]):
            raise InputError(
                f"species.{name}.eats.feedback.first_prey_age is above the age of all its prey."
            )
    suitability, nourishing = np.concatenate(rows), np.concatenate(nourishing_rows)
    usual_prey = np.concatenate([usual[name] for name in prey])
    usual_other = total_biomass - usually_modelled if fixed_total else other
    ration = np.concatenate([np.full(len(biomass[name]), x.ration) for name, x in feeding.items()])
    available = other + suitability @ hunted
    m2 = ration * np.concatenate([biomass[name] for name in feeding]) / available @ suitability
    diet = models.Diet(
        predators=tuple(map(list(stocks).index, feeding)),
        prey=tuple(map(list(stocks).index, prey)),
        suitability=leaf(suitability),
        ration=leaf(ration),
        nourishing=leaf(nourishing),
        usual_share=leaf(nourishing @ usual_prey / (usual_other + suitability @ usual_prey)),
        other_food=scalar(total_biomass if fixed_total else other),
        displacement=scalar(fixed_total),
    )
    return diet, dict(zip(prey, np.split(m2, np.cumsum(sizes)[:-1]), strict=True))


def _vulnerability(
    predator: str,
    on_offer: Float[np.ndarray, "age prey"],
    appetite: Float[np.ndarray, " age"],
    wanted: Float[np.ndarray, " prey"],
) -> Float[np.ndarray, " prey"]:
    """`on_offer` is the biomass of each prey that each age prefers, over that of other food."""
    vulnerability = np.ones_like(wanted)
    with np.errstate(all="ignore"):
        for _ in range(5000):
            per_unit = appetite @ (on_offer / (1 + on_offer @ vulnerability)[:, None])
            if np.allclose(per_unit * vulnerability, wanted, rtol=1e-12, atol=0):
                return vulnerability
            vulnerability = np.where(wanted > 0, wanted / per_unit, 0.0)
    raise InputError(
        f"species.{predator} cannot have that diet: too few of its prey are of a size that it "
        "eats. Check log_size_ratio, widen log_size_sd, or lower the shares."
    )


def _residual(stock: Stock, predation: np.ndarray | None, given: float | None) -> np.ndarray:
    """The share of M that is left, so that the last historical year keeps its total."""
    m = np.asarray(stock.biology.natural_mortality[-1])
    if given is not None and predation is None:
        raise InputError(
            f"species.{stock.key}.residual_m is set, but nothing eats it. Leave it null, or use "
            "settings.m_multiplier."
        )
    if given is not None or predation is None:
        return np.full(len(m), given or 1.0)
    if (predation >= m).any():
        at = np.argmax(predation / m)
        raise InputError(
            f"Predators kill {stock.key} of age {stock.description.age_values[at]} at a rate of "
            f"{predation[at]:.3g}, but its whole M is {m[at]:.3g}. Lower its share of their diets, "
            f"or set species.{stock.key}.residual_m."
        )
    return np.asarray(1 - predation / m)


def _note(species: dict[str, Species]) -> str:
    fixed = ", ".join(f"{name} {one.f:g}" for name, one in species.items() if one.f is not None)
    return (
        "Predation moves from the first projected year; the histories and the fixed reference "
        "points are single-species. " + BASELINES
    ) + (f" These are fished at a fixed F: {fixed}." if fixed else "")
