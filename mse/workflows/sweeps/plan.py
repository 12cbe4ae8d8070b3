"""From one command's overrides to a sweep's jobs, each composed and checked before any starts."""

import hashlib
import itertools
import math
import os
from dataclasses import dataclass
from pathlib import Path

from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser

from mse.errors import InputError
from mse.results import staging
from mse.results.output import output_folder
from mse.study.config.compose import (
    compose,
    hydra_session,
    parse_override,
    study_words,
    user_folder,
)
from mse.study.config.study import describe_study
from mse.study.identity import identify
from mse.study.size import Size
from mse.workflows.sweeps.record import SweepJob

MOST_JOBS = 10_000
# Past this many jobs, only the sweep as a whole is drawn.
MOST_JOB_REPORTS = 8


@dataclass(frozen=True)
class Plan:
    output: Path
    jobs: list[SweepJob]
    sizes: list[Size]
    launcher: list[str]  # the overrides that are Hydra's own
    config_dir: Path | None
    report: bool
    overwrite: bool


def plan_sweep(words: list[str]) -> Plan:
    given = study_words(words)
    overrides, paths = given.overrides, given.paths
    is_hydras = {
        x: parse_override(x).key_or_group.startswith(("hydra.", "hydra/")) for x in overrides
    }
    axes = [_values(word) for word in overrides if not is_hydras[word]]
    if "stock" in paths:
        axes.insert(0, [f"stock={name}" for name in _stocks(paths["stock"])])
    count = math.prod(map(len, axes))
    if not 1 <= count <= MOST_JOBS:
        raise InputError(
            f"The sweep has {count:,} jobs, and the limit is {MOST_JOBS:,}. A list in brackets, "
            "key=[a,b], is a grid within one job."
        )

    folder_words = [f"config_dir={paths['config_dir']}"] if "config_dir" in paths else []
    jobs: dict[str, SweepJob] = {}
    sizes, report, overwrite = [], False, False
    for chosen in itertools.product(*axes):
        varied = [word for word, axis in zip(chosen, axes, strict=True) if len(axis) > 1]
        try:
            config = compose([*chosen, *folder_words])
            study = describe_study(config)
            identity = identify(study).fingerprint
        except InputError as error:
            raise InputError(
                f"In the job {' '.join(varied)}: {error}" if varied else error
            ) from None
        if identity in jobs:
            raise InputError(
                f"The jobs '{' '.join(jobs[identity].varied)}' and '{' '.join(varied)}' are the "
                "same study. Leave one out."
            )
        report, overwrite = report or config["report"], overwrite or config["overwrite"]
        config |= {"report": config["report"] and count <= MOST_JOB_REPORTS, "overwrite": False}
        sizes.append(Size.of(study))
        # A changed study gets a new folder, so old results are neither reused nor replaced.
        folder = f"{staging.slug('_'.join(varied))}_{identity[:8]}"
        words_of_job = [*chosen, *folder_words]
        jobs[identity] = SweepJob(folder, words_of_job, varied, identity, sizes[-1].futures, config)

    name = hashlib.sha256("".join(jobs).encode()).hexdigest()[:8]
    output = output_folder(paths.get("output"), Path(f"runs/sweep_{name}"))
    launcher = [word for word in overrides if is_hydras[word]]
    config_dir = user_folder(given.path("config_dir"))
    return Plan(output, list(jobs.values()), sizes, launcher, config_dir, report, overwrite)


def _stocks(text: str) -> list[str]:
    """Commas part the stocks, unless they are within the name of one."""
    return [text] if os.path.exists(os.path.expanduser(text)) else text.split(",")


def _values(word: str) -> list[str]:
    """`key=a,b`, `key=range(1,5)` or `group=glob(*)` as an override for each value."""
    if not parse_override(word).is_sweep_override():
        return [word]
    with hydra_session():
        loader = GlobalHydra.instance().config_loader()
        override = OverridesParser.create(loader).parse_override(word)
        if not override.is_discrete_sweep():
            raise InputError(
                f"'{word}' is not a list of values. Use a,b,c or range(first,stop,step)."
            )
        values = itertools.islice(override.sweep_string_iterator(), MOST_JOBS + 1)
        return [f"{override.get_key_element()}={value}" for value in values]
