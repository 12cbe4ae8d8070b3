"""The types catch mistakes: mypy is given copies of the source with ten planted in them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LOOP, ESTIMATOR = "mse/loop/closed_loop.py", "mse/estimators/catch_at_age/refit.py"
READER, FORMAT = "mse/stocks/readers/rdat.py", "mse/stocks/readers/r/assessments.py"
PARSER = "mse/stocks/readers/r_format/text.py"
# If an edit takes one of these lines away, plant the same kind of mistake in another.
MISTAKES = {
    "the truth is passed as data": (LOOP, "decision, data, truth,", "decision, truth, data,"),
    "the baselines are stepped as the state": (
        LOOP,
        "state, outcome = model.step(state,",
        "state, outcome = model.step(baselines,",
    ),
    "a field is misspelt": (LOOP, "truth.reference.ssb_msy", "truth.reference.b_msy"),
    "None is forgotten": (
        LOOP,
        "None if reference is None else reference.f_msy",
        "reference.f_msy",
    ),
    "the data are not wrapped in a state": (
        ESTIMATOR,
        "return self.add_year(state, expected, year)",
        "return state.data.add(model, year, expected)",
    ),
    "a year and its data are swapped": (
        ESTIMATOR,
        "state.data.add(model, year, observation)",
        "state.data.add(model, observation, year)",
    ),
    "F and a time of year are swapped": (
        ESTIMATOR,
        "surveyed(population, f, selectivity, jnp.array(model.timings))",
        "surveyed(population, jnp.array(model.timings), selectivity, f)",
    ),
    "text is passed as a path": (READER, "_stock(path, output)\n", "_stock(str(path), output)\n"),
    "one file is returned for a list": (FORMAT, "return [path]", "return path"),
    "a number that may be None is used": (
        PARSER,
        'plain_number(word.removesuffix("L"))) is',
        'plain_number(word.removesuffix("L")) * 1.0) is',
    ),
}


@pytest.mark.slow
def test_the_checker_catches_eight_of_ten_planted_mistakes(tmp_path):
    sources, places = {x: (ROOT / x).read_text("utf-8") for x, *_ in MISTAKES.values()}, {}
    for name, (file, right, wrong) in MISTAKES.items():
        assert sources[file].count(right) == 1, name
        places[name] = file, str(sources[file].partition(right)[0].count("\n") + 1)
        sources[file] = sources[file].replace(right, wrong)
    command = [sys.executable, "-m", "mypy"]
    for number, (file, text) in enumerate(sources.items()):
        (copy := tmp_path / f"{number}.py").write_text(text, "utf-8")
        command += ["--shadow-file", file, str(copy)]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    errors = set(re.findall(r"^(\S+):(\d+): error", printed, re.M))
    missed = [name for name, place in places.items() if place not in errors]
    print("Missed:", missed)
    assert len(missed) <= 2, printed
