"""The `mse` command. Heavy imports wait until a subcommand needs them, so that help is quick."""

import argparse
import atexit
import errno
import gc
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mse.cli.flags import COMPLETION, add_flags, words_of
from mse.cli.streams import outlive_readers
from mse.errors import InputError, Unfinished
from mse.study.config.environment import NeedsEnvironment, with_environment
from mse.study.config.words import parse
from mse.version import __version__

if TYPE_CHECKING:
    from mse.workflows.sweeps.record import Command as SweptCommand

Command = Callable[[argparse.Namespace], int | None]  # gives the exit status, or None for 0
INTERRUPTED = 130
RUN_EXAMPLES = """\
examples:
  mse run
  mse run replicates=100 estimator=shortcut output=runs/quick
  mse run harvest_rule=[constant_f,lenfest] harvest_rule.constant_f.f=[0.1,0.2]
  mse run experiment=herring_robustness
  mse run -m seed=1,2 harvest_rule=lenfest,amendment8 output=runs/sweep
  mse run -m --split 8 replicates=100000 hydra/launcher=slurm_gpu --no-wait
  mse run +experiment=herring_robustness --cfg job

`mse list` gives the names of models, rules and estimators, under which their own settings lie.
Running the same command again resumes it."""


def program() -> int:
    """The `mse` command, as a process of its own."""
    if (line := os.environ.get("COMP_LINE")) is not None:
        from mse.cli.completion import candidates

        line = line[: int(os.environ.get("COMP_POINT", len(line)))]
        print(*candidates(line, _parser().get_default("commands")), sep="\n")
        return 0
    # NumPy's matrices here are small, and its threads would only spin on cores that are busy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing and tracing make millions of objects that stay; searching them takes seconds.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    outlive_readers()
    status = main(is_program=True)
    if status == INTERRUPTED:
        # Python would first wait for whatever is compiling or queued on the devices.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    return status


def main(arguments: Sequence[str] | None = None, *, is_program: bool = False) -> int:
    # Flags may stand anywhere among the overrides.
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if unknown := [word for word in rest if word.startswith("-") or "words" not in options]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if rest:
        options.words += rest
    start = _restarting if is_program else with_environment
    try:
        return start(lambda: options.command(options)) or 0
    except InputError as error:
        print(f"mse: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        advice = " Make room and run the same command again: finished work is kept." if full else ""
        print(f"mse: {error}.{advice}", file=sys.stderr)
        return 1
    except (FloatingPointError, Unfinished) as error:
        print(f"mse: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("mse: interrupted. Run the same command again to resume.", file=sys.stderr)
        return INTERRUPTED


def _restarting(command: Callable[[], int | None]) -> int | None:
    """JAX and the libraries under it read their variables once, as they load."""
    try:
        return command()
    except NeedsEnvironment as need:
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | need.variables)


class _Command(argparse.ArgumentParser):
    """A subcommand, which reads its keys only when asked for help."""

    def format_help(self) -> str:
        from mse.cli.keys import keys_help

        return super().format_help() + keys_help(self.prog.split()[-1])


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mse", description="Try harvest rules in simulation, with a yearly stock assessment."
    )
    parser.add_argument("--version", action="version", version=f"forage-mse {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", parser_class=_Command)

    def add(command: Command, summary: str, words: str | None) -> argparse.ArgumentParser:
        name = command.__name__.strip("_")
        one = commands.add_parser(name, help=summary, description=summary)
        one.set_defaults(command=command)
        if name in ("status", "cancel", "repeat"):
            one.add_argument("folder", metavar="DIR")
        if words:
            one.add_argument("words", nargs="*", metavar=words)
        return one

    run = add(_run, "run one study, or with -m a sweep", "KEY=VALUE")
    run.epilog, run.formatter_class = RUN_EXAMPLES, argparse.RawDescriptionHelpFormatter
    add_flags(run)
    add(_status, "say what is done, running, queued, failed or missing", None)
    add(_cancel, "stop a sweep's jobs, on a cluster or here", None)
    add(_report, "draw figures and a page from finished studies or sweeps", "DIR|KEY=VALUE")
    add_flags(add(_tune, "find a rule's best parameters under risk limits", "KEY=VALUE"))
    check = add(_check, "read a stock, and say what was found and assumed", "STOCK")
    check.add_argument("--json", action="store_true", help="print its main figures as JSON")
    add(_template, "write any stock as tables to edit", "STOCK|KEY=VALUE")
    add_flags(add(_fit, "fit one assessment, with diagnostics and a posterior", "STOCK|KEY=VALUE"))
    add(_reproduce, "recompute the published tables and figures", "SOURCE|KEY=VALUE")
    add(_repeat, "run a finished study again, and compare the numbers", "KEY=VALUE")
    doctor = add(_doctor, "check this machine, and time a small study on each device", "KEY=VALUE")
    doctor.add_argument("--json", action="store_true", help="print what was found as JSON")
    names = add(_list, "name the models, rules, estimators, metrics and experiments", "KEY=VALUE")
    names.add_argument("-cd", "--config-dir", type=Path, metavar="DIR", help="as config_dir=DIR")
    parser.set_defaults(commands=list(commands.choices))
    return parser


def _run(options: argparse.Namespace) -> int:
    def alone(words: list[str]) -> str:
        from mse.workflows.run import run

        return run(words)

    return _compose_and(alone, "run", options)


def _compose_and(
    alone: Callable[[list[str]], str], name: "SweptCommand", options: argparse.Namespace
) -> int:
    """Show a command's config, or sweep it, or call `alone` with its words."""
    if options.shell_completion:
        print(COMPLETION[options.shell_completion])
        return 0
    words = words_of(options)
    if options.cfg or options.info:
        print(_shown(words, name, options))
        return 0

    from mse.study.config.compose import holds_sweep

    is_sweep = options.multirun or holds_sweep(words)
    if not is_sweep and (options.workers or options.split or options.fail_fast or options.no_wait):
        raise InputError("--workers, --split, --fail-fast and --no-wait are for a sweep. Add -m.")
    if not (is_sweep or options.dry_run):
        print(alone(words))
        return 0

    from mse.workflows.sweeps.command import run_sweep

    outcome = run_sweep(
        words,
        command=name,
        workers=options.workers,
        parts=options.split or 1,
        fail_fast=options.fail_fast,
        dry_run=options.dry_run,
        wait=not options.no_wait,
        is_asked_for=options.multirun,
    )
    print(outcome.text)
    return int(not outcome.complete)


def _shown(words: list[str], name: "SweptCommand", options: argparse.Namespace) -> str:
    from mse.workflows.inspection import show_config, show_info

    if options.info:
        return show_info(words, name, options.info, multirun=options.multirun)
    choices = {key: getattr(options, key) for key in ("resolve", "package", "multirun")}
    return show_config(words, name, options.cfg, **choices)


def _cancel(options: argparse.Namespace) -> None:
    from mse.workflows.sweeps.cancel import cancel

    print(cancel(Path(options.folder).expanduser()))


def _status(options: argparse.Namespace) -> None:
    from mse.workflows.sweeps.status import status

    print(status(Path(options.folder).expanduser())[1])


def _report(options: argparse.Namespace) -> None:
    from mse.report.settings import read_settings
    from mse.workflows.report import report

    given = parse("report", options.words, names="any", paths=("output", "config"), overrides=True)
    folders, config = [Path(name).expanduser() for name in given.names], given.path("config")
    settings = read_settings(config, given.overrides_by_key())
    drawn = report(folders, given.path("output"), settings, config)
    exports = [f"Exported: {path}" for path in drawn.exports]
    print(*drawn.cautions, *exports, f"Report: {drawn.page}", sep="\n")


def _tune(options: argparse.Namespace) -> int:
    def alone(words: list[str]) -> str:
        from mse.workflows.tuning.command import tune

        return tune(words)

    return _compose_and(alone, "tune", options)


def _check(options: argparse.Namespace) -> None:
    from mse.workflows.check import check

    print(check(parse("check", options.words, names="stock").names[0], options.json))


def _template(options: argparse.Namespace) -> None:
    from mse.workflows.template import template

    given = parse("template", options.words, names="stock", paths=["output"], values=["fit"])
    print(template(given.names[0], given.path("output"), given.flag("fit")))


def _fit(options: argparse.Namespace) -> int:
    def alone(words: list[str]) -> str:
        from mse.workflows.fitting.command import fit

        return fit(words)

    return _compose_and(alone, "fit", options)


def _reproduce(options: argparse.Namespace) -> None:
    from mse.workflows.reproduce.command import reproduce

    given = parse(
        "reproduce", options.words, names="any", paths=("data", "output"), values=["overwrite"]
    )
    print(reproduce(given.names, given.path("data"), given.path("output"), given.flag("overwrite")))


def _repeat(options: argparse.Namespace) -> int:
    from mse.workflows.repeat import repeat

    given = parse("repeat", options.words, paths=("output", "config_dir"), values=["device"])
    folder, device = Path(options.folder).expanduser(), given.values.get("device", "auto")
    match, text = repeat(folder, given.path("output"), given.path("config_dir"), device)
    print(text)
    return int(not match)


def _doctor(options: argparse.Namespace) -> int:
    from mse.workflows.doctor.command import doctor

    found = doctor(options.words)
    print(found.to_json() if options.json else found)
    return int(not found.healthy)


def _list(options: argparse.Namespace) -> None:
    from mse.study.config.compose import user_folder
    from mse.workflows.catalogue import catalogue

    config_dir = parse("list", options.words, paths=["config_dir"]).path("config_dir")
    for group, entries in catalogue(user_folder(config_dir or options.config_dir)).items():
        print(f"{group}:")
        width = max(map(len, entries))
        for name, description in entries.items():
            print(f"  {name:<{width}}  {description}")
