"""What becomes of each key of Hydra's own config: it works, or it is refused with a remedy."""

import re
from collections.abc import Iterable

from hydra.core.override_parser.types import Override

from mse.errors import InputError, nearest
from mse.study.config.loader import leaves

BASIC_SWEEPER = "hydra._internal.core_plugins.basic_sweeper.BasicSweeper"
FOR_SWEEPS = (
    *("hydra.sweep.subdir", "hydra.sweeper.params", "hydra.sweeper.max_batch_size"),
    "hydra.launcher",
)
OVERRIDE_DIRNAME = "hydra.job.config.override_dirname"
WORKING = (
    *("hydra.mode", "hydra.searchpath", "hydra.run.dir", "hydra.sweep.dir", *FOR_SWEEPS),
    *("hydra.job.name", "hydra.job.env_set", "hydra.job.env_copy"),
    *(f"{OVERRIDE_DIRNAME}.{key}" for key in ("kv_sep", "item_sep", "exclude_keys")),
)
# Mappings that start empty, so that a key needs no + and may be deleted.
OPEN = ("hydra.job.env_set", "hydra.sweeper.params", "hydra.launcher.additional_parameters")

CHOOSING = (
    "Choose a launcher with hydra/launcher=slurm_gpu, or with `- override /hydra/launcher: "
    "slurm_gpu` in a file's defaults."
)
GLOBAL_PACKAGE = "The very first line of an experiment's file must be `# @package _global_`."
ANY_OPTION = "Any option of sbatch can be given as hydra.launcher.additional_parameters.NAME."
_LOGGING = (
    "mse does not use Python's logging. Redirect what a study prints, as in `mse run 2> log.txt`. "
    "A sweep keeps each job's log in its logs folder."
)
_FILLED = "Hydra fills it in. Leave it out"
_HELP = "Use `mse run --help`, `mse list` or `mse run --cfg job`."
_SWEEPER = "A sweep runs every combination of its values. To search for the best, use `mse tune`."
REFUSED = {
    "hydra.hydra_logging": _LOGGING,
    "hydra.job_logging": _LOGGING,
    "hydra.verbose": "To see how a config is composed, use `mse run --info`. For JAX's own log, "
    "set JAX_LOGGING_LEVEL=DEBUG.",
    "hydra.callbacks": "Call mse.run or mse.sweep from Python, with your own code around it.",
    "hydra.help": _HELP,
    "hydra.hydra_help": _HELP,
    "hydra.output_subdir": "run.json holds the config and the overrides, and `mse run --cfg job` "
    "prints the config as YAML.",
    "hydra.sweeper._target_": _SWEEPER,
    "hydra.job.chdir": "A results folder appears only when it is whole, so a job cannot run in it. "
    "Name it with output=DIR; relative paths start where you run the command.",
    "hydra.job.config_name": "Use --config-name.",
    "hydra.job.id": f"{_FILLED}, and see `mse status` for the ids of SLURM's jobs.",
    "hydra.job.num": f"{_FILLED}, and name a job's folder with hydra.sweep.subdir.",
    "hydra.job.override_dirname": f"{_FILLED}, or shape it with {OVERRIDE_DIRNAME}.",
    "hydra.overrides": f"{_FILLED}, and give overrides on the command line.",
    "hydra.runtime": f"{_FILLED}, and name the results folder with output=DIR.",
}
# These ask for what mse does anyway.
AS_IT_IS: dict[str, tuple[object, ...]] = {
    "hydra.job.chdir": (False, None),
    "hydra.output_subdir": (None,),
    "hydra.verbose": (False,),
    "hydra.sweeper._target_": (BASIC_SWEEPER,),
}
SILENT_LOGGING = ("default", "disabled", "none")


def is_hydras(key: str) -> bool:
    return key.split(".")[0].split("/")[0] == "hydra"


def is_under(key: str, sections: Iterable[str]) -> bool:
    return any(key == section or key.startswith(f"{section}.") for section in sections)


def check_override(override: Override, choices: list[str]) -> dict[str, object]:
    """The keys that an override of Hydra's own sets. `choices` are its group's, if it names one."""
    key, word = override.key_or_group, override.input_line
    if override.is_sweep_override():
        raise InputError(f"'{key}' cannot be swept. Give one value, and run the command for each.")
    if override.is_delete():
        if not (is_under(key.rpartition(".")[0], OPEN) or key.endswith("_logging")):
            raise InputError(f"'{word}' would remove a part of Hydra's config. Set it instead.")
        return {}
    if "/" in key:
        check_choice(key, override.value(), choices)
        return {}
    values = leaves(key, override.value())
    for name, value in values.items():
        check_key(name, value)
    return values


def remedy_for(error: Exception) -> str:
    """For an error that Hydra met with one of its own keys in a file."""
    text = str(error)
    if "@experiment." in text:
        return GLOBAL_PACKAGE
    if group := re.search(r"is not a subclass of \w*?(Launcher|Queue|Sweeper)Conf", text):
        return _SWEEPER if group[1] == "Sweeper" else CHOOSING
    if not (found := re.search(r"not in '(\w+)'\s+full_key: (hydra\S+)", text)):
        return CHOOSING if "/hydra/launcher/" in text else ""
    if found[1] == "BasicLauncherConf":
        return CHOOSING
    return ANY_OPTION if found[1].endswith("QueueConf") else nearest(found[2], WORKING)


def check_key(key: str, value: object) -> None:
    if key == "hydra.launcher":
        raise InputError(f"'{key}' is a group of settings. {CHOOSING}")
    if is_under(key, WORKING) or value in AS_IT_IS.get(key, ()):
        return
    if remedy := next((x for section, x in REFUSED.items() if is_under(key, [section])), None):
        raise InputError(f"'{key}' would have no effect. {remedy}")
    raise InputError(f"Unknown key '{key}'. {nearest(key, WORKING)}")


def check_choice(group: str, name: object, known: list[str]) -> None:
    """Refuse an option of one of Hydra's groups. What a user's own option sets is checked later."""
    key = group.replace("/", ".")
    is_logging = key.endswith("_logging")
    if name in (SILENT_LOGGING if is_logging else known):
        return
    if not known and key not in REFUSED:
        raise InputError(f"There is no group '{group}'. Did you mean 'hydra/launcher'?")
    remedy = _SWEEPER if key == "hydra.sweeper" else REFUSED.get(key)
    if remedy:
        raise InputError(f"'{group}={name}' would have no effect. {remedy}")
    raise InputError(f"There is no {group} '{name}'. {nearest(str(name), known)}")
