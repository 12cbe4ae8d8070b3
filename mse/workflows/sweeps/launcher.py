"""A Hydra launcher's settings, checked so that none is ignored or contradicts another."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hydra.core.config_store import ConfigStore

from mse.errors import InputError, nearest
from mse.study.config.hydra_keys import ANY_OPTION
from mse.study.config.hydra_settings import HydraSettings
from mse.study.config.loader import Origin
from mse.validation import Config

PLUGIN = "hydra_plugins.hydra_submitit_launcher.submitit_launcher"
MORE = "additional_parameters"
# The keys that submitit names itself, and sbatch's names for them.
SBATCH_NAMES = {"name": "job_name", "timeout_min": "time", "mem_gb": "mem"}
SBATCH_NAMES |= {"tasks_per_node": "ntasks_per_node"}
# Each of these is one request, which sbatch takes in only one way at a time.
GPUS = ("gpus_per_node", "gpus_per_task", "gpus_per_socket", "gpus", "gres")
MEMORY = ("mem", "mem_per_cpu", "mem_per_gpu")
CORES = ("cpus_per_task", "cpus_per_gpu")
_ONE_PROCESS = "A task is one process. To spread a study over more, use --split N."
_LOGS = "Move the launcher's logs with hydra.launcher.submitit_folder."
REFUSED = {
    **dict.fromkeys(("nodes", "ntasks", "ntasks_per_node", "ntasks_per_gpu"), _ONE_PROCESS),
    "array": "mse makes the arrays. Limit them with hydra.launcher.array_parallelism.",
    "signal": "Use hydra.launcher.signal_delay_s.",
    "output": _LOGS,
    "error": _LOGS,
    "clusters": "Run the command on that cluster, so that mse can follow its jobs.",
    "num_gpus": "Use hydra.launcher.gpus_per_node.",
    **dict.fromkeys(("parsable", "quiet", "wait", "wrap"), "mse must read sbatch's answer."),
    "test_only": "Use --dry-run.",
}
ON_THIS_MACHINE = ("cpus_per_task", "mem_gb", "name")  # submitit_local reads none of these


@dataclass(frozen=True)
class Launcher:
    settings: Config  # resolved, and without those that are unset

    @property
    def is_slurm(self) -> bool:
        return bool(self.settings["_target_"] == f"{PLUGIN}.SlurmLauncher")

    @property
    def gpus(self) -> int:
        """For each task."""
        requests = [(key, x) for key, x in _requests(self.settings).values() if key in GPUS]
        return max((_gpu_count(key, value) for key, value in requests), default=0)

    def exporting(self, variables: dict[str, str]) -> "Launcher":
        """With these variables set by the job's script, before Python starts."""
        lines = [f"export {name}={shlex.quote(value)}" for name, value in variables.items()]
        setup = [*self.settings.get("setup", []), *lines]
        return Launcher(self.settings | {"setup": setup}) if lines else self


def read_launcher(hydra: HydraSettings, output: Path) -> Launcher | None:
    """The launcher of a sweep in `output`, or None if it runs on this machine."""
    has_own_folder = hydra.origin("hydra.launcher.submitit_folder")
    values = hydra.launcher(output if has_own_folder else output / "logs" / "launcher")
    if values is None:
        return None
    settings = {key: value for key, value in values.items() if value is not None}
    if not str(settings.get("_target_")).startswith("hydra_plugins."):
        raise InputError(
            "hydra.launcher._target_ names no launcher plugin. Choose one, as in "
            "hydra/launcher=slurm_gpu, or start your launcher's file with `defaults: [slurm_gpu]`."
        )
    if not settings["_target_"].startswith(PLUGIN):
        return Launcher(settings)

    def origin(key: str) -> int:
        spellings = {key, key.rpartition(".")[0] + "." + key.rpartition(".")[2].replace("_", "-")}
        return max(hydra.origin(f"hydra.launcher.{x}") for x in spellings)

    if "submitit_folder" not in settings:
        raise InputError("Start your launcher's file with `defaults: [submitit_slurm]`.")
    _check_keys(settings, origin)
    if Launcher(settings).is_slurm:
        settings[MORE] = _flags(settings.get(MORE, {}))
        _choose_among_rivals(settings, origin)
    _check_requests(settings)
    _fit_warning_in_time(settings, origin)
    return Launcher(settings)


def _check_keys(settings: Config, origin: Callable[[str], int]) -> None:
    from submitit import SlurmExecutor

    if Launcher(settings).is_slurm:
        further = SlurmExecutor._valid_parameters() - set(SBATCH_NAMES.values())
        known = {*_plugins_keys("submitit_slurm"), *further, "python"}
    else:
        known = {*_plugins_keys("submitit_local"), "setup"}
        if ignored := [key for key in ON_THIS_MACHINE if origin(key) and key in settings]:
            raise InputError(
                f"'hydra.launcher.{ignored[0]}' would have no effect with submitit_local. Leave "
                "the launcher out and use --workers N, or use hydra/launcher=slurm_gpu."
            )
    if unknown := sorted(settings.keys() - known):
        raise InputError(
            f"Unknown key 'hydra.launcher.{unknown[0]}'. {nearest(unknown[0], known)} " + ANY_OPTION
        )
    for key in ("setup", "teardown", "srun_args"):
        lines = settings.get(key, [])
        if not (isinstance(lines, list) and all(isinstance(line, str) for line in lines)):
            raise InputError(f"hydra.launcher.{key} must be a list of text, as in ['one','two'].")
    for key, least in (("timeout_min", 1), ("array_parallelism", 1), ("max_num_timeout", 0)):
        if settings.get(key, least) < least:
            raise InputError(f"hydra.launcher.{key} must be {least} or more.")


def _plugins_keys(name: str) -> list[str]:
    return [str(key) for key in ConfigStore.instance().load(f"hydra/launcher/{name}.yaml").node]


def _flags(parameters: Config) -> Config:
    """Submitit would write a flag that is false or null as `--flag=False`, which sbatch refuses."""
    flags = {str(key).replace("-", "_"): value for key, value in parameters.items()}
    if flags.get("requeue") is False or flags.get("no_requeue"):
        flags |= {"no_requeue": True, "requeue": None}
    return {key: value for key, value in flags.items() if value is not None and value is not False}


def _requests(settings: Config) -> dict[str, tuple[str, object]]:
    """By the launcher's key: sbatch's name for the request, and its value."""
    own = {key: (SBATCH_NAMES.get(key, key), x) for key, x in settings.items() if key != MORE}
    return own | {f"{MORE}.{key}": (key, x) for key, x in settings.get(MORE, {}).items()}


def _gpu_count(key: str, value: object) -> int:
    """In a request such as `2`, `a100:2` or, for gres, `gpu:a100:2,tmp:10G`."""
    kinds = [x for x in str(value).split(",") if key != "gres" or re.match(r"(gres[:/])?gpu\b", x)]
    return sum(int(n) if (n := kind.rpartition(":")[2]).isdecimal() else 1 for kind in kinds)


def _choose_among_rivals(settings: Config, origin: Callable[[str], int]) -> None:
    """A request replaces another way of making it, such as the default's, from a lower origin."""
    rivals: dict[str, list[str]] = {}
    for key, (name, value) in _requests(settings).items():
        group = next((x for x in (GPUS, MEMORY, CORES) if name in x), (name,))
        if name != "gres" or _gpu_count(name, value):
            rivals.setdefault(group[0], []).append(key)
    for keys in rivals.values():
        chosen, *others = sorted(keys, key=origin, reverse=True)
        if others and origin(others[0]) == origin(chosen):
            raise InputError(
                f"hydra.launcher.{chosen} and hydra.launcher.{others[0]} ask for the same thing. "
                "Set one of them to null."
            )
        for key in others:
            (settings[MORE] if key.startswith(MORE) else settings).pop(key.rpartition(".")[2])
    if settings.get("gpus_per_node") == 0:
        del settings["gpus_per_node"]


def _check_requests(settings: Config) -> None:
    for key, (name, value) in _requests(settings).items():
        if name in REFUSED and not (REFUSED[name] == _ONE_PROCESS and str(value) == "1"):
            raise InputError(f"hydra.launcher.{key} cannot be {value}. {REFUSED[name]}")


def _fit_warning_in_time(settings: Config, origin: Callable[[str], int]) -> None:
    """A task that is warned as soon as it starts would only ever requeue itself."""
    seconds = 60 * settings.get("timeout_min", 0)
    if not 0 < seconds <= settings.get("signal_delay_s", 0):
        return
    if origin("signal_delay_s") > Origin.BUNDLED:
        raise InputError("hydra.launcher.signal_delay_s must be shorter than timeout_min.")
    settings["signal_delay_s"] = seconds // 4
