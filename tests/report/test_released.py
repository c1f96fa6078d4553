"""What programs do with a `Prognosis` besides printing it."""

import inspect
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context

from skfcprog import EndOfLife, RULDistribution, TrendRecoveryForecaster
from skfcprog.analysis import analyse_fleet, analyse_stack
from skfcprog.datasets import make_fleet, make_service_stack
from skfcprog.report import Prognosis, Settings

TIME = np.arange(0, 600, 0.5)
NOISE = np.random.default_rng(0).normal(0, 5e-4, len(TIME))
STEADY = pd.DataFrame({"time": TIME, "voltage": 3.3 - 1e-4 * TIME + NOISE, "current": 70.0})


@pytest.mark.parametrize("logged", [True, False])
def test_the_forecaster_is_on_the_clock_of_the_log(logged):
    on = TIME % 24 >= 8  # 400 h of 600 so far, and 3.2 V at 500 of them
    log = STEADY.assign(voltage=on * (3.3 - 1e-4 * on.cumsum() + NOISE), current=70.0 * on)
    prognosis = Prognosis.from_log(log if logged else log[on], Settings(3.2))
    model = prognosis.forecaster
    assert isinstance(model, TrendRecoveryForecaster)
    assert model.predict([[599.5, 70]]) == pytest.approx(3.22, abs=2e-3)
    assert model.predict_rul(3.2, hold=24).median() == pytest.approx(150, rel=0.15)
    assert prognosis.rul.median() == pytest.approx(150, rel=0.1)
    assert prognosis.analysis.forecaster.predict([[400, 70]]) == pytest.approx(3.22, abs=2e-3)


def test_under_a_varying_load_the_forecaster_takes_the_current():
    current = np.where(TIME % 4 < 2, 70.0, 35)
    log = STEADY.assign(voltage=STEADY["voltage"] + 0.01 * (70 - current), current=current)
    model = Prognosis.from_log(log, Settings("3%")).forecaster
    assert model.predict([[600, 70], [600, 35]]) == pytest.approx([3.24, 3.59], abs=0.02)


def test_fields_can_be_replaced():
    prognosis = Prognosis.from_log(STEADY, Settings(3.2))
    assert replace(prognosis, name="ours").to_dict()["model"] == "ours"
    narrow = replace(prognosis, settings=Settings(3.2, coverage=0.5)).to_dict()["rul"]
    assert (narrow["lower"], narrow["upper"]) == prognosis.rul.interval(0.5)
    given = replace(prognosis, rul=RULDistribution([7.0], horizon=99, time=599.5)).to_dict()
    assert (given["rul"]["median"], given["replacement"]["latest"]) == (7, 7)
    other = analyse_stack(STEADY, Settings(3.1), name="other")
    swapped = replace(prognosis, analysis=other)
    assert (swapped.rul, swapped.name) == (other.rul, "other")
    assert pickle.loads(pickle.dumps(prognosis)).to_dict() == prognosis.to_dict()


def test_changes_to_the_warnings_stay():
    prognosis = Prognosis.from_log(STEADY[:100], Settings(3.2))
    assert "history is short" in prognosis.to_text()
    prognosis.warnings.clear()
    renamed = replace(prognosis, name="ours")
    assert prognosis.to_dict()["warnings"] == renamed.to_dict()["warnings"] == []
    assert "history is short" not in prognosis.to_text() + prognosis.to_html()


def test_from_log_names_its_keywords():
    assert (
        list(inspect.signature(Prognosis.from_log).parameters)[:-1]
        == list(inspect.signature(analyse_stack).parameters)[:-1]
    )


def test_scikit_learns_output_setting_changes_nothing():
    log, (fleet, _) = (
        make_service_stack("bench", 200, random_state=0),
        make_fleet(11, step=50, random_state=0),
    )

    def answers():
        stack = Prognosis.from_log(log, Settings("10%"))
        found = analyse_fleet(fleet, fleet[:5], Settings(0.12, signal="soh", hold=0))
        return stack.to_dict(), stack.analysis.losses().table.to_dict(), found.rul[0].median()

    expected = answers()
    with config_context(transform_output="polars"):
        assert answers() == expected


@pytest.mark.parametrize("hold", [23, 24, 0])
def test_a_hold_that_is_given_counts_beside_a_whole_rule(hold):
    assert Settings(EndOfLife("5%"), hold=hold).rule.hold == hold
    copied = pickle.loads(pickle.dumps(replace(Settings(EndOfLife("5%", hold=7)), until=9)))
    assert (copied.rule.hold, Settings("5%").rule.hold) == (7, 24)
