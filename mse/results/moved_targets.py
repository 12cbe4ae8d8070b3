"""Where the functions that an earlier release's configs name are now."""

from typing import TypeVar, cast

T = TypeVar("T")

# By module. The old modules can still be imported, for users' own configs and programs.
MOVED = {
    "mse.conditioning.own": "mse.conditioning.user_stock",
    "mse.food_web.metrics": "mse.metrics.predators",
    "mse.predator_metrics": "mse.metrics.predators",
}


def current_target(target: str) -> str:
    module, dot, function = target.rpartition(".")
    return MOVED.get(module, module) + dot + function


def with_current_targets(config: T) -> T:
    """A stored config as this release would have written it."""
    if isinstance(config, list):
        return cast(T, [with_current_targets(item) for item in config])
    if not isinstance(config, dict):
        return config
    moved = {key: with_current_targets(value) for key, value in config.items()}
    if isinstance(moved.get("_target_"), str):
        moved["_target_"] = current_target(moved["_target_"])
    return cast(T, moved)
