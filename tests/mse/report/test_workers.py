"""Figures drawn by other processes are the same figures, and are not missed if those fail."""

import sys
import time

import pytest

import mse
from mse.report import workers
from mse.report.page import write_report
from mse.report.settings import ReportSettings
from tests.mse.report.made_up import config, constant_f, write

SETTINGS = ReportSettings(figures=["quilt", "differences"], dpi=50)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    values = config(harvest_rule={"r": constant_f([0.1, 0.3])})
    return mse.load(write(tmp_path_factory.mktemp("workers") / "study", values))


def files(folder):
    return {x.relative_to(folder): x.read_bytes() for x in folder.rglob("*.*")}


def test_a_worker_draws_the_same_bytes_and_leaves_nothing_behind(results, tmp_path, monkeypatch):
    write_report(results, tmp_path / "here", SETTINGS)
    monkeypatch.setenv(workers.VARIABLE, "1")
    monkeypatch.setattr("mse.report.html.save", lambda *_: pytest.fail("drawn in this process"))
    with workers.standing_by(12) as crew:
        crew.begin(results, SETTINGS)
        assert crew.processes[0].wait(120) == 0
        write_report(results, tmp_path / "there", SETTINGS)
    assert files(tmp_path / "there") == files(tmp_path / "here")
    assert not crew.folder.exists()


@pytest.mark.parametrize("program", ["/no/such/python", "false"])
def test_what_a_worker_fails_to_draw_is_drawn_here(results, tmp_path, monkeypatch, program):
    monkeypatch.setenv(workers.VARIABLE, "1")
    monkeypatch.setattr(sys, "executable", program)
    with workers.standing_by(12) as crew:
        while any(process.poll() is None for process in crew.processes):
            time.sleep(0.01)
        crew.begin(results, SETTINGS)
        if crew.folder:
            workers.claim(crew.folder, "a")  # as if it had died halfway through
        done = workers.run_jobs({x: lambda _, x=x: (x, "") for x in "ab"}, tmp_path)
    assert done == {"a": ("a", ""), "b": ("b", "")}
