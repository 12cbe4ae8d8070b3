"""`mse tune`: search, check the answer on fresh replicates, and write the results."""

import sys
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from tqdm.auto import tqdm

from mse import devices
from mse.errors import InputError
from mse.report.files import MANIFEST, report_files
from mse.report.terminal import caution_lines
from mse.report.tuned_rules import in_words
from mse.report.verdict import headline
from mse.report.view import View
from mse.results import staging
from mse.results.finished import recorded_device
from mse.results.folder import Results, read_record, write_record
from mse.results.output import RESULTS, dated_folder, guard, output_folder
from mse.results.tables import write_csv
from mse.study.config.compose import compose, with_one_rule
from mse.study.config.study import ProcedureChoice, Study, describe_study
from mse.study.runner import run_study
from mse.validation import Config
from mse.workflows.tuning.guided import Guidance, guided_search
from mse.workflows.tuning.pooling import Reading
from mse.workflows.tuning.problem import Problem, Trial
from mse.workflows.tuning.record import FORMAT_VERSION, describe
from mse.workflows.tuning.search import Aim, frontier, risk, solve, trace_frontier


@dataclass(frozen=True)
class _Tuned:
    name: str
    problem: Problem
    aim: Aim
    best: Trial
    frontier: list[Trial]
    guidance: Guidance | None


def tune(words: list[str]) -> str:
    """Tune each rule that the overrides name, and write a results folder of the tuned rules.

    Args:
        words: Changes to the default config, as on the command line.

    Returns:
        What to tell the user.
    """
    path = run_tuning(words)
    view = View(Results(path))
    ending = [headline(view), *caution_lines(view), f"It ran on {recorded_device(path)}."]
    return "\n".join([in_words(read_record(path / "tuned.json")), "", *ending, f"Results: {path}"])


def run_tuning(words: list[str]) -> Path:
    """The same, giving the folder that was written."""
    words = with_one_rule(words)
    return tune_config(compose(words), words)


def check_tunable(study: Study) -> None:
    config = study.config
    if [choice.label for choice in study.procedures] != list(config.harvest_rule) or any(
        "cases" in entry for entry in config.harvest_rule.values()
    ):
        raise InputError(
            "mse tune takes one estimator, and no list or cases in a rule, estimator or management "
            "setting. To say what to search, write tune.parameters={NAME:[LOW,HIGH]}."
        )


def tune_config(values: Config, words: list[str]) -> Path:
    """Tune the rules of the config that `words` were composed into."""
    study = describe_study(values)
    check_tunable(study)
    config = study.config
    path = output_folder(config.output, dated_folder("tune"))
    devices.select(config.device)
    with staging.locked(staging.lock_file(path), staging.BRIEFLY):
        outdated = None
        if guard(path, RESULTS, config.overwrite):
            outdated = [*report_files(path), path / MANIFEST, path / "frontier.csv"]
        print("Preparing models and compiling...", file=sys.stderr)
        with devices.on_host():
            problems = [Problem(study, choice) for choice in study.procedures]
            tuned = list(map(_search, study.procedures, problems))
        with staging.drafting(path, "tune", outdated) as draft:
            _check_and_write(tuned, values, words, draft)
    return path


def _check_and_write(tuned: list[_Tuned], values: Config, words: list[str], folder: Path) -> None:
    """Run the tuned rules as an ordinary study, and add what tuning found to its folder."""
    print("Checking on fresh replicates...", file=sys.stderr)
    rules = {
        one.name: values["harvest_rule"][one.name] | one.problem.space.values(one.best.point)
        for one in tuned
    }
    # No two seeds share a replicate, so the check meets futures that the search never saw.
    fresh = values | {"harvest_rule": rules, "seed": (values["seed"] + 1) % 2**63}
    results = run_study(fresh | {"output": str(folder), "report": False}, words)
    results.run["config"] |= {key: values[key] for key in ("output", "report")}
    write_record(results.run, folder / "run.json")

    record = {
        "format_version": FORMAT_VERSION,
        "fingerprint": results.run["fingerprint"],
        "seed": values["seed"],
        "check_seed": fresh["seed"],
        "replicates": values["replicates"],
        "settings": values["tune"],
        "rules": {
            one.name: describe(one.problem, one.aim, one.best, _check(one, results), one.guidance)
            for one in tuned
        },
    }
    write_record(record, folder / "tuned.json")
    if rows := [row for one in tuned for row in _frontier_rows(one)]:
        write_csv(pd.DataFrame(rows), folder / "frontier.csv")
    if values["report"]:
        from mse.report.page import write_report

        write_report(Results(folder), folder)


def _search(choice: ProcedureChoice, problem: Problem) -> _Tuned:
    style = "{desc}: {n:,} trials in {elapsed}"
    with tqdm(desc=f"Tuning {choice.label}", bar_format=style, mininterval=1) as progress:
        problem.on_trial = progress.update
        aim, guidance = Aim.of(problem), None
        if problem.refits and problem.settings.shortcut_first:
            guidance = guided_search(problem, aim)
        if guidance is None or guidance.set_aside:
            solve(problem)
            trace_frontier(problem, aim)
    # Tracing the frontier may have come upon a better answer.
    return _Tuned(
        choice.rule.name, problem, aim, aim.best(problem), frontier(problem, aim), guidance
    )


def _check(tuned: _Tuned, results: Results) -> Trial:
    """The objective and limits, as the results folder has them."""
    problem = tuned.problem
    table = results.metrics[results.metrics.procedure == tuned.name]
    keys = map(tuple, table[["operating_model", "stock", "metric", "period"]].to_numpy())
    found = dict(zip(keys, map(Reading, table["value"], table["mc_error"]), strict=True))
    readings = {
        batch.model: [
            found.get((batch.model, x.stock or batch.focal, x.metric.component.label, x.period))
            for x in problem.terms
        ]
        for batch in problem.batches
    }
    return problem.judge(tuned.best.point, readings)


def _frontier_rows(tuned: _Tuned) -> list[Config]:
    return [
        {"harvest_rule": tuned.name, "risk": risk(trial), "objective": trial.objective.value}
        | {"objective_mc_error": trial.objective.error}
        | {f"rule.{name}": x for name, x in tuned.problem.space.values(trial.point).items()}
        for trial in tuned.frontier
    ]
