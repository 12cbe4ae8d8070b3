"""`python -m benchmarks.sam [NAME...]`: simulate the stocks of tests/reference/sam_options again,
and fit them with TMB."""

import shutil
import subprocess
import sys
from pathlib import Path

from benchmarks.sam.cases import CASES
from benchmarks.sam.simulate import write

FOLDER = Path(__file__).parents[2] / "tests" / "reference" / "sam_options"

if __name__ == "__main__":
    names = sys.argv[1:] or list(CASES)
    if unknown := set(names) - set(CASES):
        sys.exit(f"There is no stock {min(unknown)}. Choose from: {' '.join(CASES)}")
    for name in names:
        shutil.rmtree(FOLDER / name, ignore_errors=True)
        write(CASES[name], FOLDER / name)
    script = Path(__file__).with_name("fit.R")
    sys.exit(subprocess.run(["Rscript", script, *(FOLDER / name for name in names)]).returncode)
