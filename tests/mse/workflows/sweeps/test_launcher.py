"""Each key of the submitit launcher reaches sbatch or is refused. The commands here are mocks."""

import os
from dataclasses import fields
from pathlib import Path

import pytest
from hydra_plugins.hydra_submitit_launcher.config import SlurmQueueConf
from omegaconf import OmegaConf
from submitit.core.utils import DelayedSubmission

from mse.cli import main
from mse.study.config.compose import as_override

LAUNCH = "run", "-m", "hydra/launcher=slurm_gpu", "--no-wait", "output=out"
# A value for each key, and what it puts in the job's script.
EFFECTS = {
    "submitit_folder": ("${hydra.sweep.dir}/mine/%j", "out/mine/%A_%a"),
    "timeout_min": (7, "--time=7"),
    "cpus_per_task": (3, "--cpus-per-task=3"),
    "gpus_per_node": (2, "--gpus-per-node=2"),
    "mem_gb": (5, "--mem=5GB"),
    "name": ("herring", "--job-name=herring"),
    "partition": ("long", "--partition=long"),
    "qos": ("high", "--qos=high"),
    "comment": ("note", "--comment=note"),
    "constraint": ("ib", "--constraint=ib"),
    "exclude": ("node7", "--exclude=node7"),
    "account": ("fish", "--account=fish"),
    "gres": ("tmp:1G", "--gres=tmp:1G"),
    "signal_delay_s": (33, "--signal=USR2@33"),
    "additional_parameters": ({"mail-type": "END"}, "--mail-type=END"),
    "array_parallelism": (1, "--array=0-1%1"),
    "setup": (["module load cuda"], "\nmodule load cuda\n"),
}
# These take the place of a default of slurm_gpu.
RIVALS = {
    "gres=gpu:a100:1": "--gpus-per-node",
    "gpus_per_task=1": "--gpus-per-node",
    "additional_parameters.gpus=a100:1": "--gpus-per-node",
    "cpus_per_gpu=2": "--cpus-per-task",
    "mem_per_cpu=1G": "--mem=",
    "mem_per_gpu=1G": "--mem=",
}
REFUSED = {
    "nodes=2": "--split",
    "tasks_per_node=2": "--split",
    "_target_=os.system": "names no launcher",
    "additional_parameters.array=1-3": "array_parallelism",
    "timeout_min=1 hydra.launcher.signal_delay_s=60": "shorter than",
    "gres=gpu:1 hydra.launcher.gpus_per_node=2": "Set one of them to null",
    "mem_gb=1 replicates=10000000": "the launcher's mem_gb",
}


@pytest.fixture
def said(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    mocks = {"sbatch": "echo Submitted batch job 7", "squeue": "", "srun": "", "scontrol": ""}
    for name, line in mocks.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{line}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    return lambda *words: (main(words), "".join(capsys.readouterr()))


def script():
    (file,) = Path("out").rglob("*_submission.sh")
    return file.read_text()


@pytest.mark.parametrize("in_a_file", [False, True])
def test_every_key_reaches_slurm(said, in_a_file):
    values = {key: value for key, (value, _) in EFFECTS.items()}
    values |= {"stderr_to_stdout": True, "max_num_timeout": 4}
    others = {word.partition("=")[0] for word in (*RIVALS, *REFUSED)}
    assert {field.name for field in fields(SlurmQueueConf)} <= {*values, *others}
    words = [as_override(f"hydra.launcher.{key}", value) for key, value in values.items()]
    if in_a_file:
        Path("site/hydra/launcher").mkdir(parents=True)
        OmegaConf.save({"defaults": ["submitit_slurm"]} | values, "site/hydra/launcher/ours.yaml")
        words = ["config_dir=site", "hydra/launcher=ours"]
    status, text = said(*LAUNCH, "seed=1,2", *words)
    assert status == 0, text
    assert [x for _, x in EFFECTS.values() if x not in script()] == []
    assert "--error" not in script()
    assert DelayedSubmission.load("out/mine/7_0/7_0_submitted.pkl")._timeout_countdown == 4


@pytest.mark.filterwarnings("ignore:.cpus_per_gpu. requires")
@pytest.mark.parametrize(("word", "default"), RIVALS.items())
def test_a_request_replaces_the_default_way_of_making_it(said, word, default):
    status, text = said(*LAUNCH, f"hydra.launcher.{word}")
    assert status == 0 and "for device gpu" in text, text
    option = word.rpartition(".")[2].replace("_", "-")
    assert f"#SBATCH --{option}\n" in script() and default not in script()


@pytest.mark.parametrize(("words", "remedy"), REFUSED.items())
def test_a_key_that_cannot_work_is_refused(said, words, remedy):
    status, text = said(*LAUNCH, *f"hydra.launcher.{words}".split())
    assert status == 2 and remedy in text and not Path("out").exists(), text


def test_a_key_that_the_local_launcher_would_ignore_is_refused(said):
    status, text = said("run", "-m", "hydra/launcher=submitit_local", "hydra.launcher.mem_gb=4")
    assert status == 2 and "would have no effect with submitit_local" in text


def test_a_queue_that_cannot_be_read_is_not_taken_as_empty(said):
    assert said(*LAUNCH)[0] == 0
    # SLURM has given the id to another job since.
    Path("squeue").write_text("#!/bin/sh\necho '7|PENDING|None|/another/script.sh'\n")
    assert "SLURM job 7 is no longer queued" in said("status", "out")[1]

    Path("squeue").write_text("#!/bin/sh\necho Unable to contact slurm controller >&2; exit 1\n")
    status, text = said(*LAUNCH)
    assert status == 1 and "Unable to contact" in text and "Submitting" not in text
    assert "may be queued" in said("status", "out")[1]
