"""Several results folders read as one."""

import json

import pytest

import mse
from mse.results.combine import _unlike_metrics
from tests.mse.report.made_up import config, constant_f, herring, write, write_sweep

ONE_RULE = {"constant_f": constant_f(0.2)}


def gathered(folder, *configs):
    return mse.load(write_sweep(folder, configs))


def labels(results):
    return [list(results.runs[key].unique()) for key in ("operating_model", "procedure")]


def test_every_setting_that_differs_is_in_a_column_and_a_label(tmp_path):
    results = gathered(
        tmp_path,
        *(
            config(
                harvest_rule={"constant_f": constant_f(f)},
                operating_model={"herring": herring(m_multiplier=m)},
                management={"lag": lag},
            )
            for f, m, lag in [(0.1, 1.0, 1), (0.2, 1.0, 1), (0.2, 1.5, 2)]
        ),
    )
    assert labels(results) == [
        ["herring(m_multiplier=1)", "herring(m_multiplier=1.5)"],
        ["constant_f(f=0.1, lag=1)", "constant_f(f=0.2, lag=1)", "constant_f(f=0.2, lag=2)"],
    ]
    columns = [
        "harvest_rule.constant_f.f",
        "operating_model.herring.m_multiplier",
        "management.lag",
    ]
    table = results.metrics.groupby("job")[columns].first()
    assert table.to_numpy().tolist() == [[0.1, 1, 1], [0.2, 1, 1], [0.2, 1.5, 2]]
    for job, rows in results.metrics.groupby("job"):
        assert rows["value"].tolist() == mse.load(tmp_path / job).metrics["value"].tolist()


def test_a_grid_within_a_job_joins_a_sweep_over_the_same_setting(tmp_path):
    rules = [{"constant_f": constant_f(f)} for f in ([0.1, 0.2], 0.3)]
    results = gathered(tmp_path, *(config(harvest_rule=x) for x in rules))
    assert labels(results)[1] == [f"constant_f(f={f})" for f in (0.1, 0.2, 0.3)]
    futures = results.select("trajectories", "herring_gom", ["constant_f(f=0.3)"])
    assert set(futures["f"]) == {0.3} and set(futures["procedure"]) == {"constant_f(f=0.3)"}


@pytest.mark.parametrize(
    "rule",
    [
        constant_f(0.2, cases={"low": {"f": 0.1}, "high": {"f": [0.3, 0.4]}}),
        constant_f(0.2, cases=[{"f": 0.1}, {"f": 0.3}]),
        constant_f([0.1, 0.2], management={"interval": [1, 3]}),
        constant_f(0.2, management={"cases": {"a": {"interval": 2}, "b": {"max_increase": 0.1}}}),
    ],
)
def test_a_sweep_over_seeds_keeps_the_labels_of_any_grid(tmp_path, rule):
    results = gathered(tmp_path, *(config(harvest_rule={"r": rule}, seed=seed) for seed in (1, 2)))
    models, rules = labels(results)
    assert models == ["herring_gom(seed=1)", "herring_gom(seed=2)"]
    assert rules == labels(mse.load(tmp_path / "000"))[1]


def test_a_rules_own_management_and_a_changed_case_are_differences(tmp_path):
    rules = [
        constant_f(0.2, cases={"low": {"f": f}}, management={"interval": years})
        for f, years in ((0.1, 1), (0.15, 3))
    ]
    results = gathered(tmp_path, *(config(harvest_rule={"r": rule}) for rule in rules))
    assert labels(results)[1] == [
        "r(case=low, f=0.1, interval=1)",
        "r(case=low, f=0.15, interval=3)",
    ]


def test_estimators_and_lengths_tell_jobs_apart(tmp_path):
    results = gathered(
        tmp_path,
        config(harvest_rule=ONE_RULE),
        config("estimator=perfect", harvest_rule=ONE_RULE),
        config(harvest_rule=ONE_RULE, years=20),
    )
    assert labels(results) == [
        ["herring_gom(years=10)", "herring_gom(years=20)"],
        ["constant_f + shortcut", "constant_f + perfect"],
    ]
    assert results.years_of("herring_gom(years=10)", "long") == (2018, 2021)
    assert results.years_of("herring_gom(years=20)", "long") == (2024, 2031)


def test_changed_inputs_are_never_one_model(tmp_path):
    folders = [
        write(tmp_path / x, config(harvest_rule=ONE_RULE), record={"inputs": {"catch.csv": x}})
        for x in "ab"
    ]
    models, _ = labels(mse.load(*folders))
    assert len(models) == 2 and all("inputs=" in model for model in models)


def test_duplicates_are_refused(tmp_path):
    with pytest.raises(mse.InputError, match=r"000 and .*001 both hold .*never averaged"):
        gathered(tmp_path, *(config(harvest_rule=ONE_RULE, chunk=chunk) for chunk in (8, 16)))


@pytest.mark.parametrize("name", ["metrics.csv", "summaries.parquet"])
def test_a_damaged_job_is_refused(tmp_path, name):
    write_sweep(tmp_path, [config(seed=1), config(seed=2)])
    file = tmp_path / "001" / name
    file.write_bytes(file.read_bytes().rpartition(b"\nherring_gom,lenfest")[0] + b"\n")
    with pytest.raises(mse.InputError, match=f"001 is damaged: its {name}"):
        mse.load(tmp_path)


def test_a_table_that_changes_after_the_folder_is_opened_is_refused(tmp_path):
    results = mse.load(write(tmp_path / "a", config()))
    file = tmp_path / "a" / "metrics.csv"
    file.write_text(file.read_text().replace("1", "2"))
    with pytest.raises(mse.InputError, match="cut off or edited"):
        _ = results.metrics


def test_a_sweep_cannot_name_a_job_outside_itself(tmp_path):
    (tmp_path / "sweep.json").write_text(
        json.dumps({"format_version": 1, "jobs": [{"folder": "../a"}]})
    )
    with pytest.raises(mse.InputError, match="folder inside it"):
        mse.load(tmp_path)


def test_one_name_for_two_metrics_is_noted():
    same = {"yield": {"description": "Mean catch"}}
    runs = [{"metrics": same | {"overfishing": {"description": x}}} for x in ("FMSY", "Limit")]
    (note,) = _unlike_metrics(runs)
    assert "overfishing" in note and "'FMSY' or 'Limit'" in note


def with_threshold(value, **changes):
    values = config(**changes)
    metric = {"_target_": "mse.metrics.below", "of": "ssb", "to": "ssb0"}
    values["metric"]["depleted"] = metric | {"times": value, "description": "Depleted"}
    return values


def test_a_metric_that_differs_is_noted_and_renames_no_model(tmp_path):
    rules = [{"constant_f": constant_f(f)} for f in (0.1, 0.2)]
    configs = [with_threshold(x, harvest_rule=y) for x, y in zip((0.2, 0.4), rules, strict=True)]
    results = gathered(tmp_path, *configs)
    assert labels(results)[0] == ["herring_gom"]
    assert set(results.metrics["metric.depleted.times"]) == {0.2, 0.4}
    assert any("differ in metric.depleted.times" in note for note in results.run["notes"])


def test_a_sweep_over_a_metric_alone_is_told_apart_by_it(tmp_path):
    results = gathered(tmp_path, *(with_threshold(x, harvest_rule=ONE_RULE) for x in (0.2, 0.4)))
    assert labels(results)[0] == [f"herring_gom(metric.depleted.times={x})" for x in (0.2, 0.4)]
