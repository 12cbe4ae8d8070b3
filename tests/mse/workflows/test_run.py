"""What `mse run` does first, and what it leaves undone."""

import subprocess
import sys

from mse.cli import main
from mse.study import runner
from tests.mse.workflows.sweeps.processes import SMALL


def test_the_scores_are_printed_once_and_before_the_report_is_drawn(tmp_path, capsys, monkeypatch):
    before = []
    monkeypatch.setattr(runner, "_report", lambda *_: before.append(capsys.readouterr().out))
    words = "run", *SMALL, "replicates=4", "report=true", f"output={tmp_path / 'out'}"
    for _ in ("simulated", "finished already"):
        assert main(words) == 0
        assert "Means over 4 replicates" in before.pop()
        assert capsys.readouterr().out.startswith("Took ")


def test_a_study_imports_nothing_heavy_that_it_may_not_use():
    heavy = "scipy.optimize scipy.special scipy.stats matplotlib numpyro openpyxl submitit llvmlite"
    code = (
        "import sys, mse.workflows.run; assert not {'jax', 'pandas'} & set(sys.modules); "
        "import mse.study.runner, mse.report.terminal, mse.conditioning.posterior; "
        f"print(*(name for name in {heavy.split()} if name in sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
