"""What `stock=PATH` stands for: an operating model, and defaults that suit that stock."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse.errors import InputError
from mse.validation import Config

if TYPE_CHECKING:
    from mse.stocks.stock import Stock

RECENT_YEARS = 5
# Past this multiple of the last catch, the recent mean describes a fishery that has since been cut.
FALLEN = 1.5
# Each is scaled by the stock's own F, catch or reference points. Lenfest's needs M as well.
RULES = ["relative_f", "constant_catch", "amendment8", "lenfest"]
RULES_WITHOUT_M = ["relative_f", "constant_catch", "amendment8", "forty_ten"]
RULES_WITHOUT_STATUS = ["constant_catch", "islope", "itarget", "two_over_three"]
WITHOUT_M = {"production", "index", "aim"}


def with_stock(
    name: str, overrides: Sequence[str], compose: Callable[[list[str]], Config]
) -> Config:
    """The config that `compose` makes of `overrides`, for the stock at this path."""
    from mse.stocks.fishery import Fishery
    from mse.stocks.readers.folder import bundled_stocks, read_fishery
    from mse.stocks.stock import Stock

    overrides = tuple(overrides)  # `compose` may reuse the caller's list
    keys = {word.partition("=")[0].lstrip("+~") for word in overrides}
    if "operating_model" in keys:
        raise InputError(
            "stock=PATH chooses the operating model. Leave operating_model out, and set scenarios "
            "as in operating_model.own_stock.m_multiplier=[1,1.25]."
        )
    path = name if name in bundled_stocks() or not name else str(Path(name).expanduser().absolute())
    fitted_with: Config = {}  # the settings of a saved state-space fit
    if _is_saved_fit(path):
        from mse.conditioning.saved_fit import JOINT, read_saved

        saved = read_saved(path)
        stock: Fishery = saved.stock
        chosen, settings = {"operating_model": "saved_fit"}, {"fit": path}
        if saved.record["operating_model"].get("kind") == JOINT:
            fitted_with = saved.record["estimator"]["settings"]
            chosen |= {} if "experiment" in keys else {"estimator": "state_space"}
    else:
        stock = read_fishery(name)
        chosen = {"operating_model": "own_stock"}
        settings = {"stock": path, "description": stock.description.name}
        if not isinstance(stock, Stock):
            chosen = {"operating_model": "own_biomass", "estimator": "production"}
        elif not stock.has_survey:
            chosen["estimator"] = "shortcut"
        if stock.description.usual_estimator and "experiment" not in keys:
            chosen["estimator"] = stock.description.usual_estimator

    has_ages = isinstance(stock, Stock)
    is_told = "experiment" in keys and _is_told_the_truth(overrides, compose)
    if is_told:
        chosen.pop("estimator", None)
    against_full = "experiment=shortcut_against_full" in overrides
    if against_full:
        chosen["estimator"] = f"[{'state_space' if has_ages else 'production'},shortcut]"

    def composed(words: Sequence[str], rules: list[str] | None = None) -> Config:
        groups = chosen | ({"harvest_rule": f"[{','.join(rules)}]"} if rules else {})
        return compose([*(f"{k}={v}" for k, v in groups.items() if k not in keys), *words])

    # A setting such as harvest_rule.constant_f.f=0.1 refers to the general set, with its fixed F.
    rules = ["constant_f", *(RULES if has_ages else RULES_WITHOUT_M)[1:]]
    named = {key.split(".")[1] for key in keys if key.startswith("harvest_rule.")}
    is_suited = not keys & {"harvest_rule", "experiment"}
    if is_suited:
        estimators = composed([x for x in overrides if "harvest_rule." not in x]).get("estimator")
        suited = _suited_rules(set(estimators or ()), has_ages, stock.description.usual_rules)
        is_suited = not named or (named <= set(suited) and not named <= set(rules))
        rules = suited if is_suited else rules
    is_preset = "experiment" in keys and (has_ages or against_full or is_told)
    config = composed(overrides, None if is_preset else rules)
    config["operating_model"][chosen["operating_model"]] |= settings
    if isinstance(stock, Stock) and chosen["operating_model"] == "own_stock":
        _follow_estimator(config, stock)
    _hold_as_fitted(config, fitted_with.get("hold") or {})

    # The bundled constant catch is herring's.
    rule = config["harvest_rule"].get("constant_catch")
    if rule and not keys & {"harvest_rule.constant_catch.catch", "experiment"}:
        catch = stock.catch.value.sum(axis=1)
        recent = catch[catch > 0][-RECENT_YEARS:]
        quota, source = recent.mean(), f"the mean of the last {RECENT_YEARS} catches"
        if is_suited and quota > FALLEN * recent[-1]:
            quota, source = recent[-1], "the last catch"
        rule["catch"] = float(f"{quota:.3g}")
        rule["description"] = f"One quota of {rule['catch']:,g} t, {source}"
    return config


def _is_told_the_truth(overrides: Sequence[str], compose: Callable[[list[str]], Config]) -> bool:
    """Whether an experiment has only the perfect estimator, which suits any stock as it stands."""
    words = [x for x in overrides if x.lstrip("+").startswith(("experiment=", "config_dir="))]
    return set(compose(words).get("estimator") or ()) == {"perfect"}


def _follow_estimator(config: Config, stock: "Stock") -> None:
    """A study of SAM's model takes that model's fit as the truth, unless it is told otherwise."""
    model = config["operating_model"]["own_stock"]
    estimator = config["estimator"].get("state_space")
    if model.get("fitted_by") is not None or not isinstance(estimator, dict):
        return
    from mse.conditioning.state_space.scenario import can_be_truth

    if estimator.get("form") in (None, "sam") and can_be_truth(stock):
        hold = given if isinstance(given := estimator.get("hold"), dict) else {}
        held = {name: value for name, value in hold.items() if value is not None}
        model |= {"fitted_by": "state_space", "hold": model.get("hold") or held or None}


def _hold_as_fitted(config: Config, held: Config) -> None:
    """Refits hold what the saved fit held, unless they are given other values."""
    estimator = config["estimator"].get("state_space")
    if isinstance(estimator, dict) and isinstance(hold := estimator.get("hold"), dict):
        for name, value in held.items():
            if hold.get(name) is None:
                # JSON has made text of the keys.
                by_key = isinstance(value, dict)
                hold[name] = {int(key): x for key, x in value.items()} if by_key else value


def _suited_rules(estimators: set[str], has_ages: bool, usual: list[str]) -> list[str]:
    if "data_only" in estimators:
        return RULES_WITHOUT_STATUS
    if has_ages and estimators & WITHOUT_M:
        return RULES_WITHOUT_M
    return usual or (RULES if has_ages else RULES_WITHOUT_M)


def _is_saved_fit(path: str) -> bool:
    """Another program's fit.json may lie among a stock's own files."""
    from mse.stocks.readers.lowestoft import holds_a_set

    folder = Path(path)
    try:
        if not (folder / "fit.json").is_file():
            return False
        is_ours = (folder / "operating_model.npz").is_file()
        return is_ours or not ((folder / "stock.yaml").is_file() or holds_a_set(folder))
    except OSError:
        return False
