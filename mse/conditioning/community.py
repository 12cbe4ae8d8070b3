"""A community of age-structured stocks, from its species and their diets."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from annotated_types import Interval, Len

from mse.conditioning.accepted import age_structured
from mse.conditioning.consumption import body_weight
from mse.conditioning.predators import attach_predators, check_column_name
from mse.conditioning.scenario import BASELINES, Scenario
from mse.errors import InputError, nearest
from mse.stocks.stock import Stock, with_ages
from mse.validation import NonNegative, Positive, Settings, Share, schema_of, validate
from operating_models import community as models
from operating_models.age_structured import AgeStructured
from operating_models.pytree import take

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
    settings: dict[str, Any] = {}  # those of a single-species model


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
    """Project the `species` together. Null leaves one out, with its place in every diet.

    `predation` multiplies every share of a diet, and `feedback` every strength.
    """
    chosen = {name: one for name, one in species.items() if one is not None}
    diets = {name: _diet(name, species, predation) for name in chosen}
    if all(one.f is not None for one in chosen.values()):
        raise InputError("species: one species at least must have no f, to be managed.")
    alone, dependants = {}, {}
    for name, one in chosen.items():
        alone[name], dependants[name] = _alone(years, name, one)
    stocks = {name: with_ages(x.managed[name].data, "A community") for name, x in alone.items()}
    if len({one.first_year for one in alone.values()}) > 1:
        ends = ", ".join(f"{name} in {stock.years[-1]}" for name, stock in stocks.items())
        raise InputError(f"species: all histories must end in one year, but they end: {ends}.")

    feeding = {name: one.eats for name, one in chosen.items() if one.eats and diets[name]}
    usual = jax.device_get(_status_quo({name: one.model for name, one in alone.items()}))
    fixed_total = other_food == "fixed_total"
    diet, eaten = _calibrate(stocks, usual, feeding, diets, total_biomass, fixed_total)
    members = []
    for name, one in chosen.items():
        arrays: dict[str, Any] = {
            "stock": alone[name].model,
            "weight": body_weight(stocks[name]),
            "residual": _residual(stocks[name], eaten.get(name), one.residual_m),
            "f": None if one.f is None else np.float64(one.f),
        }
        basis = stocks[name].description.reference_points.proxy
        members.append(models.Species(basis=basis, **arrays))
    strengths: dict[str, Any] = {
        key: feedback * np.array([getattr(one.feedback, key) for one in feeding.values()], float)
        for key in ("growth", "survival", "recruitment")
    }
    strengths["lag"] = np.array([one.feedback.lag for one in feeding.values()], float)
    eaten_by = tuple(
        tuple(at for at, hunter in enumerate(chosen) if name in diets[hunter]) for name in chosen
    )
    # Every species has a part in a managed stock's results, so its files are among the inputs.
    unmanaged = [stocks[name] for name, one in chosen.items() if one.f is not None]
    hashes = {f"{x.key}/{file}": digest for x in unmanaged for file, digest in x.hashes.items()}
    managed = {
        name: replace(
            alone[name].managed[name],
            data=replace(stocks[name], hashes=stocks[name].hashes | hashes),
        )
        for name, one in chosen.items()
        if one.f is None
    }
    scenario = Scenario(
        model=models.Community(tuple(members), diet, models.Feedback(**strengths), eaten_by),
        managed=managed,
        first_year=next(iter(alone.values())).first_year,
        history=pd.concat([one.history for one in alone.values()], ignore_index=True),
        references=pd.concat([one.references for one in alone.values()], ignore_index=True),
        notes=[*notes, *(note for one in alone.values() for note in one.notes), _note(chosen)],
    )
    for name, predators in dependants.items():
        scenario = attach_predators(scenario, stocks[name], predators or {})
    return scenario


def _diet(name: str, species: dict[str, Species | None], predation: float) -> dict[str, float]:
    own = species[name]
    listed = own.eats.diet if own and own.eats else {}
    where = f"species.{name}.eats.diet"
    for prey in listed.keys() - species.keys():
        raise InputError(f"{where} names '{prey}', which is no species. {nearest(prey, species)}")
    shares = {prey: x * predation for prey, x in listed.items() if x and species[prey]}
    if sum(shares.values()) >= 1:
        raise InputError(
            f"{where} adds up to {sum(shares.values()):.3g} at predation={predation:g}. It must "
            "stay below 1, to leave room for other food."
        )
    return shares


def _alone(years: int, name: str, species: Species) -> tuple[Scenario, Any]:
    """The species' single-species model, and the predators that only depend on it."""
    check_column_name(name, "species")
    where = f"species.{name}.settings"
    for key in species.settings.keys() & {"stock", "name"}:
        raise InputError(f"{where} cannot set '{key}'. Give it in species.{name} itself.")
    given = species.settings | {"stock": species.stock, "name": name}
    settings = dict(validate(schema_of(age_structured), given, where))
    dependants = settings.pop("predators")
    scenario = age_structured(years, **settings)
    if not isinstance(scenario.model, AgeStructured):
        raise InputError(
            f"{where} must give a plain age-structured stock, with no added predation."
        )
    return scenario, dependants


@jax.jit
def _status_quo(stocks: dict[str, Any]) -> dict[str, jax.Array]:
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
    usual_numbers: dict[str, np.ndarray],
    feeding: dict[str, Feeding],
    diets: dict[str, dict[str, float]],
    total_biomass: float,
    fixed_total: bool,
) -> tuple[models.Diet | None, dict[str, np.ndarray]]:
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
    arrays: dict[str, Any] = {
        "suitability": suitability,
        "ration": ration,
        "nourishing": nourishing,
        "usual_share": nourishing @ usual_prey / (usual_other + suitability @ usual_prey),
        "other_food": np.float64(total_biomass if fixed_total else other),
        "displacement": np.float64(fixed_total),
    }
    arrays["predators"], arrays["prey"] = (
        tuple(map(list(stocks).index, x)) for x in (feeding, prey)
    )
    by_prey = dict(zip(prey, np.split(m2, np.cumsum(sizes)[:-1]), strict=True))
    return models.Diet(**arrays), by_prey


def _vulnerability(
    predator: str, on_offer: np.ndarray, appetite: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """[prey], given the preferred biomass of each over other food, [predator age, prey]."""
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
    return 1 - predation / m


def _note(species: dict[str, Species]) -> str:
    fixed = ", ".join(f"{name} {one.f:g}" for name, one in species.items() if one.f is not None)
    return (
        "Predation moves from the first projected year; the histories and the fixed reference "
        "points are single-species. " + BASELINES
    ) + (f" These are fished at a fixed F: {fixed}." if fixed else "")
