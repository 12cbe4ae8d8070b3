"""The flags of the commands that compose a config: Hydra's own, and those of a sweep."""

import argparse

from mse.errors import InputError
from mse.study.config.words import key_of

INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")
COMPLETION = {
    "install=bash": "complete -o default -o nospace -C mse mse",
    "install=zsh": "autoload -U +X bashcompinit && bashcompinit\n"
    "complete -o default -o nospace -C mse mse",
    "uninstall=bash": "complete -r mse",
    "uninstall=zsh": "compdef -d mse",
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    sweep = parser.add_argument_group("sweeps").add_argument
    sweep("-m", "--multirun", action="store_true", help="a job for each key=a,b")
    sweep("--dry-run", action="store_true", help="list the jobs and their size")
    sweep("--workers", type=_count, metavar="N", help="jobs at once on this machine")
    sweep("--split", type=_count, metavar="N", help="share each study among N tasks")
    sweep("--fail-fast", action="store_true", help="start no job after a failure")
    sweep("--no-wait", action="store_true", help="return once the jobs are in SLURM's queue")

    hydra = parser.add_argument_group("Hydra's flags").add_argument
    hydra("-c", "--cfg", choices=("job", "hydra", "all"), help="print the config, and run nothing")
    hydra("--resolve", action="store_true", help="with --cfg, fill in the interpolations")
    hydra("-p", "--package", metavar="KEY", help="with --cfg, print this part alone")
    hydra("-i", "--info", nargs="?", const="all", metavar="PART", help="say how it is composed")
    hydra("-cd", "--config-dir", metavar="DIR", help="configs to add to the bundled ones")
    hydra("-cp", "--config-path", metavar="DIR", help="configs that come before the bundled ones")
    hydra("-cn", "--config-name", metavar="NAME", help="the primary config")
    hydra("-r", "--run", action="store_true", help="one job, though the config holds a sweep")
    hydra("-sc", "--shell-completion", choices=COMPLETION, metavar="install=bash", help="for eval")
    hydra("--hydra-help", action="help", help=argparse.SUPPRESS)
    hydra("--experimental-rerun", help=argparse.SUPPRESS)


def words_of(options: argparse.Namespace) -> list[str]:
    """A command's words, with those that its flags stand for. Flags that clash are refused."""
    words = list(options.words)
    if options.info is not None and "=" in options.info:  # `--info key=value`
        words, options.info = [options.info, *words], "all"
    if options.info not in (None, *INFO):
        raise InputError(f"--info takes one of {', '.join(INFO)}, and not '{options.info}'.")
    if options.experimental_rerun:
        raise InputError("--experimental-rerun has no pickle to read. Use `mse repeat DIR`.")
    if (options.resolve or options.package) and not options.cfg:
        raise InputError("--resolve and --package go with --cfg. Add --cfg job.")
    if sum(map(bool, (options.cfg, options.info, options.dry_run))) > 1:
        raise InputError("Give one of --cfg, --info and --dry-run.")
    for key in ("config_dir", "config_path", "config_name"):
        if (value := getattr(options, key)) is None:
            continue
        if key in map(key_of, words):
            raise InputError(f"--{key.replace('_', '-')} and {key}= are the same. Give one.")
        words.append(f"{key}={value}")
    return words + ["hydra.mode=RUN"] * options.run


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10_000:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 10,000")
    return int(text)
