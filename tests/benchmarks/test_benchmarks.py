"""What the benchmarks count and keep. None is timed here."""

import json

import pytest

from benchmarks import __main__ as runner
from benchmarks import hlo

# A year runs a pool in float32, and then one in float64. Each array has 100 numbers.
POOL = """
%SCOPE_step (p: TYPE[100]) -> TYPE[100] {
  %p = TYPE[100]{0} parameter(0)
  %view = TYPE[10,10]{1,0} bitcast(%p)
  ROOT %out = TYPE[100]{0} copy(%p), metadata={op_name="jit(f)/while/body/SCOPE/add"}
}
%SCOPE_refill (p: TYPE[100]) -> TYPE[100] {
  %p = TYPE[100]{0} parameter(0)
  ROOT %SCOPE_steps = TYPE[100]{0} while(%p), condition=%test, body=%SCOPE_step
}
"""
PROGRAM = (
    POOL.replace("SCOPE", "trip").replace("TYPE", "f32")
    + POOL.replace("SCOPE", "finish").replace("TYPE", "f64")
    + """
%test (p: pred[]) -> pred[] {
  ROOT %p = pred[] parameter(0)
}
%store (all: f64[25,100], table: f64[25,100], i: s64[]) -> f64[25,100] {
  %all = f64[25,100]{1,0} parameter(0)
  %table = f64[25,100]{1,0} parameter(1)
  %i = s64[] parameter(2)
  %row = f64[1,100]{1,0} dynamic-slice(%table, %i, %i), dynamic_slice_sizes={1,100}
  ROOT %put = f64[25,100]{1,0} dynamic-update-slice(%all, %row, %i, %i)
}
%year (p: f64[100]) -> f64[100] {
  %p = f64[100]{0} parameter(0)
  %rough = (f32[100]{0}, /*index=1*/s64[]) while(%p), condition=%test, body=%trip_refill
  %exact = f64[100]{0} while(%rough), condition=%test, body=%finish_refill
  ROOT %kept = f64[25,100]{1,0} fusion(%p, %p, %p), kind=kLoop, calls=%store
}
ENTRY %main (p: f64[100]) -> f64[100] {
  %p = f64[100]{0} parameter(0)
  %years = f64[100]{0} while(%p), condition=%test, body=%year, backend_config=KNOWN
}
""".replace("KNOWN", '{"known_trip_count":{"n":"25"}}')
)


def test_a_year_counts_both_searches_and_only_the_rows_that_it_touches():
    program = hlo.Program(PROGRAM)
    assert program.trip() == hlo.Cost(kernels=1, bytes=800, waits=1)
    assert program.finishing_trip() == hlo.Cost(kernels=1, bytes=1600, waits=1)
    year, finishing = program.year(trips=26), hlo.FINISHING_TRIPS
    assert year.kernels == pytest.approx(26 + finishing + 1)
    assert year.bytes == pytest.approx(26 * 800 + finishing * 1600 + 800 + 800 + 8)
    # Each loop is tested once more than it goes round.
    assert year.waits == pytest.approx(
        26 + finishing + 2 * (hlo.REFILLS + hlo.FINISHING_REFILLS) + 2
    )


def test_a_partial_run_keeps_the_other_entries(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "RESULTS", tmp_path / "benchmark.json")
    runner.record("against_tmb", {"speedup": 1.0}, 1)
    runner.record("released.stocks", {"cod_speedup": 2.0, "pollock_speedup": 3.0}, 1)
    runner.record("released.stocks", {"cod_speedup": 4.0}, 1)
    kept = json.loads(runner.RESULTS.read_text())
    assert kept["speedup"] == 1 and list(kept["measured"]) == ["against_tmb", "released.stocks"]
    assert kept["released.stocks"] == {"cod_speedup": 4, "pollock_speedup": 3}
