"""The `tune` section of a config. docs/how-to/tuning.md explains each key."""

from typing import Annotated, Literal

from annotated_types import Interval, Len

from mse.validation import Settings

Range = Annotated[list[float], Len(2, 2)]


class Objective(Settings):
    metric: str = "yield"
    period: str = "long"
    stock: str | None = None
    models: Literal["mean", "worst"] = "mean"


class Tune(Settings):
    parameters: Annotated[dict[str, Range], Len(1)] | None = None
    objective: Objective = Objective()
    limits_hold: Literal["in_each_model", "on_average"] = "in_each_model"
    margin: Annotated[float, Interval(ge=0, le=10)] = 2.0
    steps: Annotated[int, Interval(ge=1, le=10_000)] = 60
    smoothing: Annotated[float, Interval(gt=0, le=1)] = 0.05
    frontier: Annotated[int, Interval(ge=0, le=100)] = 6
    shortcut_first: bool = True
