"""What the functions of `mse` do. mse/__init__.py documents them."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from mse import devices
from mse.conditioning.scenario import Scenario
from mse.conditioning.simple import SimpleSettings, simple_model
from mse.errors import InputError
from mse.programs import our_jax
from mse.results.folder import Results
from mse.stocks.fishery import Fishery
from mse.study.config.compose import compose
from mse.study.config.environment import with_environment
from mse.study.config.targets import users_faults
from mse.study.config.words import key_of
from mse.study.runner import run_overrides
from mse.validation import plain, validate
from mse.workflows.python.values import Call, Overrides
from operating_models.simple import Fish, Measure, Step

Keywords = Mapping[str, object]


@contextmanager
def calling(call: Call) -> Iterator[list[str]]:
    """The call's words, which can be composed within this."""
    with our_jax():
        words = call.words()
        with call.composing():
            yield words


def run(overrides: Overrides, settings: Keywords) -> Results:
    with calling(Call(overrides, settings)) as words:
        return with_environment(lambda: run_overrides(*words))


def tune(overrides: Overrides, settings: Keywords) -> Path:
    from mse.workflows.tuning.command import run_tuning

    with calling(Call(overrides, settings)) as words:
        return with_environment(lambda: run_tuning(words))


def fit(stock: object, overrides: Sequence[str], settings: Keywords) -> tuple[Path, str]:
    from mse.workflows.fitting.command import run_fit

    with calling(Call(overrides, {"stock": stock, **settings})) as words:
        return with_environment(lambda: run_fit(words))


def check_study(stock: object, overrides: Sequence[str], settings: Keywords) -> tuple[Fishery, str]:
    """Build and trace a study. Gives the stock of its first model, and what to say."""
    from mse.study.batches import prepare
    from mse.study.config.study import describe_study
    from mse.study.identity import identify

    if stock is not None:
        settings = {"stock": stock, **settings}
    if not overrides and not settings:
        raise InputError("mse.check needs a stock, or a part such as operating_model=my_model.")
    # The usual estimator would be fitted, which is slow and says nothing of the other parts.
    chosen = {*settings, *(key_of(word) for word in Call(overrides, {}).overrides)}
    usual = {} if chosen & {"estimator", "experiment", "config_name"} else {"estimator": "perfect"}
    # The usual rules need estimates that a user's estimator may not give.
    if "estimator" in chosen and not chosen & {"harvest_rule", "experiment", "config_name"}:
        usual = {"harvest_rule": "constant_catch"}
    elif not chosen & {"harvest_rule", "experiment", "config_name", "stock"}:
        usual |= {"harvest_rule": "constant_f"}
    with (
        tempfile.TemporaryDirectory() as scratch,  # a check leaves no copy of a stock's tables
        calling(Call(overrides, {**usual, **settings}, Path(scratch))) as words,
    ):
        study = describe_study(compose(words))
        devices.select("cpu")
        with devices.on_host():
            batches = identify(study).batches or prepare(study)
    parts = ", ".join(dict.fromkeys(one.name for one in study.own or study.components))
    lines = [f"Nothing is lacking in {parts}. No year was simulated."]
    for label, scenario in {batch.model: batch.scenario for batch in batches}.items():
        lines += [
            "",
            f"{label}:",
            scenario.references.to_string(index=False, float_format="{:,.6g}".format),
        ]
    return batches[0].scenario.managed[batches[0].focal].data, "\n".join(lines)


def build_model(
    step: Step,
    start: Fish,
    stock: object,
    measures: tuple[Measure | None, Measure | None],
    settings: Keywords,
) -> Scenario:
    checked = validate(SimpleSettings, plain(settings), "build_model")
    devices.select("cpu")
    with our_jax(), devices.on_host(), users_faults():
        return simple_model(step, start, stock, *measures, checked)
