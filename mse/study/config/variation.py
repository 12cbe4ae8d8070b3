"""What a study's `variation` stands for: the same `variation.method` in every operating model."""

from mse.errors import InputError
from mse.results.settings import overlay
from mse.validation import Config, schema_of

METHODS = "fixed", "resample", "noise"


def spread_variation(config: Config, config_dir: str | None) -> None:
    """Move the key into the models, so that a study is recorded alike however it was asked for."""
    method = config.pop("variation", None)
    if method is None:
        return
    from mse.study.config.targets import find_target  # which loads JAX, as --help must not

    methods = method if isinstance(method, list) else [method]
    if not all(one in METHODS for one in methods):
        raise InputError(
            f"variation is {method!r}, but it must be fixed, resample or noise. Its details are "
            "settings of each model, as in operating_model.herring_gom.variation.years=20."
        )
    change, models = {"variation": {"method": method}}, config.get("operating_model") or {}
    for name, model in models.items():
        if not isinstance(model, dict) or not isinstance(target := model.get("_target_"), str):
            continue  # which the study refuses in its own words
        keys = schema_of(find_target(target, config_dir, f"operating_model.{name}")).model_fields
        if "variation" in keys:
            models[name] = overlay(model, change)
        elif "species" in keys and isinstance(method, str):
            species = {key: {"settings": change} for key, x in model["species"].items() if x}
            models[name] = overlay(model, {"species": species})
        elif methods != ["fixed"]:
            remedy = "Give one method" if "species" in keys else "Leave that model out"
            raise InputError(
                f"operating_model.{name} cannot take variation={method}, which varies a stock's "
                f"weights, maturity, M and selectivity at age. {remedy}, or set "
                "operating_model.NAME.variation.method in the models that have it."
            )
