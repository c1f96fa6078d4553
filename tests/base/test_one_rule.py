"""The same end of life, whichever way it is asked for."""

import numpy as np
import pandas as pd
import pytest
from estimators import small_filter
from numpy.testing import assert_allclose, assert_array_equal

from skfcprog import EndOfLife, LinearTrendForecaster, RULRegressor, TrendRecoveryForecaster
from skfcprog.base import end_of_life, find_stops
from skfcprog.datasets import fleet_table, rul_labels
from skfcprog.metrics import prognostic_scorers
from skfcprog.metrics._cases import truth_and_rul
from skfcprog.model_selection import backtest
from skfcprog.report import Prognosis, Settings

TIME = np.arange(900.0)
VOLTS = 3.3 - 2e-4 * TIME + np.random.default_rng(0).normal(0, 2e-5, len(TIME))
STOPPED = TIME % 168 >= 120
# 3.3 V - 0.2 mV/h passes 3.1799 V between 600 and 601 h, in the middle of a run.
LEVEL, END, NOW = 3.1799, 601, 400


def with_stops(sign=1):
    columns = {"voltage": np.where(STOPPED, 0, VOLTS), "current": np.where(STOPPED, 0, 70.0 * sign)}
    return pd.DataFrame({"time": TIME} | columns)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "rule", [EndOfLife(LEVEL, hold=24), EndOfLife("10%", 24, None, LEVEL / 0.9)]
)
def test_labels_scorers_and_backtest_agree_on_a_log_with_stops(sign, rule):
    log = with_stops(sign)
    X, y, past = log[["time", "current"]], log["voltage"], TIME <= NOW
    line = LinearTrendForecaster(random_state=0).fit(X[past], y[past])
    assert rule.find(TIME, y, log["current"]) == END
    assert rul_labels(log, "voltage", rule)[NOW] == END - NOW
    assert backtest(line, X, y, origins=[NOW], thresholds=rule).lives["true_rul"][0] == END - NOW
    assert truth_and_rul(line, X[~past], y[~past], rule, None)[0] == END - NOW
    assert prognostic_scorers(threshold=rule)(line, X[~past], y[~past])["accuracy"] > 0.99
    assert prognostic_scorers()(line, X[~past], y[~past])["neg_crps"] > -1e-4


@pytest.mark.parametrize("model", [TrendRecoveryForecaster(random_state=0), small_filter()])
def test_the_sign_of_the_current_changes_no_life(model):
    def life(sign):
        log = with_stops(sign)[: NOW + 1]
        log["current"] *= 1 + 0.2 * (TIME[: NOW + 1] % 2)
        return model.fit(log[["time", "current"]], log["voltage"]).predict_rul(LEVEL, hold=24)

    assert_allclose(life(-1).samples, life(1).samples, rtol=1e-6)
    assert life(-1).median() == pytest.approx(END - NOW, rel=0.1)


def test_a_stop_in_new_rows_is_no_measurement_to_a_filter():
    log = with_stops()
    X, y = log[["time", "current"]], log["voltage"]
    model = small_filter().fit(X[:400], y[:400]).partial_fit(X[400:500], y[400:500])
    assert model.predict_rul(LEVEL).median() == pytest.approx(END - 499, rel=0.1)


def test_a_rule_and_its_shorthand_are_one():
    line = LinearTrendForecaster(random_state=0).fit(TIME[:300, None], VOLTS[:300])
    level = 0.97 * np.median(VOLTS[:25])
    expected = line.predict_rul(level, hold=5).samples
    for asked in (EndOfLife("3%", hold=5), EndOfLife(level, 5, "down")):
        assert_allclose(line.predict_rul(asked).samples, expected)
    assert_allclose(line.predict_rul("3%", hold=5).samples, expected)
    assert_allclose(line.predict_rul(EndOfLife("3%"), hold=5).samples, expected)
    with pytest.raises(ValueError, match="contradicts"):
        line.predict_rul(EndOfLife("3%", hold=5), hold=6)
    rule = Prognosis.from_log(with_stops(), Settings(EndOfLife("3%", hold=5))).to_dict()
    assert (rule["hold"], rule["threshold"]) == (5, pytest.approx(level))


@pytest.mark.parametrize(
    ("rule", "level", "direction"),
    [
        (EndOfLife("10%"), 1.8, "down"),
        (EndOfLife("+10%"), 2.2, "up"),
        (EndOfLife("10%", direction="up"), 2.2, "up"),
        (EndOfLife("10%", baseline=3), 2.7, "down"),
        (EndOfLife(2.5), 2.5, "up"),
        (EndOfLife(2.5, baseline=3), 2.5, "down"),
    ],
)
def test_level_and_direction(rule, level, direction):
    resolved = rule.resolve([0, 10, 20, 100], [2, 2, 2, 1.9])
    assert (resolved.level, resolved.direction) == (pytest.approx(level), direction)


@pytest.mark.parametrize("threshold", ["ten%", "0%", "nan", None, True])
def test_a_bad_threshold_is_refused(threshold):
    with pytest.raises(ValueError, match="threshold"):
        EndOfLife(threshold)


def test_a_percentage_of_a_signal_that_follows_the_load_is_refused():
    current = np.where(TIME % 2, 70.0, 10)
    with pytest.raises(ValueError, match="follows the load"):
        EndOfLife("5%").find(TIME, VOLTS + 0.01 * (70 - current), current)


def test_a_dense_tail_does_not_turn_the_direction():
    time = np.append(TIME, 900 + np.arange(43_200) / 3600)
    assert end_of_life(time, 3.3 - 2e-4 * time, LEVEL) == END


@pytest.mark.parametrize("seed", range(20))
def test_later_rows_never_change_a_past_end(seed):
    rng = np.random.default_rng(seed)
    values = 1 - TIME / rng.uniform(5, 60) + rng.normal(0, 0.01, len(TIME))
    ends = {end_of_life(TIME[:n], values[:n], 0) for n in (70, 100, 300, 900)}
    assert ends == {TIME[np.argmax(values <= 0)]}


def test_a_start_up_transient_does_not_turn_the_direction():
    assert EndOfLife(LEVEL, hold=24).find(TIME, np.where(TIME < 4, 2.9, VOLTS)) == END


@pytest.mark.parametrize("forecaster", [small_filter(), LinearTrendForecaster()])
def test_a_fleet_takes_a_percentage_of_each_stack_and_ignores_stops(forecaster):
    log = with_stops()[::6]
    X = fleet_table([log.assign(voltage=size * log["voltage"]) for size in (0.97, 1, 1.03)])
    y = rul_labels(X, "voltage", "3%", hold=24)
    assert_array_equal(*y.reshape(3, -1)[:2])
    model = RULRegressor(forecaster, "voltage", EndOfLife("3%", hold=24)).fit(X, y)
    rows = X["time"].between(200, 450).to_numpy()
    assert_allclose(model.predict(X)[rows], y[rows], atol=25)
    assert_array_equal(model.predict(X[X["time"] <= 12]), model.predict(X)[X["time"] <= 12])


def test_stops():
    current = np.array([70, 70, 1, -0.5, 3, np.nan, np.nan])
    voltage = np.array([3.3, 0, 4.8, 4.8, 4.5, 3.3, 0.1])
    assert find_stops(current, voltage).tolist() == [0, 0, 1, 1, 0, 0, 1]
    assert not find_stops(np.sin(TIME)).any()  # no stack current


def test_stops_without_hindsight_ignore_later_rows():
    current = np.append(np.tile([10, 0.5], 50), np.full(100, 300))
    assert not find_stops(current, hindsight=False).any()
    assert find_stops(current).sum() == 50
