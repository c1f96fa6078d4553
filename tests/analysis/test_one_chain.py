"""The same data get the same answer by every door, and no backtest sees the future."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from skfcprog import LinearTrendForecaster, MeanLifeRegressor, RULRegressor, TrendRecoveryForecaster
from skfcprog.analysis import (
    Settings,
    analyse_fleet,
    analyse_stack,
    compare_models,
    health_indicator,
)
from skfcprog.datasets import fleet_table, make_service_stack
from skfcprog.preprocessing import OperatingHoursTransformer, ReferenceVoltageTransformer
from skfcprog.report import FleetPrognosis, Prognosis

LINE = LinearTrendForecaster(random_state=0)


def steady(end=400, rate=2e-4, step=2.0, current=70.0):
    time = np.arange(0, end + step / 2, step)
    noise = np.random.default_rng(int(end)).normal(0, 5e-4, len(time))
    return pd.DataFrame({"time": time, "voltage": 3.3 - rate * time + noise, "current": current})


def cycling(high, end=300):
    log = steady(end, step=0.1)
    current = np.resize([high, high, 100, 100, 20], len(log))
    return log.assign(voltage=log["voltage"] + 0.004 * (100 - current), current=current * 1.0)


HISTORY = fleet_table([steady(700, rate) for rate in (1.8e-4, 2e-4, 2.2e-4)])


def first_forecast(result):
    points = result.points
    return points[(points["origin"] == points["origin"].min()) & (points["model"] != "line")]


def test_later_rows_change_no_forecast_in_the_backtest_of_a_prediction():
    log = make_service_stack("vehicle", 1500, random_state=0)
    changed = log.copy()
    late = changed["time"] > 1300
    changed.loc[late, "current"] = changed["current"][late].clip(upper=150)
    before, after = (analyse_stack(rows, Settings("10%")) for rows in (log, changed))
    assert before.indicator.reference["current"] > 1.3 * after.indicator.reference["current"]
    forecasts = [first_forecast(found.backtest)["predicted"].iloc[0] for found in (before, after)]
    assert forecasts[1] == pytest.approx(forecasts[0], abs=1)


def spoilt_late(log, kind):
    late = log["time"] > 200
    if kind == "load":
        return log.assign(current=log["current"] + 900 * late * (log.index % 2))
    if kind == "stops":
        return log.assign(current=np.where(late & (log.index % 2 == 0), 0, log["current"]))
    return log.assign(voltage=log["voltage"].mask(log["time"] > 120, log["voltage"][240]))


@pytest.mark.parametrize("kind", ["load", "stops", "frozen"])
def test_later_rows_change_no_forecast_in_a_comparison(kind):
    log = steady(step=0.5)
    log.loc[100:120, "current"] = 0
    log.loc[234:240, "voltage"] = 3.2775  # only later rows can show whether this is frozen

    def forecast(rows):
        models = {"default": TrendRecoveryForecaster()}
        found = compare_models(rows, Settings("5%"), models, origins=[120], window=50)
        return first_forecast(found.result)["predicted"].iloc[0]

    assert_allclose(forecast(spoilt_late(log, kind)), forecast(log), rtol=1e-9)


def test_the_reference_is_chosen_before_the_first_origin_where_the_signal_ends_early():
    log = cycling(120, end=600)
    log.loc[log["time"] > 50, "current"] += 30 * (log["current"] == 120)
    log.loc[log["time"] > 150, "voltage"] = np.nan
    found = compare_models(log, Settings("10%"), {"own": LINE}, origins=2)
    assert found.indicator.reference["current"] == 120


def test_a_prediction_and_a_comparison_share_their_backtest():
    log, model = cycling(120), TrendRecoveryForecaster(random_state=0)
    check = analyse_stack(log, Settings("10%"), model, name="m").backtest
    compared = compare_models(log, Settings("10%"), {"m": model}, origins=3, n_samples=100).result
    pd.testing.assert_frame_equal(check.points, compared.points)


def test_the_model_is_told_of_the_restarts():
    log = steady()
    log.loc[log["time"].between(100, 109) | log["time"].between(250, 259), "current"] = 0
    assert_allclose(analyse_stack(log, Settings(3.2)).forecaster.stops_, [100, 240])


@pytest.mark.parametrize("n_history", [3, 9, 12])
def test_a_stack_gets_the_same_cautions_in_a_fleet_as_alone(n_history):
    stale, bent, paused = steady(), steady(), steady()
    stale.loc[stale["time"] > 200, "voltage"] = np.nan
    bent["voltage"] -= 2e-4 * np.maximum(bent["time"] - 300, 0)
    paused.loc[100:, "time"] += 500
    running = {"stale": stale, "bent": bent, "paused": paused, "sound": steady()}
    history = fleet_table([steady(900 + k, 2e-4 + k * 1e-5, 10.0) for k in range(n_history)])
    fleet = analyse_fleet(history, fleet_table(running), Settings(3.15))
    expected = {"stale": ["stale"], "bent": ["speeding-up"], "paused": ["storage"], "sound": []}
    for stack, log in running.items():
        alone = analyse_stack(log, Settings(3.15)).cautions
        assert [c.reason for c in alone if c.code != "poor-backtest"] == expected[stack]
        assert [c.reason for c in fleet.stacks[stack].cautions] == expected[stack]
        listing = [c.reason for c in fleet.cautions if stack in c.facts.get("stacks", [])]
        assert [reason for reason in listing if "unlike" not in reason] == expected[stack]


def test_like_cautions_are_one_and_the_historys_are_marked():
    late = steady(700).query("time > 200")
    history = fleet_table([steady(900), steady(901), steady(902), steady(903).query("time > 200")])
    fleet = analyse_fleet(history, fleet_table({"a": late, "b": late}), Settings("5%"), LINE)
    (said,) = (text for code, text in FleetPrognosis(fleet).warnings if code == "unmeasured")
    assert said.startswith("Stack 'a': ")
    assert said.endswith("Likewise: stack 'b'; stack '3' of the history.")


def test_a_stack_in_a_fleet_has_its_own_dates_and_series():
    def dated(name, start):
        log = steady(300, step=0.25)
        stamps = pd.Timestamp(start) + pd.to_timedelta(log["time"], unit="h")
        return log.assign(time=stamps, stack=name)

    logs = [dated("a", "2025-01-01"), dated("b", "2025-06-01")]
    fleet = analyse_fleet(HISTORY, pd.concat(logs, ignore_index=True), Settings(3.2), LINE)
    for log, entry in zip(logs, FleetPrognosis(fleet).to_dict()["stacks"], strict=True):
        alone = Prognosis.from_log(log.drop(columns="stack"), Settings(3.2), LINE)
        assert entry["date"]["now"] == alone.to_dict()["date"]["now"]
        assert entry["date"]["median"][:10] == alone.to_dict()["date"]["median"][:10]
        rows = fleet.table[fleet.table["stack"] == entry["stack"]]
        assert_array_equal(rows["signal"], alone.analysis.indicator.y)


def test_a_fleet_shares_one_reference_current():
    history, running = fleet_table([cycling(120), cycling(100)]), fleet_table([cycling(100)])
    fleet = analyse_fleet(history, running, Settings("3%"), LINE)
    indicators = [*fleet.history.values(), *fleet.running.values()]
    assert {one.reference["current"] for one in indicators} == {100}


def test_a_level_under_a_varying_load_gets_a_model_that_takes_the_load():
    def stack(end, rate):
        log = steady(end, rate, step=5.0)
        current = np.resize([70.0, 60], len(log))
        return log.assign(voltage=log["voltage"] + 0.01 * (70 - current), current=current)

    history = fleet_table([stack(1500, rate) for rate in np.linspace(1.8e-4, 2.2e-4, 10)])
    fleet = analyse_fleet(history, fleet_table([stack(300, 2e-4)]), Settings(3.15, hold=0))
    assert "current" in fleet.table
    assert fleet.rul[0].median() == pytest.approx(450, rel=0.1)


def test_a_fleet_takes_steps():
    steps = make_pipeline(OperatingHoursTransformer(), ReferenceVoltageTransformer(20))
    table = fleet_table([cycling(120)])
    fleet = analyse_fleet(table, table, Settings(3.5), LINE, steps=steps)
    assert fleet.rul[0].median() == pytest.approx(300, rel=0.03)


@pytest.mark.parametrize(
    "regressor",
    [
        MeanLifeRegressor(),
        RULRegressor(LINE, "voltage", 3.2, hold=24),
        make_pipeline("passthrough", RULRegressor(LINE, "signal", 3.2)),
    ],
)
def test_a_fleets_answer_is_that_of_the_regressor_given(regressor):
    fleet = analyse_fleet(HISTORY, fleet_table([steady(300)]), Settings(3.2), regressor=regressor)
    assert fleet.rul[0].median() == pytest.approx(200, rel=0.04)
    assert fleet.regressor.predict(fleet.table)[-1] == pytest.approx(200, rel=0.04)
    assert FleetPrognosis(fleet).to_dict()["model"] == type(regressor).__name__


def test_a_plain_regressor_gets_a_distribution():
    running = fleet_table([steady(300)])
    fleet = analyse_fleet(HISTORY, running, Settings(3.2), regressor=LinearRegression())
    assert fleet.rul[0].median() == pytest.approx(200, rel=0.15)
    with pytest.raises(ValueError, match="not both"):
        analyse_fleet(HISTORY, running, Settings(3.2), LINE, regressor=LinearRegression())


@pytest.mark.parametrize("name", ["Umean (V)", "cell [mV]"])
def test_a_voltage_is_known_by_its_unit(name):
    log = steady(step=0.5).drop(columns="current")
    log.loc[200:299, "voltage"] = 0
    log.loc[600:, "voltage"] *= 1.1
    for threshold in (3.0, 3.6, 0.5):
        plain = analyse_stack(log, Settings(threshold), LINE)
        named = analyse_stack(
            log.set_axis(["time", name], axis=1), Settings(threshold, signal=name), LINE
        )
        assert named.clock.age == 350
        assert_array_equal(named.rul.samples, plain.rul.samples)
        assert [c.reason for c in named.cautions] == [c.reason for c in plain.cautions]


def test_a_loss_in_volts_has_no_stops():
    log = steady()
    loss = pd.DataFrame({"time": log["time"], "loss (mV)": 1e3 * (3.3 - log["voltage"])})
    indicator = health_indicator(loss, Settings(100, signal="loss"))
    assert (indicator.kind, indicator.n_stopped, indicator.findings) == (None, 0, [])


def test_a_collapse_in_the_last_minutes_of_a_dense_log_survives_the_bins():
    time = np.arange(0, 200, 1 / 60)
    voltage = 100 - 0.001 * time + np.random.default_rng(0).normal(0, 0.02, len(time))
    voltage[-6:] -= 20
    log = pd.DataFrame({"time": time, "voltage": voltage, "current": 50.0})
    assert analyse_stack(log, Settings("5%")).rul.median() == 0
