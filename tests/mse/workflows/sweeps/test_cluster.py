"""Sweeps through Hydra's submitit launcher, on a real SLURM."""

import os
import subprocess

import pytest

import mse
from mse.cli import main
from tests.mse.workflows.sweeps import slurm
from tests.mse.workflows.sweeps.processes import (
    LONG,
    SMALL,
    assert_same_numbers,
    checkpoints,
    command,
    finish,
    started,
    wait_for,
)

pytestmark = pytest.mark.system
LAUNCH = "run", "-m", "hydra/launcher=slurm_gpu"


@pytest.fixture(scope="module")
def cluster(program):
    with slurm.running(program) as environment:
        yield environment


def ask(cluster, *words):
    return subprocess.check_output(words, env=os.environ | cluster, text=True)


def test_more_tasks_than_an_array_holds_in_a_folder_with_an_awkward_name(
    cluster, tmp_path, unbroken
):
    output = tmp_path / "Gaspé <b>& $x_1$ =1+1;$(touch x)"
    words = *LONG, "device=cpu", "--split", slurm.MAX_ARRAY_SIZE + 1, f"output={output}"
    status, text = command(*LAUNCH, *words, environment=cluster, cwd=tmp_path)
    assert status == 0 and text.count("Submitting") == 2, text
    (folder,) = (file.parent for file in output.glob("*/run.json"))
    assert_same_numbers(folder, unbroken)
    assert (output / "metrics.csv").exists() and list(tmp_path.iterdir()) == [output]


def test_a_gpu_job_that_finds_no_gpu_fails(cluster, tmp_path):
    output = tmp_path / "out"
    status, text = command(*LAUNCH, *SMALL, f"output={output}", environment=cluster)
    assert status == 1 and "device=gpu, but JAX finds no GPU" in text, text
    (script,) = output.glob("logs/launcher/.submitit/*/*_submission.sh")
    for option in ("partition=gpu", "gpus-per-node=1", "time=240", "requeue", "signal=USR2@120"):
        assert f"#SBATCH --{option}\n" in script.read_text()


@pytest.mark.parametrize(
    "stop",
    [
        pytest.param(["scontrol", "requeue"], id="preempted"),
        pytest.param(["scancel", "--signal=USR2"], id="warned", marks=pytest.mark.slow),
    ],
)
def test_a_requeued_job_goes_on_from_its_checkpoints(cluster, tmp_path, study, stop):
    # Long enough not to finish in the seconds that SLURM takes to end it.
    output, longer = tmp_path / "out", [*SMALL, "replicates=30000", "device=cpu"]
    unbroken = study(*(word for word in longer if not word.startswith("chunk")))
    with started(*LAUNCH, *longer, f"output={output}", environment=cluster) as process:
        wait_for(lambda: checkpoints(output), process)
        (job,) = ask(cluster, "squeue", "-h", "-t", "running", "-o", "%i").split()
        ask(cluster, *stop, job)
        status, text = finish(process)
    assert status == 0, text
    assert "Restarts=1" in ask(cluster, "scontrol", "show", "job", job)
    (folder,) = (file.parent for file in output.glob("*/run.json"))
    assert mse.load(folder).run["futures_from_checkpoints"] > 0
    assert_same_numbers(folder, unbroken)


def test_a_cancelled_job_is_reported_and_not_waited_for(cluster, tmp_path):
    wait_for(lambda: not ask(cluster, "squeue", "-h"))
    words = *LONG, "+hydra.launcher.additional_parameters.hold=true"
    with started(*LAUNCH, *words, f"output={tmp_path / 'out'}", environment=cluster) as process:
        job = wait_for(lambda: ask(cluster, "squeue", "-h", "-o", "%i").strip(), process)
        ask(cluster, "scancel", job)
        status, text = finish(process)
    assert status == 1 and "0 of 1 jobs are done" in text, text


def test_a_refusal_by_slurm_is_passed_on(cluster, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", cluster["SLURM_CONF"])
    assert main([*LAUNCH, "hydra.launcher.partition=none", f"output={tmp_path / 'out'}"]) == 2
    assert "invalid partition" in capsys.readouterr().err.lower()
