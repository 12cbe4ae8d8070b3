"""What a study must have for a shortcut to be tuned to its full assessment, and set against it."""

from collections.abc import Sequence
from typing import cast

from harvest_rules.constant import constant_f
from mse.errors import InputError
from mse.estimators.data_only import data_only
from mse.estimators.truth import TunedTo, perfect, shortcut
from mse.study.config.components import Component

AGAINST_FULL = "shortcut_against_full"


def tuned_to(estimator: Component) -> TunedTo | None:
    is_shortcut = estimator.function is shortcut
    return cast(TunedTo | None, estimator.arguments["tuned_to"]) if is_shortcut else None


def is_full(estimator: Component) -> bool:
    return estimator.function not in (shortcut, perfect, data_only)


def check_tuning(estimators: Sequence[Component]) -> None:
    full = {one.label for one in estimators if is_full(one)}
    if any(map(tuned_to, estimators)) and len(full) != 1:
        raise InputError(
            "estimator.shortcut.tuned_to needs one full assessment in the same study to be tuned "
            f"to, and there are {len(full)}. Use, for example, estimator=[state_space,shortcut]."
        )


def check_comparison(estimators: Sequence[Component], rules: Sequence[Component]) -> None:
    """`estimators` and `rules` are those of each of the study's procedures."""
    labels = [{one.label for one in parts} for parts in (estimators, rules)]
    if not any(map(tuned_to, estimators)):
        raise InputError(
            f"analysis={AGAINST_FULL} needs a full assessment and a shortcut that is tuned to it, "
            "as in estimator=[state_space,shortcut] estimator.shortcut.tuned_to=forecast."
        )
    is_grid = all(one.function is constant_f for one in rules) and len(labels[1]) > 1
    if not is_grid or len(rules) != len(labels[0]) * len(labels[1]):
        raise InputError(
            f"analysis={AGAINST_FULL} needs harvest_rule=constant_f alone, with a list of two Fs "
            "or more, and one set of management settings."
        )
