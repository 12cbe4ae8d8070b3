"""The published results for menhaden, herring consumption and the classic production fits."""

import pandas as pd
import pytest

from mse.workflows.reproduce import herring_consumption, menhaden, menhaden_fits, polacheck
from mse.workflows.reproduce.check import Check
from tests.reference.published import assert_as_recorded

NEED_DATA = [menhaden.assessment, menhaden_fits.fits, polacheck.fits]
BUNDLED = [*menhaden.PARTS[1:], *herring_consumption.PARTS]
SIMULATED = menhaden_fits.varying_r_against_schaefer


def checks(part, data):
    found = [item for item in part(data) if isinstance(item, Check)]
    assert found
    return found


@pytest.mark.parametrize("part", [*BUNDLED, SIMULATED])
@pytest.mark.slow
def test_results_from_the_bundled_tables(part):
    assert_as_recorded(part(None))


@pytest.mark.parametrize("part", [menhaden.status_in_2017, menhaden.vader])
def test_what_was_set_to_match_is_no_pass(part):
    assert {one.status for one in checks(part, None)} == {"tuned"}


@pytest.mark.parametrize("part", NEED_DATA)
def test_results_that_need_outside_data(part, shared):
    done, lacking = checks(part, shared / "public"), checks(part, None)
    assert_as_recorded(done)
    assert [one.quantity for one in lacking] == [one.quantity for one in done]
    assert "Needs" in lacking[-1].note and lacking[-1].status == "needs data"


@pytest.mark.parametrize("stock", polacheck.PUBLISHED)
def test_the_classic_fits_reach_an_independent_optimum(stock, shared):
    folder = shared / "public/surplus-production"
    table = pd.read_csv(folder / "schaefer_estimates.csv", index_col=["stock", "origin"])
    theirs = table.loc[stock, "refitted"]
    fit = polacheck.fit_file(folder / f"{stock}.csv")[0]
    ours = fit.r, fit.k, fit.msy, fit.fitted.biomass[-2]
    assert ours == pytest.approx(tuple(theirs[["r", "k", "msy", "last_year_biomass"]]), rel=0.001)
