"""Stock Synthesis reports: the public samples, and models and versions that they lack."""

import csv
import functools
import gzip
import json
import os
import random
import re

import numpy as np
import pytest

from mse.conditioning.seasons import what_estimators_ignore
from mse.conditioning.user_stock import assessed
from mse.errors import WARNING, InputError
from mse.stocks.readers.finished import accepted_ssb
from mse.stocks.readers.folder import input_files, read_stock
from mse.stocks.readers.synthesis.report import Report
from mse.stocks.seasonal import accepted_f_at_age, seasonal_z, survival_to, tonnes_by_season
from mse.workflows.check import check, summary
from mse.workflows.template import write_stock
from tests.reference.synthesis import AGES, YEARS, Model

EVERYTHING = bool(os.environ.get("EVERYTHING"))
SAMPLES = [
    *("anchovy_northern", "sardine_pacific", "herring_bothnia", "anchovy_cadiz"),
    *("simple_3.24", "simple_3.30.25", "two_areas"),
]
HALVES = 0.5, 0.5
MODELS = {
    "plain": {},
    "3.24": {"version": "3.24U", "durations": HALVES, "m": (0.4, 0.7)},
    "spawning time not printed": {
        "version": "3.30.11.00",
        "spawning": (0, 0.25),
        "settling": (1, 0, 0),
    },
    "young of a later season": {
        "durations": (0.25, 0.5, 0.25),
        "spawning": (1, 0),
        "settling": (0, 2, 0),
    },
    "young of the same season": {"spawning": (0, 0.5)},
    "young settle at age 1": {"spawning": (0, 0.5), "settling": (1, 0, 1)},
    "M by year": {"m_trend": 0.04},
    "Pope": {"pope": True, "durations": HALVES},
    "live discards": {"surviving_release": 0.5},
    "half are female": {"female_share": 0.5},
    "Ricker": {"ricker": True},
}


@pytest.fixture(scope="module")
def samples(shared):
    return shared / "public/assessments/ss3"


@functools.cache
def sample(folder, name):
    return read_stock(str(folder / f"{name}.Report.sso.gz"))


def written(folder, text):
    (folder / "Report.sso").write_text(text)
    return str(folder)


def said(stock):
    return " ".join(stock.description.notes)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_reads_to_its_index(samples, name):
    with open(samples / "INDEX.csv") as file:
        row = next(x for x in csv.DictReader(file) if x["file"] == f"{name}.Report.sso.gz")
    stock = sample(samples, name)
    found = json.loads(json.dumps(summary(stock), allow_nan=False))
    figures = found | found["imported"]["file"]
    figures |= {
        "ssb_last": found["last_year_ssb"],
        "dead_catch_last": found["last_year_catch"],
        "catch_fleets": found["fleets"],
        "ssb_unfished_benchmark": figures["ssb_unfished"],
    }
    assert row.pop("ages") == f"{found['first_age']}-{found['last_age']}"
    for key in row.keys() - {"file", "empirical_weights"}:
        expected = (
            row[key] if key in ("version", "f_basis") else pytest.approx(float(row[key]), 1e-4)
        )
        assert figures[key] == expected, key
    assert len(stock.description.durations) == int(row["seasons"])
    assert found["imported"]["ssb"]["largest_gap"] < 1e-4
    assert found["imported"]["catch"]["largest_gap"] < 1e-4
    assert "do not follow" not in said(stock) and "cannot be rebuilt" not in said(stock)


def test_f_is_the_files_though_it_is_not_read(samples):
    """With the mean over ages 3 to 7 that the file reports for its last year."""
    stock = sample(samples, "herring_bothnia")
    table = Report(samples / "herring_bothnia.Report.sso.gz").needed("F_AT_AGE", "morph")
    f = accepted_f_at_age(stock)[:, 0]
    np.testing.assert_allclose(f, table.having("era", "TIME").values(21), rtol=1e-4)
    assert stock.description.f_ages == [3, 7] and f[-1, 3:8].mean() == pytest.approx(0.178681, 1e-4)


def test_the_faults_of_a_run_are_named(samples):
    text = said(sample(samples, "anchovy_cadiz"))
    for words in (
        "did not converge",
        "no data after 2017",
        "as if the spawning season were a year",
    ):
        assert words in text
    assert "2 sexes, 2 growth patterns and 2 areas are summed" in said(sample(samples, "two_areas"))


@pytest.mark.parametrize("name", ["sardine_pacific", "simple_3.30.25"])
def test_lengths_and_samples_are_kept(samples, name):
    """Each series' length curve and key give the file's selectivity at age."""
    stock = sample(samples, name)
    assert stock.lengths.sample_size[:, 0].any() and stock.catch.sample_size[:, 0].any()
    fleet = next(iter(stock.description.fleets))
    both = stock.lengths.at_age[-1, 0] * stock.description.fleets[fleet].selectivity[-1].values
    np.testing.assert_allclose(both / both.max(), stock.accepted_selectivity(fleet)[-1], atol=0.02)


def test_short_fish_that_the_files_samples_lack_are_put_back(samples):
    """In 2017 the file has 30% in the first bin, where 64% of its fish are recruits of 6 cm."""
    stock = sample(samples, "sardine_pacific")
    row, series = list(stock.years).index(2017), stock.lengths.series.index("AT_Survey_s1")
    shares, numbers = stock.lengths.samples[row, series], stock.accepted_numbers[row]
    assert shares[0] / shares.sum() == pytest.approx(numbers[0] / numbers.sum(), abs=0.04)
    assert "in the samples of AT_Survey, though" in said(stock)
    assert "shortest length bin" not in said(sample(samples, "simple_3.30.25"))


def test_what_will_put_a_refit_out_is_warned_of(samples):
    stock = sample(samples, "sardine_pacific")
    (note,) = what_estimators_ignore(stock)
    assert note.startswith(WARNING) and "27.9% less SSB in 2019" in note
    assert "recruitment_multiplier=" in said(assessed(stock))


@pytest.mark.parametrize("name", ["sardine_pacific", "anchovy_cadiz"])
def test_a_template_gives_the_same_stock(samples, name, tmp_path):
    stock = sample(samples, name)
    write_stock(stock, tmp_path / "tables")
    again = read_stock(str(tmp_path / "tables"))
    tables = [
        accepted_ssb,
        lambda x: tonnes_by_season(x, x.accepted_numbers, accepted_f_at_age(x)),
        lambda x: x.index_weight(),
        lambda x: x.indices.ages,
        lambda x: x.lengths.samples,
        lambda x: x.lengths.at_age,
    ]
    for table in tables:
        np.testing.assert_allclose(table(again), table(stock), rtol=1e-8, atol=1e-12)
    assert again.accepted == stock.accepted


@pytest.mark.parametrize("settings", MODELS.values(), ids=MODELS)
def test_other_models_and_versions(settings, tmp_path):
    model = Model(**settings)
    stock = read_stock(written(tmp_path, model.report()))
    tonnes = tonnes_by_season(stock, stock.accepted_numbers, accepted_f_at_age(stock))
    np.testing.assert_allclose(accepted_ssb(stock), model.ssb, rtol=1e-4)
    np.testing.assert_allclose(tonnes.sum(axis=(1, 2)), model.catch.sum(axis=1), rtol=1e-4)
    np.testing.assert_allclose(stock.accepted.recruitment(model.ssb), model.expected, rtol=1e-4)
    assert stock.description.lag == model.settling[0] and "do not follow" not in said(stock)
    timing, z = (
        stock.description.indices["echo"].timing,
        seasonal_z(stock, accepted_f_at_age(stock)),
    )
    fish = stock.accepted_numbers * survival_to(stock.description, timing, z)
    q = stock.indices.value[:, 0] / (fish * stock.accepted_selectivity("echo")).sum(axis=1)
    np.testing.assert_allclose(q, q[0], rtol=1e-3)
    if stock.description.entry_time < (stated := (model.month(-1, 0.25) - 1) / 12):
        assert timing == pytest.approx(stated)
    if not model.pope and len(model.m) == 1:
        m = model.m[0] * (1 + model.m_trend * (YEARS - YEARS[-1]))
        np.testing.assert_allclose(stock.biology.natural_mortality[:, -1], m, rtol=1e-3)


def test_samples_come_from_the_same_run_alone(tmp_path):
    model = Model()
    path = written(tmp_path, model.report())
    assert "which is not beside this file" in said(read_stock(path))
    seen = np.random.default_rng(0).dirichlet(AGES + 1, len(YEARS))
    (file := tmp_path / "CompReport.sso.gz").write_bytes(
        gzip.compress(model.compositions(seen).encode())
    )
    stock = read_stock(path)
    np.testing.assert_allclose(stock.indices.ages[:, 0], seen, rtol=1e-3)
    assert (stock.indices.sample_size == 30).all() and "ages at length" in said(stock)
    assert file in input_files(path)
    file.write_text(model.compositions(seen).replace("noon", "dusk"))
    assert "from another run" in said(read_stock(path))


def test_a_report_is_found_by_any_name(tmp_path):
    (file := tmp_path / "base.txt").write_bytes(Model().report().replace("\n", "\r\n").encode())
    assert json.loads(check(str(file), True))["imported"]["program"] == "Stock Synthesis 3.30.20.00"
    for name in ("low", "high"):
        (tmp_path / f"{name}_Report.sso").write_text("")
    with pytest.raises(InputError, match=r"high_Report\.sso and low_Report\.sso\. Give the path"):
        read_stock(str(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NUMBERS_AT_AGE", "OTHER", "has no table NUMBERS_AT_AGE.*starter"),
        ("V3.30.20.00", "V3.21d", "from version 3.21d"),
        ("Season_Durations 1", "Season_Durations 0.25", "each model year is a quarter"),
        ("1 1 1 1 2005 1 B", "1 1 1 1 2004 1 B", "no numbers at age.*2005"),
        ("DEFINITIONS\nSeason", "Composition_Database\n", "not the Report.sso"),
    ],
)
def test_what_cannot_be_read_says_why(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_stock(written(tmp_path, Model().report().replace(old, new)))


def damaged(text, draw):
    lines = text.split("\n")
    for _ in range(draw.choice([1, 1, 2, 5])):
        at = draw.randrange(len(lines))
        if draw.random() < 0.5:
            at = draw.choice([i for i, x in enumerate(lines) if not re.match(r"\d", x)] or [0])
        words, kind = lines[at].split() or [""], draw.randrange(10)
        if kind < 6:
            odd = "0", "-1", "1e99", "1e-300", "nan", "_", "", "99999", "2", "0.5", "x", "1.#INF"
            words[draw.randrange(len(words))] = draw.choice(odd)
            lines[at] = " ".join(words)
        else:
            head, tail = lines[:at], lines[at + 1 :]
            lines = [head + tail, head + [lines[at]] * 2 + tail, [*head, "", *tail], head][
                kind - 6
            ] or [""]
    return "\n".join(lines)


def test_a_damaged_file_is_read_or_refused(tmp_path, request):
    model = Model(durations=HALVES, m=(0.4, 0.6))
    pairs = [(model.report(), model.compositions(np.full((len(YEARS), 5), 0.2)))]
    if EVERYTHING:
        folder = request.getfixturevalue("samples")
        for name in ("sardine_pacific", "simple_3.30.25"):
            pairs.append([Report(folder / f"{name}.{x}Report.sso.gz").text for x in ("", "Comp")])
    refused = 0
    for seed in range(count := 900 if EVERYTHING else 60):
        draw = random.Random(seed)
        texts = list(pairs[0 if seed % 3 else draw.randrange(len(pairs))])
        texts[seed % 4 == 0] = damaged(texts[seed % 4 == 0], draw)
        (tmp_path / "CompReport.sso").write_text(texts[1])
        try:
            check(written(tmp_path, texts[0]), as_json=True)
        except InputError:
            refused += 1
    assert 0.1 * count < refused < 0.9 * count


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLES if EVERYTHING else ["anchovy_northern"])
def test_a_sample_runs_with_its_refits(samples, name, study):
    size = {"replicates": 100, "years": 5} if EVERYTHING else {"replicates": 4, "years": 3}
    results = study(stock=str(samples / f"{name}.Report.sso.gz"), **size)
    assert results.run["refits_converged"] >= 0.98 * results.run["refits"] > 0
    theirs = sample(samples, name).comparisons["ssb"].stated
    np.testing.assert_allclose(results.history["ssb"], theirs, rtol=1e-3)
