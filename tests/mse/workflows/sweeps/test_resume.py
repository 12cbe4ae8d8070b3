"""Whatever stops a study, the same command ends with an unbroken run's numbers."""

import os
import random
import resource
import shutil
import signal
import time

import pytest

import mse
from mse.cli import main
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
from tests.reference.stock import HERRING


@pytest.mark.system
def test_ctrl_c_a_second_run_a_full_disk_and_a_cut_off_checkpoint(tmp_path, unbroken, capsys):
    output = tmp_path / "out"
    words = "run", *LONG, f"output={output}"
    with started(*words) as process:
        wait_for(lambda: len(checkpoints(tmp_path)) > 1, process)
        process.send_signal(signal.SIGSTOP)
        assert main(words) == 2
        assert main(["status", str(output)]) == 0
        text = capsys.readouterr()
        assert "Another run is writing" in text.err and text.out.startswith("running")
        process.send_signal(signal.SIGINT)
        process.send_signal(signal.SIGCONT)
        status, text = finish(process)
    assert status == 130 and "again to resume" in text and "Traceback" not in text
    assert not output.exists()
    assert main(["status", str(output)]) == 0
    assert "futures saved. Rerun" in capsys.readouterr().out

    with started(*words) as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        status, text = finish(process)
    assert status == 1 and "Make room" in text and "Traceback" not in text
    assert not output.exists()

    first = min(checkpoints(tmp_path))
    first.write_bytes(first.read_bytes()[:1000])
    assert command(*words)[0] == 0
    assert 0 < mse.load(output).run["futures_from_checkpoints"] < 6000
    assert_same_numbers(output, unbroken)
    assert list(tmp_path.iterdir()) == [output]


@pytest.mark.system
@pytest.mark.parametrize("kills", [2, 10] if os.environ.get("EVERYTHING") else [3])
def test_kill_9_at_random_moments(tmp_path, unbroken, kills):
    moments, output = random.Random(kills), tmp_path / "out"
    words = "run", *LONG, f"output={output}"
    for _ in range(kills):
        with started(*words) as process:
            while "Simulating" not in (line := process.stdout.readline()) and line:
                pass
            time.sleep(moments.uniform(0, 3 / kills**0.5))
            process.kill()
        # The folder is whole, or it is not there.
        if output.exists():
            assert_same_numbers(output, unbroken)
    assert command(*words)[0] == 0
    assert_same_numbers(output, unbroken)


def test_checkpoints_of_other_inputs_are_not_used(study, tmp_path, monkeypatch):
    stock = shutil.copytree(HERRING, tmp_path / "herring_gom")
    words = *SMALL, "replicates=4", f"operating_model.herring_gom.stock='{stock}'"
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            study(*words, output=tmp_path / "out")
    assert checkpoints(tmp_path) and not (tmp_path / "out").exists()

    original = (stock / "stock.yaml").read_text()
    (stock / "stock.yaml").write_text(original.replace("beta: 135600", "beta: 100000"))
    changed = study(*words, output=tmp_path / "out")
    assert changed.run["futures_from_checkpoints"] == 0
    recruits = changed.trajectories.recruits

    (stock / "stock.yaml").write_text(original)
    with pytest.raises(mse.InputError, match="other inputs"):
        study(*words, output=tmp_path / "out")
    resumed = study(*words, output=tmp_path / "out", overwrite=True)
    assert resumed.run["futures_from_checkpoints"] == 4
    assert (resumed.trajectories.recruits < recruits).all()


def test_a_finished_study_is_not_run_again_unless_its_code_or_files_changed(
    study, tmp_path, monkeypatch, capsys
):
    words, output = (*SMALL, "replicates=4"), tmp_path / "out"
    first = study(*words, output=output)
    assert study(*words, output=output, device="cpu").run == first.run
    assert "Nothing was simulated" in capsys.readouterr().err

    with monkeypatch.context() as patch:
        patch.setattr("mse.study.fingerprint.code_hash", lambda: "another release")
        with pytest.raises(mse.InputError, match="another version of the code"):
            study(*words, output=output)

    table = output / "summaries.parquet"
    table.write_bytes(table.read_bytes()[:-10])
    with pytest.raises(mse.InputError, match=r"summaries\.parquet has been cut off"):
        study(*words, output=output)


def test_a_study_too_large_to_store_is_refused_at_once(study, tmp_path, monkeypatch):
    grid = f"harvest_rule.constant_f.f={[x / 1000 for x in range(1000)]}".replace(" ", "")
    with pytest.raises(mse.InputError, match=r"The limit is .* GB, half of .*memory"):
        study(*SMALL, grid, replicates=10_000_000)

    usage = shutil.disk_usage(tmp_path)._replace(free=5_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(mse.InputError, match=r"the limit is the 5\.0 MB free"):
        study(*SMALL, replicates=100_000)
