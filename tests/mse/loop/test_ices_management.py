"""The intermediate year, banking and borrowing, and limits that lapse, against plain NumPy."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import mse
from harvest_rules import Advice
from mse.conditioning.accepted import age_structured
from mse.estimators.interface import Assessment
from mse.loop.intermediate_year import Assumptions
from mse.loop.settings import IntermediateYear, Management
from mse.report.record import _forecast, _manages
from mse.results.settings import LATER_MANAGEMENT
from mse.study.config.compose import as_override
from operating_models.pytree import take

pytestmark = pytest.mark.slow

F = np.array([0.1, 0.5, 0.6, 0.0, 0.0, 0.3, 0.05, 0.4])
ASSUMED = {"fishing": "last_f", "recruitment": "geometric_mean", "recruitment_years": 5}
ICES = {"lag": 2, "intermediate_year": ASSUMED | {"average_years": 3}}
LIMITS = {"max_increase": 0.2, "max_decrease": 0.2, "closure": "limited"}
BOTH = {"carry_over": 0.1, "borrowing": 0.15}
LAPSE = {"ssb_below": 560_000, "ssb_unit": "absolute"}
CASES = {
    "plain": {},
    "set": {"first_quotas": [70_000, 0], "max_quota": 60_000},
    "lapsing": LIMITS | {"lapse": LAPSE},
    "bank": BOTH | {"quota_use": "bank"},
    "borrow": BOTH | {"quota_use": "borrow"},
    "alternate": BOTH | {"quota_use": "alternate"},
    "overshoot": BOTH | {"implementation_bias": 0.3},
    "suspended": BOTH
    | {"quota_use": "alternate", "lapse": LAPSE | {"banking_and_borrowing": True}},
}
MODEL = {"recruitment_sd": 0.0, "start_cv": 0.0}


def scripted(status, *, f: float):
    return Advice(f=jnp.asarray(F)[status.years_managed])


class Year:
    """Numbers, M, spawning output, catch weights and selectivity, in NumPy."""

    def __init__(self, n, m, output, weight, selectivity, time):
        self.n, self.rest, self.time = n, (m, output, weight, selectivity), time

    def z(self, f):
        return self.rest[0] + f * self.rest[3].sum(axis=0)

    def ssb(self, f):
        return self.n @ (self.rest[1] * np.exp(-self.z(f) * self.time))

    def catch(self, f):
        dead = self.n * -np.expm1(-self.z(f)) / self.z(f)
        return f * (self.rest[2] * self.rest[3]).sum(axis=0) @ dead

    def f_for(self, catch):
        return brentq(lambda f: self.catch(f) - catch, 0, 3, xtol=1e-13) if catch > 0 else 0.0

    def next(self, f, recruits):
        alive = self.n * np.exp(-self.z(f))
        return Year(np.r_[recruits, alive[:-2], alive[-2:].sum()], *self.rest, self.time)


@pytest.fixture(scope="module")
def herring():
    return age_structured(len(F), stock="herring_gom", **MODEL)


def by_hand(scenario, case):
    """Each year's advice, quota and catch, and whether the limits lapsed."""
    model = scenario.model
    past, b = model.history, model.history.biology
    columns = past.numbers, b.natural_mortality, b.spawning_output, b.catch_weight, past.selectivity
    years = [Year(*row) for row in zip(*columns, b.spawning_time, strict=True)]
    fs, curve, ages = list(model.history_f), model.recruitment, past.f_positions
    plan, rows, balance = Management(**case), [], 0.0
    standing = scenario.history["catch"].iloc[-1]
    for step, f in enumerate(F):
        ssb = years[-1].ssb(fs[-1])
        years.append(years[-1].next(fs[-1], curve.alpha * ssb / (curve.beta + ssb)))
        known, known_f = years[:-2], fs[:-1]
        recruits = np.exp(np.mean([np.log(x.n[0]) for x in known[-5:]]))
        means = [np.mean([x.rest[k] for x in known[-3:]], axis=0) for k in range(3)]
        at_age = sum([g * x.rest[3] for x, g in zip(known, known_f, strict=True) if g > 0][-3:])
        at_age /= at_age.sum(axis=0)[ages[0] : ages[1] + 1].mean()
        middle = Year(np.r_[recruits, years[-2].n[1:]], *means, at_age, years[-1].time)
        forecast = middle.next(known_f[-1], recruits)

        advice, lapsed = forecast.catch(f), forecast.ssb(f) < (plan.lapse.ssb_below or 0)
        limited = plan.max_increase and not lapsed
        standing = np.clip(advice, 0.8 * standing, 1.2 * standing) if limited else advice
        standing = min(standing, plan.max_quota or np.inf)
        if step < len(plan.first_quotas or []):
            standing = plan.first_quotas[step]
        quota = max(standing + balance, 0) if standing else 0.0
        owed = max(-balance - standing, 0)
        on = not (lapsed and plan.lapse.banking_and_borrowing)
        bank, borrow = on * plan.carry_over * standing, on * plan.borrowing * standing
        use = ("bank", "borrow")[step % 2] if plan.quota_use == "alternate" else plan.quota_use
        catch = max(quota + {"whole": 0, "bank": -bank, "borrow": borrow}[use], 0)
        catch *= 1 + plan.implementation_bias
        balance = np.clip(quota - catch, -borrow, bank) - owed
        fs.append(years[-1].f_for(catch))
        rows.append((advice, quota, catch, lapsed))
    return pd.DataFrame(rows, columns=["advice", "quota", "catch", "lapsed"])


@pytest.fixture(scope="module")
def simulated(study):
    return study(
        "harvest_rule=constant_f",
        as_override("harvest_rule.constant_f._target_", f"{__file__}:scripted"),
        "+" + as_override("management.cases", CASES),
        *(f"operating_model.herring_gom.{key}={value}" for key, value in MODEL.items()),
        "operating_model.herring_gom.past_data=real",
        management=ICES,
        estimator="perfect",
        years=len(F),
        replicates=1,
    )


@pytest.mark.parametrize("case", CASES)
def test_advice_quota_and_catch(simulated, herring, case):
    expected = by_hand(herring, CASES[case])
    rows = simulated.trajectories.query(f"procedure == 'constant_f(management={case})'")
    columns = ["advice", "quota", "catch"]
    np.testing.assert_allclose(rows[columns], expected[columns], rtol=1e-6, atol=1e-6)
    assert (0 < expected.lapsed.sum() < len(F)) == ("lapse" in CASES[case])


def test_the_report_states_the_settings_that_do_something(simulated):
    table = simulated.procedures.set_index("procedure")
    assert _forecast(table) == (
        "fills the unobserved years with the F of the last data year, with recruits from the "
        "geometric mean of the last 5 data years, and with biology and selectivity averaged over 3 "
        "years"
    )
    assert _forecast(table[["forecast"]]) == "fills the unobserved years with their quotas"

    def shown(case):
        row = table.loc[f"constant_f(management={case})"].dropna()
        return {key for key in row.index if _manages(key, row)}

    extra = {"carry_over", "borrowing", "quota_use", "lapse.ssb_below", "lapse.ssb_unit"}
    assert shown("suspended") - shown("plain") == extra | {"lapse.banking_and_borrowing"}
    assert "intermediate_year.recruitment_years" in shown("plain")


def test_older_folders_are_read_with_the_defaults():
    defaults = Management().model_dump()
    assert {key: defaults[key] for key in LATER_MANAGEMENT} == LATER_MANAGEMENT


def test_a_fit_gives_its_own_past_recruits_and_a_failed_one_is_forgotten(herring):
    stock = jax.tree.map(jnp.asarray, take(herring.model.history, -1))
    history = stock.numbers[0] * jnp.array([9.0, 4.0, 7.0, 1.0, jnp.nan])
    settings = IntermediateYear(recruitment="mean", recruitment_years=3, average_years=2)
    assumed = Assumptions(settings, first_year=2000)
    fit = Assessment(stock, stock, f=jnp.array(0.2), recruit_history=history)

    @jax.jit
    def forecast(fit):
        failed = replace(jax.tree.map(lambda x: 2 * x, fit), converged=jnp.array(False))
        memory = assumed.learn(assumed.start(stock, []), failed, 2003)
        following = assumed.applied(fit, assumed.learn(memory, fit, 2003)).next
        return assumed.advance(following, 0.2)

    later = forecast(fit)
    assert later.numbers[0] == pytest.approx(4 * stock.numbers[0])
    np.testing.assert_allclose(later.numbers[1], 4 * stock.survivors(0.2)[0])
    assert later.recruitment.beta == stock.recruitment.beta


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("intermediate_year.fishing=last_f", "Set lag=2"),
        ("intermediate_year.average_years=3 forecast=false", "needs forecast=true"),
        ("intermediate_year.average_years=50", "first assessment of herring_gom has 47"),
        ("quota_use=alternate carry_over=0.1", "needs borrowing"),
        ("lapse.ssb_below=200000", "ssb_unit=absolute"),
        ("lapse.banking_and_borrowing=true", "needs lapse.ssb_below"),
        ("lapse.ssb_below=1", "management.lapse needs status.ssb"),
        ("intermediate_year.recruitment=mean", "need yearly numbers at age"),
    ],
)
def test_what_cannot_work_is_refused(study, words, message):
    words = [f"management.{word}" for word in words.split()]
    with pytest.raises(mse.InputError, match=message):
        study(*words, estimator="data_only", harvest_rule="constant_catch", years=len(F))
