"""Sweeps on one machine."""

import json
import os
import shutil
import signal
import subprocess
import sys
from collections import Counter

import pandas as pd
import pytest

import mse
from mse.cli import main
from mse.stocks.readers.folder import BUNDLED
from mse.workflows.sweeps.local import placements
from mse.workflows.sweeps.plan import plan_sweep
from mse.workflows.sweeps.record import Sweep
from mse.workflows.sweeps.status import job_states
from mse.workflows.sweeps.worker import run_task
from tests.mse.workflows.sweeps.processes import (
    LONG,
    ONE_DEVICE,
    SMALL,
    assert_same_numbers,
    checkpoints,
    finish,
    started,
    wait_for,
)

M = "operating_model.herring_gom.m_multiplier"


@pytest.fixture
def sweep(tmp_path, capsys, monkeypatch):
    """`mse run -m` into one folder: its exit status, and what it printed."""
    for name, value in ONE_DEVICE.items():
        monkeypatch.setenv(name, value)

    def run(*words):
        status = main(["run", "-m", *words, f"output={tmp_path / 'out'}"])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def no_workers(monkeypatch):
    """The tasks run in this process, which has its imports and compiled programs already."""

    def run_here(sweep, *_):
        for task in sweep.tasks():
            run_task(sweep, task, 0)

    monkeypatch.setattr("mse.workflows.sweeps.command.run_locally", run_here)


def states(folder):
    return [job.state for job in job_states(Sweep.read(folder))]


@pytest.mark.system
def test_pitfall_13_good_jobs_finish_and_each_failure_is_saved(sweep, tmp_path, capsys):
    # At five times its M the stock cannot replace itself.
    words = [word for word in SMALL if word != "report=false"]
    status, text = sweep(*words, "replicates=4", f"{M}=5,1,6,1.1")
    output = tmp_path / "out"
    assert status == 1 and "2 of 4 jobs are done" in text
    assert states(output) == ["failed", "done", "failed", "done"]
    errors = [file.read_text() for file in output.glob("logs/*.error")]
    assert len(errors) == 2 and all("Traceback" in error for error in errors)
    assert "2 of 4" in (output / "report.html").read_text()
    assert set(pd.read_csv(output / "metrics.csv")[M]) == {1, 1.1}
    assert main(["status", str(output)]) == 0
    assert "2 done, 0 running, 2 failed, 0 missing" in capsys.readouterr().out


def test_pitfall_13_fail_fast_starts_nothing_after_a_failure(sweep, tmp_path, no_workers):
    assert sweep(*SMALL, "replicates=4", f"{M}=5,1", "--fail-fast")[0] == 1
    assert states(tmp_path / "out") == ["failed", "missing"]


@pytest.mark.slow
def test_pitfall_14_a_stopped_sweep_computes_only_what_it_lacks(
    sweep, tmp_path, unbroken, no_workers
):
    output, words = tmp_path / "out", [*SMALL, "replicates=2,4,6000,6"]

    def written():
        return {file.parent.name: file.stat().st_mtime_ns for file in output.glob("*/run.json")}

    with started("run", "-m", *words, f"output={output}") as process:
        wait_for(lambda: any("6000" in str(file) for file in checkpoints(output)), process)
        os.killpg(process.pid, signal.SIGSTOP)
        assert states(output) == ["done", "done", "running", "missing"]
        status, text = sweep(*words)
        assert status == 2 and "Another run is writing" in text
        os.killpg(process.pid, signal.SIGINT)
        os.killpg(process.pid, signal.SIGCONT)
        status, text = finish(process)
    assert status == 130 and "Traceback" not in text
    assert states(output) == ["done", "done", "missing", "missing"]

    before = written()
    assert sweep(*words)[0] == 0
    assert before.items() < written().items() and len(written()) == 4
    (third,) = output.glob("replicates-6000_*")
    assert mse.load(third).run["futures_from_checkpoints"] > 0
    assert_same_numbers(third, unbroken)

    before = written()
    assert sweep(*SMALL, "replicates=2,4", f"{M}=1.2")[0] == 0
    assert before.items() < written().items() and len(written()) == 6
    assert {one.run["config"]["replicates"] for one in mse.load(output).studies} == {2, 4}
    assert len(list(output.glob("earlier/*/metrics.csv"))) == 1

    (third / "metrics.csv").write_text("operating_model,proc")
    status, text = sweep(*words)
    assert status == 1 and "metrics.csv has been cut off" in text


@pytest.mark.slow
def test_a_study_split_over_workers_equals_one_job(sweep, tmp_path, unbroken):
    assert sweep(*LONG, "--split", "7", "--workers", "2")[0] == 0
    (folder,) = (file.parent for file in tmp_path.glob("out/*/run.json"))
    assert mse.load(folder).run["futures_from_checkpoints"] == 6000
    assert_same_numbers(folder, unbroken)


def test_a_dry_run_lists_the_jobs_and_writes_nothing(sweep, tmp_path):
    status, text = sweep("--dry-run", "seed=range(1,4)", "replicates=10")
    assert status == 0 and not any(tmp_path.iterdir())
    assert text.count("40 futures") == 3 and "seed=3" in text and "3,000 simulated years" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("seed=1,1", "same study"),
        ("chunk=2,4", "same study"),
        ("harvest_rule=lenfest,lenfst", "Did you mean 'lenfest'?"),
        ("years=5,0", "In the job years=0"),
        ("seed=range(1,102) years=range(1,101)", "the limit is 10,000"),
        ("seed=1,2 hydra.job.chdir=true", "would have no effect"),
    ],
)
def test_a_mistake_in_any_job_stops_the_launch(sweep, tmp_path, words, message):
    status, text = sweep(*words.split())
    assert status == 2 and message in text and not any(tmp_path.iterdir())


def test_a_folder_that_is_not_a_sweep_is_left_alone(sweep, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "metrics.csv").write_text("mine")
    status, text = sweep("seed=1,2")
    assert status == 2 and "is not a sweep" in text
    assert (tmp_path / "out" / "metrics.csv").read_text() == "mine"


def test_pitfall_16_import_and_help_start_no_backend():
    script = "import sys, mse.cli\ntry: mse.cli.main(['--help'])\nfinally: print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mse.cli" in modules and not {"jax", "pandas", "hydra"} & set(modules)


def test_pitfall_16_workers_get_their_gpu_and_memory_share_before_they_start(
    sweep, tmp_path, monkeypatch
):
    recorder = tmp_path / "python"
    recorder.write_text(
        f"#!{sys.executable}\nimport json, os\n"
        f"json.dump(dict(os.environ), open(f'{tmp_path}/{{os.getpid()}}.json', 'w'))"
    )
    recorder.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(recorder))
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "3,5")
    monkeypatch.setattr("mse.workflows.sweeps.local.has_gpu_plugin", lambda: True)
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    sweep(*SMALL, "seed=1,2,3,4", "--workers", "4")
    workers = [json.loads(file.read_text()) for file in tmp_path.glob("*.json")]
    assert Counter(x["CUDA_VISIBLE_DEVICES"] for x in workers) == {"3": 2, "5": 2}
    assert {float(x["XLA_CLIENT_MEM_FRACTION"]) for x in workers} == {0.4}
    assert not any("XLA_PYTHON_CLIENT_MEM_FRACTION" in x for x in workers)

    for name in ("XLA_CLIENT_MEM_FRACTION", "XLA_PYTHON_CLIENT_MEM_FRACTION"):
        for file in tmp_path.glob("*.json"):
            file.unlink()
        with monkeypatch.context() as patch:
            patch.setenv(name, ".3")
            sweep(*SMALL)
        (worker,) = (json.loads(file.read_text()) for file in tmp_path.glob("*.json"))
        assert {key: x for key, x in worker.items() if "MEM_FRACTION" in key} == {name: ".3"}


def test_few_workers_share_out_all_gpus_or_cores():
    gpus = [x.environment["CUDA_VISIBLE_DEVICES"] for x in placements(2, list("0123"), [0])]
    assert gpus == ["0,2", "1,3"]
    assert [x.cores for x in placements(2, [], [4, 5, 6])] == [[4, 6], [5]]


def test_each_job_runs_the_stock_that_was_named(tmp_path):
    mine = shutil.copytree(BUNDLED / "silver_hake", tmp_path / "hake, north")
    for text, expected in (
        (mine, [str(mine)]),
        ("silver_hake,menhaden", ["silver_hake", "menhaden"]),
        (f"choice('{mine}')", [str(mine)]),
        (f"glob('{tmp_path}/hake*')", [str(mine)]),
    ):
        jobs = plan_sweep([f"stock={text}"]).jobs
        assert [job.config["operating_model"]["own_stock"]["stock"] for job in jobs] == expected


def test_named_gpus_are_refused_when_jax_is_for_cpus_only(sweep, tmp_path, monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    monkeypatch.setattr("mse.workflows.sweeps.local.has_gpu_plugin", lambda: False)
    status, text = sweep("hydra.job.env_set.CUDA_VISIBLE_DEVICES=0")
    assert status == 2 and "names GPUs" in text and "device=cpu" in text
    assert not any(tmp_path.iterdir())


@pytest.mark.system
def test_a_folder_that_another_job_had_is_set_aside_and_each_job_gets_its_variables(
    sweep, tmp_path
):
    words = *SMALL, "replicates=4", "hydra.sweep.subdir=${hydra.job.num}"
    output, devices = tmp_path / "out", "hydra.job.env_set.JAX_NUM_CPU_DEVICES=${seed}"
    status, text = sweep(*words, devices, "seed=1,2")
    assert status == 0 and "They ran on 1 x cpu and 2 x cpu" in text
    first = (output / "0" / "run.json").stat().st_mtime_ns
    assert sweep(*words, "seed=1,3", "hydra/launcher=submitit_local")[0] == 0
    assert (output / "0" / "run.json").stat().st_mtime_ns == first
    assert mse.load(output / "1").run["seed"] == 3
    assert mse.load(*output.glob("earlier/*/1")).run["seed"] == 2


@pytest.mark.slow
def test_sweeps_of_fits_and_of_tunings_end_in_a_table_of_their_jobs(
    tmp_path, monkeypatch, no_workers
):
    monkeypatch.chdir(tmp_path)
    fit = "fit", "menhaden", "diagnostics=false", "report=false", "projection.years=0"
    assert main([*fit, "-m", "seed=1,2", "output=fits"]) == main([*fit, "output=fit"]) == 0
    swept, single = pd.read_csv("fits/estimates.csv"), pd.read_csv("fit/estimates.csv")
    assert list(swept.ssb[swept.job == "seed=2"]) == pytest.approx(list(single.ssb), nan_ok=True)
    assert pd.read_csv("fits/fits.csv").converged.tolist() == [True, True]

    tune = "tune", "estimator=perfect", "years=10", "replicates=60", "report=false"
    tune, risk = (*tune, "tune.frontier=0"), "pass_marks.precautionary.at_most"
    assert main([*tune, "-m", f"{risk}=0.3,0.6", "output=tunings"]) == 0
    (file,) = tmp_path.glob("tunings/*0.6*/tuned.json")
    tuned = json.loads(file.read_text())["rules"]["constant_f"]
    careful, bold = pd.read_csv("tunings/tuned.csv")["rule.f"]
    assert careful < bold == pytest.approx(tuned["parameters"]["f"])
