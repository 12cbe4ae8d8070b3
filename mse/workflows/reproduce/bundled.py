"""A bundled operating model, as a study would build it."""

from mse.conditioning.scenario import Scenario
from mse.study.config.compose import compose
from mse.study.config.study import describe_study


def scenario(name: str, years: int, *settings: str) -> Scenario:
    """`settings` are overrides within the model's own config, such as `process_sd=0`."""
    overrides = [f"++operating_model.{name}.{setting}" for setting in settings]
    (model,) = describe_study(compose([f"operating_model={name}", *overrides])).models
    return model.function(years, **model.arguments)
