"""From one command's overrides to a sweep's jobs, each composed and checked before any starts."""

import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path

from mse.errors import InputError
from mse.results import staging
from mse.results.output import output_folder
from mse.study.config.compose import SOURCE_KEYS, Context
from mse.study.config.hydra_settings import HydraSettings
from mse.study.config.words import key_of
from mse.study.size import Size
from mse.workflows.sweeps.jobs import Described, describe_job
from mse.workflows.sweeps.launcher import Launcher, read_launcher
from mse.workflows.sweeps.record import Command, SweepJob, is_within
from mse.workflows.sweeps.values import expand

# Past this many jobs, only the sweep as a whole is drawn.
MOST_JOB_REPORTS = 8
# Made from all the jobs together, and so out of date when the list of jobs changes.
COMBINED = ("metrics.csv", "report.html", "report.json", "figures", "tables")
COMBINED_TABLES = ("tuned.csv", "fits.csv", "estimates.csv")
LONGEST_NAME = 200  # bytes; a file system takes 255, and a job's hidden files add to its name


@dataclass(frozen=True)
class Plan:
    output: Path
    jobs: list[SweepJob]
    sizes: list[Size | None]
    launcher: Launcher | None
    batch: int | None  # the most tasks that are launched together
    report: bool
    overwrite: bool


def plan_sweep(words: list[str], command: Command = "run", is_asked_for: bool = True) -> Plan:
    """The jobs of `mse COMMAND -m WORDS`.

    Without `is_asked_for`, words that make one job are checked as a single study.
    """
    swept = expand(words, command, is_asked_for)
    axes, fixed, is_sweep = swept.axes, swept.fixed, swept.is_sweep
    now, sources = Context().now, [word for word in fixed if key_of(word) in SOURCE_KEYS]
    jobs: dict[str, SweepJob] = {}
    sizes, report, overwrite = [], False, False
    for number, chosen in enumerate(itertools.product(*axes)):
        varied = [_shown(word) for word, axis in zip(chosen, axes, strict=True) if len(axis) > 1]
        try:
            found = describe_job(command, [*chosen, *fixed], Context(now, number))
            config, hydra = found.composed.config, found.composed.hydra
            if not is_sweep:
                hydra.check_single()
            common = _common_settings(hydra, "sweep" if is_sweep else "run")
            if number == 0:
                first, settings = hydra, common
            _check_agreement(common, settings, swept.params if is_sweep else None)
            folder, environment = _folder(found, varied, is_sweep), hydra.environment()
        except InputError as error:
            raise InputError(
                f"In the job {' '.join(varied)}: {error}" if varied else error
            ) from None
        if (identity := found.fingerprint) in jobs:
            raise InputError(
                f"The jobs '{' '.join(jobs[identity].varied)}' and '{' '.join(varied)}' are the "
                "same study. Leave one out."
            )
        report, overwrite = report or config["report"], overwrite or config["overwrite"]
        is_drawn = config["report"] and (swept.count <= MOST_JOB_REPORTS or command != "run")
        config = config | {"report": is_drawn, "overwrite": False}
        sizes.append(found.size)
        futures = found.size.futures if found.size else 0
        jobs[identity] = SweepJob(
            folder, [*chosen, *sources], varied, identity, futures, config, environment
        )
    _check_folders(list(jobs.values()))

    # Sorted, so that a sweep that shuffles its values finds its own folder again.
    name = hashlib.sha256("".join(sorted(jobs)).encode()).hexdigest()[:8]
    usual = f"sweep_{name}" if command == "run" else f"{command}_sweep_{name}"
    output = output_folder(first.output("sweep" if is_sweep else "run"), Path("runs", usual))
    launcher = read_launcher(first, output.resolve()) if is_sweep else None
    return Plan(output, list(jobs.values()), sizes, launcher, first.batch_size(), report, overwrite)


def _shown(word: str) -> str:
    key, _, value = word.partition("=")
    return f"{key}={tables[0]}" if (tables := staging.input_name(value)) else word


def _common_settings(hydra: HydraSettings, mode: str) -> dict[str, object]:
    return {
        "the sweep's folder": hydra.output(mode),
        "hydra.sweeper.params": hydra.sweeper_words(),
        "hydra.sweeper.max_batch_size": hydra.batch_size(),
        "hydra.launcher": hydra.launcher(Path()),
        "the names in hydra.job.env_set": sorted(hydra.environment()),
    }


def _check_agreement(
    settings: dict[str, object], first: dict[str, object], params: list[str] | None
) -> None:
    expected = first | ({} if params is None else {"hydra.sweeper.params": params})
    if differing := [key for key, value in expected.items() if settings[key] != value]:
        raise InputError(
            f"{differing[0]} must be the same for every job. Run the sweeps one at a time, or name "
            "each job's own folder with hydra.sweep.subdir."
        )


def _folder(job: Described, varied: list[str], is_sweep: bool) -> str:
    hydra = job.composed.hydra
    if not (is_sweep and hydra.origin("hydra.sweep.subdir")):
        # A changed study gets a new folder, so old results are neither reused nor replaced.
        return f"{staging.slug('_'.join(varied))}_{job.fingerprint[:8]}"
    text = hydra.text("hydra.sweep.subdir")
    parts = Path(text).parts
    if (
        not is_within(text)
        or parts[0] in ("logs", "earlier", "sweep.json", "run.json", *COMBINED, *COMBINED_TABLES)
        or any(part.startswith(".") or len(part.encode()) > LONGEST_NAME for part in parts)
    ):
        raise InputError(
            f"hydra.sweep.subdir gives '{text}'. It must name a new folder inside the sweep's, in "
            f"at most {LONGEST_NAME} characters, as '${{hydra.job.num}}' does."
        )
    return Path(text).as_posix()


def _check_folders(jobs: list[SweepJob]) -> None:
    ordered = sorted(jobs, key=lambda job: Path(job.folder).parts)
    for one, other in itertools.pairwise(ordered):
        if Path(other.folder).is_relative_to(one.folder):
            raise InputError(
                f"hydra.sweep.subdir puts the jobs '{one.label}' and '{other.label}' both in "
                f"{one.folder}. Add ${{hydra.job.num}} or ${{hydra.job.override_dirname}} to it."
            )
