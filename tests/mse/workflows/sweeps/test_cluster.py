"""Sweeps through Hydra's submitit launcher, on a real SLURM."""

import os
import signal
import subprocess

import pytest

import mse
from mse.cli import main
from tests.mse.workflows.sweeps import slurm
from tests.mse.workflows.sweeps.processes import (
    LONG,
    ONE_DEVICE,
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


@pytest.fixture
def here(cluster, tmp_path, capsys, monkeypatch):
    """The command in this process, with an empty queue: its exit status, and what it printed."""
    wait_for(lambda: not ask(cluster, "squeue", "-h"))
    monkeypatch.chdir(tmp_path)
    for name, value in (cluster | ONE_DEVICE).items():
        monkeypatch.setenv(name, value)
    yield lambda *words: (main(list(map(str, words))), "".join(capsys.readouterr()))
    ask(cluster, "scancel", "--me")


def queue(cluster):
    return sorted(ask(cluster, "squeue", "-h", "--array", "-o", "%i").split())


STORED = """\
# @package _global_
defaults:
  - override /hydra/launcher: slurm_gpu
device: cpu
hydra:
  mode: MULTIRUN
  job: {name: stored, env_set: {JAX_NUM_CPU_DEVICES: "${seed}", NOTE: "it's $HOME"}}
  launcher:
    gres: gpu:a100:1
    mem_per_cpu: 1G
    setup: ["echo $SLURM_JOB_ID >> started.txt"]
    additional_parameters: {hold: true}
  sweep: {dir: out, subdir: "seeds/${seed}"}
  sweeper:
    params:
      seed: 1,2
"""


def test_a_stored_sweep_is_submitted_once_however_often_it_is_interrupted(cluster, here, tmp_path):
    (tmp_path / "mine" / "experiment").mkdir(parents=True)
    (tmp_path / "mine" / "experiment" / "stored.yaml").write_text(STORED)
    words = "run", "--config-dir", "mine", "+experiment=stored", *SMALL, "replicates=4"
    with started(*words) as process:
        wait_for(lambda: queue(cluster), process)
        os.killpg(process.pid, signal.SIGINT)
        status, text = finish(process)
    assert status == 130 and "mse cancel" in text and "Traceback" not in text, text
    first, second = ids = queue(cluster)

    text = here("status", "out")[1]
    assert f"queued   cpu  seed=2 (seeds/2): SLURM job {second} (JobHeld" in text
    assert "0 done, 0 running, 2 queued, 0 failed, 0 missing" in text
    asked = ask(cluster, "scontrol", "show", "job", first)
    assert "JobName=stored" in asked and "gpu:a100:1" in asked and "MinMemoryCPU=1G" in asked
    (script,) = tmp_path.glob("out/logs/launcher/.submitit/*/*_submission.sh")
    assert "--gpus-per-node" not in script.read_text() and "--mem=" not in script.read_text()

    status, text = here(*words, "--no-wait")
    assert status == 0 and "Attaching to 2 tasks" in text
    for change, cause in (
        ("hydra.launcher.timeout_min=9", "another hydra.launcher.timeout_min"),
        ("years=6", "that this command does not have"),
    ):
        status, text = here(*words, change)
        assert status == 2 and cause in text and "mse cancel" in text
    assert queue(cluster) == ids

    ask(cluster, "scontrol", "release", ",".join(ids))
    status, text = here(*words)
    assert status == 0 and "2 of 2 jobs are done. They ran on 1 x cpu and 2 x cpu." in text, text
    assert len((tmp_path / "started.txt").read_text().split()) == 2
    assert mse.load("out/seeds/2").run["seed"] == 2 and len(mse.load("out").studies) == 2


def test_submit_and_return_and_then_cancel_that_sweep_alone(cluster, here):
    words = *LAUNCH, "--no-wait", "hydra.launcher.additional_parameters.hold=true"
    assert here(*words, "output=other")[0] == 0
    other = queue(cluster)
    status, text = here(*words, "seed=1,2,3", "output=out")
    assert status == 0 and text.count("Submitting") == 2 and "for device gpu" in text
    assert "afterany" in ask(cluster, "squeue", "-h", "-o", "%E")  # one array after another
    status, text = here("run", "-m", "seed=1,2,3", "output=out")
    assert status == 2 and "would run them here" in text

    status, text = here("cancel", "out")
    assert status == 0 and "Cancelled 3 tasks" in text and queue(cluster) == other
    assert here("status", "out")[1].count(": cancelled") == 3

    held = {"launcher": {"additional_parameters": {"hold": True}}}
    sent = mse.sweep(seed=[1, 2, 3], launcher="slurm_gpu", hydra=held, output="out", wait=False)
    assert list(sent.jobs.state) == ["queued"] * 3 and not sent.done and len(queue(cluster)) == 4
    assert list(mse.cancel(sent).jobs.detail) == ["cancelled"] * 3 and queue(cluster) == other


def test_slurm_takes_each_key_of_the_launcher(cluster, here):
    settings = {
        "gpus_per_task=1": "TresPerTask=",
        "cpus_per_gpu=2": "CpusPerTres=gres",
        "mem_per_gpu=2G": "MemPerTres=gres",
        "timeout_min=1": "TimeLimit=00:01:00",
        "name=herring": "JobName=herring",
        "account=fisheries": "Account=fisheries",
        "comment=note": "Comment=note",
        "array_parallelism=1": "ArrayTaskThrottle=1",
        "submitit_folder=elsewhere/%j": "/elsewhere/",
        "additional_parameters.requeue=false": "Requeue=0",
        "additional_parameters.hold=true": "JobHeld",
    }
    words = [f"hydra.launcher.{word}" for word in settings]
    status, text = here(*LAUNCH, "--no-wait", "seed=1,2", *words, "output=out")
    assert status == 0, text
    asked = ask(cluster, "scontrol", "show", "job", queue(cluster)[0])
    assert [x for x in settings.values() if x not in asked] == [] and "TresPerNode" not in asked
    assert "2 queued" in here("status", "out")[1]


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
