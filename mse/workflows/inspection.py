"""`--cfg` and `--info`: what a command would compose, and from where. Nothing is run."""

import contextlib
import io
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import cast

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from mse.errors import InputError, nearest
from mse.study.config.compose import Composed, Context, compose_job, holds_sweep, with_one_rule
from mse.study.config.hydra_keys import REFUSED
from mse.study.config.loader import hydra_session, leaves
from mse.validation import Config
from mse.workflows.sweeps.launcher import read_launcher
from mse.workflows.sweeps.record import Command
from mse.workflows.sweeps.values import expand


def show_config(
    words: Sequence[str],
    command: Command = "run",
    part: str = "job",
    *,
    resolve: bool = False,
    package: str | None = None,
    multirun: bool = False,
) -> str:
    """The config as YAML. For a sweep, it is that of the first job.

    Args:
        words: Changes to the default config, as on the command line.
        command: `run`, `tune` or `fit`.
        part: `job`, `hydra` or `all`.
        resolve: Whether to fill in the interpolations.
        package: The key of the one part to show.
        multirun: Whether the words are a sweep's, as with `-m`.
    """
    composed, mode, heading = _first_job(words, command, multirun)
    config: Config = {}
    if part != "job":
        config["hydra"] = _hydras(composed, mode, resolve)
    if part != "hydra":
        config |= _jobs(composed, mode, command, resolve)
    shown: object = config
    if package not in (None, "_global_"):
        for key in str(package).split("."):
            if not isinstance(shown, dict) or key not in shown:
                known = shown if isinstance(shown, dict) else []
                raise InputError(f"--cfg {part} has no '{package}'. {nearest(key, known)}")
            shown = shown[key]
        heading += f"# @package {package}\n" * isinstance(shown, dict | list)
    if not isinstance(shown, dict | list):
        return f"{heading}{'null' if shown is None else shown}"
    return heading + OmegaConf.to_yaml(OmegaConf.create(shown)).rstrip("\n")


def show_info(
    words: Sequence[str], command: Command = "run", part: str = "all", *, multirun: bool = False
) -> str:
    """Hydra's account of its plugins, search path and defaults, and then the config."""
    composed, _, heading = _first_job(words, command, multirun)
    sections = {
        "all": ("plugins", "searchpath", "defaults-tree", "defaults"),
        "config": ("searchpath", "defaults-tree", "defaults"),
    }.get(part, (part,))
    text, root = io.StringIO(), logging.getLogger()
    level, handlers, theirs = root.level, root.handlers, HydraConfig.instance().cfg
    with hydra_session(), contextlib.redirect_stdout(text):
        hydra = Hydra("mse", composed.loader)
        try:
            for section in sections:
                root.handlers = []  # Hydra adds one of its own each time
                hydra.show_info(section, composed.loader.sources.name, composed.loader.overrides)
        finally:
            root.handlers, HydraConfig.instance().cfg = handlers, theirs
            root.setLevel(level)
    if part in ("all", "config"):
        text.write(f"Config\n******\n{show_config(words, command, multirun=multirun)}")
    return heading + text.getvalue().rstrip("\n")


def _first_job(words: Sequence[str], command: Command, multirun: bool) -> tuple[Composed, str, str]:
    """With Hydra's word for the mode, and a comment to put above it."""
    mode, heading, context = "run", "", Context()
    if multirun or holds_sweep(words):
        sweep = expand(list(words), command)
        mode, context = "sweep", Context(number=0)
        words = [*(axis[0] for axis in sweep.axes), *sweep.fixed]
        heading = f"# The first of {sweep.count:,} jobs\n" * (sweep.count > 1)
    if command == "fit":
        from mse.workflows.fitting.settings import compose_fit

        composed = compose_fit(words, context)
    else:
        composed = compose_job(with_one_rule(words) if command == "tune" else words, context)
    if mode == "run":
        composed.hydra.check_single()
    return composed, mode, heading


def _jobs(composed: Composed, mode: str, command: Command, resolve: bool) -> Config:
    config = composed.config | {"output": composed.hydra.output(mode)}
    if command == "fit":
        from mse.workflows.fitting.settings import read_settings

        names = {key: config[key] for key in ("stock", "estimator", "config_dir")}
        config = names | read_settings(config)[0].model_dump()
    if resolve:
        return config
    written = cast(Config, OmegaConf.to_container(composed.hydra.root))
    return cast(Config, _as_written(config, written))


def _as_written(value: object, written: object) -> object:
    """The values that a job gets, with each interpolation put back in its place."""
    if isinstance(value, dict) and isinstance(written, dict):
        return {key: _as_written(item, written.get(key)) for key, item in value.items()}
    return written if "${" in str(written) else value


def _hydras(composed: Composed, mode: str, resolve: bool) -> Config:
    """Hydra's node, less what has no effect. A folder that is null gets mse's usual name."""
    hydra = composed.hydra
    node = cast(Config, OmegaConf.to_container(hydra.root.hydra))
    output = hydra.output(mode)
    for key in ("run.dir", "sweep.dir", "sweep.subdir"):
        section, name = key.split(".")
        if not hydra.origin(f"hydra.{key}"):
            node[section][name] = output if key == f"{mode}.dir" else None
        elif resolve and section == mode:
            node[section][name] = hydra.text(f"hydra.{key}")
    node["mode"] = "MULTIRUN" if mode == "sweep" else "RUN"
    if mode == "sweep" and (launcher := read_launcher(hydra, Path(output or "OUTPUT"))):
        # What is set aside for a rival, such as gpus_per_node for gres, shows as null.
        written, used = leaves("", node["launcher"]), launcher.settings
        node["launcher"] = {
            key: written[f".{key}"]
            if "${" in str(written.get(f".{key}")) and not resolve
            else used.get(key)
            for key in node["launcher"]
        }
    if resolve:
        node["job"]["env_set"] = hydra.environment()
    unused = {key.removeprefix("hydra.") for key in REFUSED} - {"runtime", "overrides"}
    return {key: value for key, value in node.items() if key not in unused}
