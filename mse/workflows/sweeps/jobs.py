"""What a sweep's job is, for each command that can be swept: how to describe it, and to run it."""

import sys
from dataclasses import dataclass

from hydra.core.utils import env_override

from mse import devices
from mse.errors import InputError
from mse.study.config.compose import Composed, Context, compose_job, with_one_rule
from mse.study.config.study import describe_study
from mse.study.identity import Identity, identify
from mse.study.size import Size
from mse.validation import Config
from mse.workflows.sweeps.record import Command, Sweep, Task


@dataclass(frozen=True)
class Described:
    composed: Composed
    fingerprint: str
    size: Size | None  # a fit has none worth checking


def describe_job(command: Command, words: list[str], context: Context) -> Described:
    """Compose and check a job, and run nothing."""
    if command == "fit":
        from mse.workflows.fitting.settings import compose_fit

        composed = compose_fit(words, context)
    else:
        composed = compose_job(with_one_rule(words) if command == "tune" else words, context)
    with env_override(composed.hydra.environment()):  # a user's code may read them
        identity, size = _identify(command, composed.config)
    return Described(composed, identity.fingerprint, size)


def run_job(sweep: Sweep, task: Task) -> None:
    job, path = task.job, sweep.path / task.job.folder
    values = job.config | {"output": str(path)}
    found = devices.select(values["device"])
    sweep.log(task, "device").write_text(f"{len(found)} x {found[0].platform}", encoding="utf-8")
    if sweep.command == "run":
        from mse.study.runner import run_part, run_study

        if sweep.parts == 1:
            run_study(values, job.overrides, wait=True, launched=job.fingerprint)
        else:
            run_part(values, job.overrides, task.part, sweep.parts, job.fingerprint)
        return
    if not _identify(sweep.command, values)[0].matches(job.fingerprint):
        raise InputError("The inputs or the code changed after the launch. Launch the sweep again.")
    if sweep.command == "fit":
        from mse.workflows.fitting.command import fit_config

        print(fit_config(values, job.overrides)[1], file=sys.stderr)
    else:
        from mse.workflows.tuning.command import tune_config

        tune_config(values, job.overrides)


def _identify(command: Command, config: Config) -> tuple[Identity, Size | None]:
    if command == "fit":
        from mse.workflows.fitting.settings import identify_fit

        return identify_fit(config), None
    study = describe_study(config)
    if command == "tune":
        from mse.workflows.tuning.command import check_tunable

        check_tunable(study)
    return identify(study), Size.of(study)
