"""Comparisons of rules, against plain NumPy and hand-worked values."""

import itertools

import numpy as np
import pandas as pd
import pytest

import mse
from mse.results.comparison import beaten_by
from tests.mse.report.made_up import config, constant_f, herring, write

LOW, MIDDLE, HIGH = (f"constant_f(f={f})" for f in (0.1, 0.25, 0.45))
MODELS = {"good": herring(), "poor": herring()}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    rules = {"constant_f": constant_f([0.1, 0.25, 0.45])}
    values = config(
        harvest_rule=rules, operating_model=MODELS, replicates=200, weights={"good": 3, "poor": 1}
    )
    return mse.load(write(tmp_path_factory.mktemp("compare") / "study", values))


def row(table, **keys):
    (found,) = table[(table[list(keys)] == pd.Series(keys)).all(axis=1)].itertuples()
    return found


def by_replicate(results, metric, model="good"):
    table = results.summaries.query("operating_model == @model and period == 'long'")
    return table.pivot(index="replicate", columns="procedure", values=metric)


def score(results, metric, rule, model):
    keys = {"operating_model": model, "procedure": rule, "metric": metric, "period": "long"}
    return row(results.metrics, **keys)


@pytest.mark.parametrize("metric", ["yield", "risk"])
def test_a_difference_is_paired_by_replicate(results, metric):
    each = by_replicate(results, metric)
    gaps = each[MIDDLE] - each[HIGH]
    keys = {"operating_model": "good", "period": "long", "metric": metric}
    found = row(results.differences(), procedure=MIDDLE, versus=HIGH, **keys)
    assert found.paired
    assert found.difference == pytest.approx(gaps.mean())
    assert found.mc_error == pytest.approx(gaps.std() / np.sqrt(200))


def test_rules_with_other_seeds_are_not_paired_and_a_gap_within_noise_shows_as_such(tmp_path):
    folders = [
        write(tmp_path / name, config(harvest_rule={name: constant_f(f)}, seed=seed))
        for name, f, seed in (("a", 0.2, 1), ("b", 0.201, 1), ("c", 0.201, 2))
    ]
    results = mse.load(*folders)
    table = results.differences().query("metric == 'yield' and period == 'long'")
    same, other = (row(table, procedure="a(seed=1)", versus=x) for x in ("b(seed=1)", "c(seed=2)"))
    errors = [
        score(results, "yield", x, "herring_gom").mc_error for x in ("a(seed=1)", "c(seed=2)")
    ]
    assert same.paired and same.clear
    assert not other.paired and not other.clear
    assert other.mc_error == pytest.approx(np.hypot(*errors))


@pytest.mark.parametrize("own", [0.5, 0.1])
def test_the_paired_error_of_a_median_matches_its_spread_over_seeds(tmp_path, own):
    template = mse.load(write(tmp_path / "a", config(harvest_rule={"r": constant_f([0.1, 0.2])})))
    template.run["metrics"]["yield"]["across"] = "median"
    count, random, found = 400, np.random.default_rng(1), []
    rules = ["r(f=0.1)", "r(f=0.2)"]
    keys = {"operating_model": "herring_gom", "stock": "herring", "period": "long"}
    for _ in range(60):
        each = random.normal(size=count) + own * random.normal(size=(2, count))
        lanes = {"procedure": np.repeat(rules, count), "replicate": np.tile(np.arange(count), 2)}
        summaries = pd.DataFrame(keys | lanes | {"yield": each.ravel()})
        template.select = lambda *_, where, table=summaries: table
        error = np.sqrt(np.pi / 2 * (1 + own**2) / count)  # of a normal median
        pooled = {"metric": "yield", "value": np.median(each, axis=1), "mc_error": error}
        template.metrics = pd.DataFrame(keys | {"procedure": rules} | pooled)
        found.append(template.differences().iloc[0][["difference", "mc_error"]])
    gaps, errors = np.array(found, float).T
    assert errors.mean() == pytest.approx(gaps.std(), rel=0.25)
    assert errors.min() > 0.8 * own * np.sqrt(2 / count)
    assert errors.mean() < 0.7 * np.hypot(error, error)


@pytest.mark.parametrize(("metric", "sign"), [("yield", 1), ("risk", -1)])
def test_weighted_mean_worst_case_and_regret(results, metric, sign):
    values = np.array(
        [[score(results, metric, x, model).value for model in MODELS] for x in (LOW, MIDDLE, HIGH)]
    )
    regret = (sign * values).max(axis=0) - sign * values[2]
    found = row(results.across_models(), procedure=HIGH, metric=metric, period="long")
    assert found.mean == pytest.approx(0.75 * values[2, 0] + 0.25 * values[2, 1])
    assert (found.worst, found.worst_model) == (values[2, 1], "poor")
    assert found.max_regret == pytest.approx(regret.max()) and regret.max() > 0
    assert found.mean_regret == pytest.approx(0.75 * regret[0] + 0.25 * regret[1])


def test_a_rule_that_missed_a_model_has_no_mean_over_the_models(tmp_path):
    both = config(harvest_rule={"a": constant_f(0.1)}, operating_model=MODELS)
    one = config(harvest_rule={"b": constant_f(0.2)}, operating_model={"good": herring()})
    table = mse.load(write(tmp_path / "1", both), write(tmp_path / "2", one)).across_models()
    table = table.query("metric == 'yield' and period == 'long'").set_index("procedure")
    assert table.loc["a", ["mean", "worst"]].notna().all()
    assert table.loc["b", ["mean", "worst", "max_regret"]].isna().all()


def test_weights_must_cover_the_models(results):
    with pytest.raises(mse.InputError, match="poor"):
        results.across_models(weights={"good": 1})


def test_a_rule_past_the_peak_of_yield_is_beaten(results):
    table = results.dominance(metrics=["yield", "ssb_over_ssb_msy"]).set_index("procedure")
    assert table["unbeaten"].to_dict() == {LOW: True, MIDDLE: True, HIGH: False}
    assert table.loc[HIGH, "beaten_by"] == MIDDLE


@pytest.mark.parametrize("columns", [1, 2, 5, 90])
def test_beaten_by_agrees_with_comparing_every_pair(columns):
    random = np.random.default_rng(columns)
    merit = random.integers(0, 6, (60, columns)).astype(float)
    merit[random.random(merit.shape) < 0.1] = np.nan
    merit[:10], merit[10:20] = merit[20:30], merit[30:40] - (merit[30:40] > 3)
    beats = np.zeros((60, 60), bool)
    for a, b in itertools.product(range(60), repeat=2):
        known = ~np.isnan(merit[b])
        gaps = merit[a, known] - merit[b, known]
        beats[a, b] = (gaps >= 0).all() and (gaps > 0).any()
    winner = beaten_by(merit)
    assert ((winner >= 0) == beats.any(axis=0)).all()
    assert all(beats[a, b] for b, a in enumerate(winner) if a >= 0)


def test_rounding_beats_nothing():
    assert list(beaten_by(np.array([[53000.0, 1], [53000.0 + 1e-8, 1]]))) == [-1, -1]


def test_pass_marks(results):
    marks = results.pass_marks().query("operating_model == 'good'").set_index("procedure")
    assert marks.loc[[LOW, HIGH], "status"].tolist() == ["pass", "fail"]
    assert marks.loc[[LOW, HIGH], "clear"].all()


def test_no_failure_in_twenty_replicates_is_no_clear_pass_at_five_per_cent(tmp_path):
    results = mse.load(write(tmp_path / "a", config(harvest_rule={"a": constant_f(0.01)})))
    (mark,) = results.pass_marks().itertuples()
    assert (mark.value, mark.mc_error, mark.status, mark.clear) == (0, 0, "pass", False)
