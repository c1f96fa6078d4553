"""A stack in service, from its log to the answer."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skfcprog import LinearTrendForecaster, RULRegressor
from skfcprog.analysis import OperatingClock, Settings, analyse_fleet, analyse_stack, compare_models
from skfcprog.datasets import fleet_table
from skfcprog.preprocessing import OperatingHoursTransformer, ReferenceVoltageTransformer
from skfcprog.report import Prognosis

LINE = LinearTrendForecaster(random_state=0)


def cycling(high_share=0.45, end=500, pace=1.0):
    """At 250 A it falls from 200 V by 20 mV/h: to 90% of its first day's median at 1010.8 h."""
    time = np.arange(0, end, 0.05)
    current = np.where(np.arange(len(time)) % 20 < 20 * high_share, 250.0, 10)
    voltage = np.where(current > 10, 200 - 0.02 * pace * time, 270 - 0.005 * pace * time)
    noise = np.random.default_rng(0).normal(0, 0.3, len(time))
    return pd.DataFrame({"time": time, "voltage": voltage + noise, "current": current})


def shifts(logged):
    """Six weeks of 8 h on each weekday, so 240 h; 3.2 V comes at 500 operating hours."""
    time = np.arange(0, 6 * 168, 0.25)
    running = (time % 24 < 8) & (time % 168 < 120)
    noise = np.random.default_rng(0).normal(0, 5e-4, len(time))
    voltage = np.where(running, 3.3 - 2e-4 * 0.25 * running.cumsum() + noise, 0)
    log = pd.DataFrame({"time": time, "voltage": voltage, "current": 70.0 * running})
    return log if logged else log[running]


def codes(analysis):
    return [caution.code for caution in analysis.cautions]


@pytest.mark.parametrize("high_share", [0.1, 0.45, 0.55, 0.9])
@pytest.mark.parametrize("signal", ["voltage", "power"])
def test_a_percentage_is_a_loss_at_the_reference_current(high_share, signal):
    log = cycling(high_share).eval("power = voltage * current")
    result = analyse_stack(log, Settings("10%", signal=signal), LINE)
    assert result.indicator.reference == {"current": 250, "conditions": {}}
    assert result.rul.median() == pytest.approx(511, rel=0.02)
    assert codes(result) == []


def test_the_reference_current_and_the_baseline_can_be_given():
    def life(*arguments, log=None, **settings):
        log = cycling() if log is None else log
        return analyse_stack(log, Settings(*arguments, **settings), LINE).rul.median()

    assert life("2%", at_current=10) == pytest.approx(592, rel=0.03)
    assert life(180, at_current=250) == pytest.approx(500, rel=0.02)
    late = cycling().query("time > 300")
    assert life("10%", log=late, baseline=200) == pytest.approx(500, rel=0.02)
    with pytest.raises(ValueError, match=r"does not show the voltage at 120 A.*at_current"):
        life("10%", at_current=120)


def test_a_reference_that_the_log_lacks_at_either_end_is_flagged():
    for unseen, reason in ("time < 100", "late-baseline"), ("time > 300", "stale"):
        log = cycling()
        log = log[~log.eval(unseen) | (log["current"] == 10)]
        result = analyse_stack(log, Settings("10%", at_current=250, gaps="outage"), LINE)
        assert reason in [caution.reason for caution in result.cautions]


@pytest.mark.parametrize("model", [None, LINE])
@pytest.mark.parametrize("logged", [True, False])
def test_nights_and_weekends_are_not_ageing_time(logged, model):
    result = analyse_stack(shifts(logged), Settings(3.2), model)
    assert result.operating_rul.time == pytest.approx(240, abs=0.3)
    assert result.operating_rul.median() == pytest.approx(260, rel=0.08)
    assert_allclose(result.rul.samples, result.operating_rul.samples * 168 / 40)
    assert codes(result) == []
    ahead = result.forecast()
    crossing = np.interp(-3.2, -ahead["median"], ahead["time"]) - result.rul.time
    assert crossing == pytest.approx(result.rul.median(), rel=0.03)
    assert ahead["lower"].min() > 3


def test_the_horizon_and_the_replacement_are_on_the_clock_of_the_log():
    settings = Settings(3.2, horizon=1500, costs=(1, 10))
    result = analyse_stack(shifts(True), settings, LINE)
    assert (result.rul.horizon, result.rul.censored_fraction) == (1500, 0)
    assert result.replacement()["latest"] == pytest.approx(result.rul.quantile(0.05), rel=1e-3)
    assert analyse_stack(shifts(True), Settings(3.2, horizon=900), LINE).rul.median() == np.inf


def test_a_plan_with_stops_sets_the_pace():
    def life(current):
        plan = pd.DataFrame({"time": [0, 12], "current": current})
        return analyse_stack(shifts(True), Settings(3.2), LINE, load=plan, load_from_now=True).rul

    assert life([70, 70]).median() == pytest.approx(260, abs=4)
    assert life([70, 0]).median() == pytest.approx(21 * 24 + 8, abs=4)
    assert life([0, 0]).censored_fraction == 1


def test_storage_counts_neither_as_ageing_nor_as_duty():
    log = shifts(False)
    log.loc[log["time"] >= 4 * 168, "time"] += 20 * 168
    prognosis = Prognosis.from_log(log, Settings(3.2), LINE)
    assert prognosis.rul.median() == pytest.approx(260 * 168 / 40, rel=0.12)
    ((code, message),) = prognosis.warnings
    assert (code, "taken as storage" in message, "--gaps 2" in message) == ("pause", True, True)


def test_the_clock_converts_both_ways():
    clock = OperatingClock.of(np.arange(97.0), np.append(0, np.cumsum(np.arange(96) % 24 < 6)))
    assert (clock.age, clock.duty, len(clock.stops), len(clock.pauses)) == (24, 0.25, 4, 0)
    assert_allclose(clock.to_operating([3, 12, 27, 104]), [3, 6, 9, 26])
    assert_allclose(clock.to_clock([3, 9, 26, np.inf]), [3, 27, 104, np.inf])


@pytest.mark.parametrize("form", ["index", "column", "named"])
def test_timestamps_give_a_date(form):
    log = shifts(True)
    stamps = pd.Timestamp("2025-01-06") + pd.to_timedelta(log["time"], unit="h")
    frame = {
        "index": log.drop(columns="time").set_axis(stamps.rename(None)),
        "column": log.assign(time=stamps),
        "named": pd.DataFrame(
            {"Date": stamps, "U (mV)": 1e3 * log["voltage"], "I": log["current"]}
        ),
    }[form]
    result = Prognosis.from_log(frame, Settings(3.2), LINE).to_dict()
    assert result["rul"] == pytest.approx(
        Prognosis.from_log(log, Settings(3.2), LINE).to_dict()["rul"]
    )
    assert result["date"]["now"] == "2025-02-16T23:45:00"
    wait = pd.Timestamp(result["date"]["median"]) - stamps.iloc[-1]
    assert wait / pd.Timedelta(hours=1) == pytest.approx(result["rul"]["median"], abs=0.01)


def test_a_rise_raises_no_warning_unless_the_signal_falls():
    time = np.arange(300.0)
    log = pd.DataFrame({"time": time, "voltage": 1.8 + 2e-4 * time + 1e-4 * np.sin(time)})
    for threshold in ("+5%", 1.8925):
        result = analyse_stack(log, Settings(threshold), LINE)
        assert (result.rul.median(), codes(result)) == (pytest.approx(163.6, abs=1), [])
    assert "wrong-side" in codes(analyse_stack(log, Settings("5%"), LINE))


def test_steps_can_be_replaced_and_looked_at():
    steps = make_pipeline(OperatingHoursTransformer(), ReferenceVoltageTransformer(10))
    indicator = analyse_stack(cycling(), Settings("2%"), LINE, steps=steps).indicator
    assert indicator.steps[1].current_ == 10
    assert not hasattr(steps[1], "current_")
    assert indicator.table["reference_voltage"].mean() == pytest.approx(268.75, abs=0.05)


def test_a_backtest_is_told_on_the_clock_of_the_log():
    found = compare_models(shifts(True), Settings(3.26, hold=0), {"own": LINE}, origins=2)
    lives = found.result.lives
    assert 835 < found.indicator.end_of_life < 850 or 770 < found.indicator.end_of_life < 780
    assert_allclose(lives["origin"] + lives["true_rul"], found.indicator.end_of_life)
    assert lives["error"].max() < 0.2


def test_a_fleet_goes_through_the_same_chain():
    def table(paces, end):
        logs = [cycling(0.3 + 0.1 * k, end, pace)[::7] for k, pace in enumerate(paces)]
        return fleet_table(logs)

    running = table([2], 300).assign(time=lambda rows: rows["time"] + 12 * (rows["time"] // 12))
    result = analyse_fleet(table([1.8, 2, 2.2], 700), running, Settings("10%"), LINE)
    assert result.running[0].reference["current"] == 250
    assert result.operating_rul[0].median() == pytest.approx(211, rel=0.06)
    assert result.rul[0].median() == pytest.approx(422, rel=0.06)


def test_a_break_in_at_low_load_is_not_the_reference():
    log = cycling()
    log.loc[log["time"] < 30, ["voltage", "current"]] = [270, 10]
    log["voltage"] += np.random.default_rng(1).normal(0, 0.1, len(log))
    assert analyse_stack(log, Settings("10%"), LINE).rul.median() == pytest.approx(540, abs=15)
    assert (
        compare_models(log, Settings("10%"), {"line": LINE}).indicator.reference["current"] == 250
    )
    with pytest.warns(UserWarning, match="later runs at 250 A"):
        ReferenceVoltageTransformer().fit(log)


@pytest.mark.parametrize(("currents", "duty"), [([70, 70, 0, 70], 0.75), ([0, 0, 70, 0], 0.25)])
def test_a_plans_short_stops_count_for_their_length(currents, duty):
    log, plan = (
        shifts(True)[::4],
        pd.DataFrame({"time": np.arange(96) / 4, "current": currents * 24}),
    )
    result = analyse_stack(log, Settings(3.2), LINE, load=plan, load_from_now=True)
    assert result.rul.median() == pytest.approx(260 / duty, rel=0.03)


@pytest.mark.parametrize("in_stops", [[0, 3.0], [np.nan, np.nan]], ids=["offset", "blank"])
def test_stops_that_read_no_clean_zero_are_still_time_off(in_stops):
    log = shifts(True)
    log.loc[log["current"] == 0, ["voltage", "current"]] = in_stops
    result = analyse_stack(log[log["time"] < 944], Settings(3.2), LINE)
    assert result.operating_rul.median() == pytest.approx(260, rel=0.03)


def test_an_outage_may_begin_in_a_stop():
    log = shifts(True)
    result = analyse_stack(log[~log["time"].between(330, 665)], Settings(3.2), LINE)
    assert result.clock.age == pytest.approx(240, rel=0.03)


@pytest.mark.parametrize("cut", [292, 300, 450])
@pytest.mark.parametrize("logged", [True, False])
def test_later_rows_carry_the_clock_on(logged, cut):
    log, step = shifts(logged), OperatingHoursTransformer()
    whole, later = step.fit_transform(log)["operating_hours"], log["time"] > cut
    hours = step.fit(log[~later]).transform(log[later])["operating_hours"]
    assert_allclose(hours, whole[later], atol=0.3)


def test_doubts_about_the_reference_and_the_gaps_are_said():
    def reasons(log, **settings):
        return [c.reason for c in analyse_stack(log, Settings("10%", **settings), LINE).cautions]

    log = cycling()
    assert "baseline-current" in reasons(log, baseline=200)
    season = 70 + log["time"] / 50 + np.random.default_rng(1).normal(0, 0.2, len(log))
    assert "drifting-condition" in reasons(log.assign(coolant_temperature=season))
    assert "many-outages" in reasons(shifts(False), gaps="outage")


@pytest.mark.parametrize("every", [1, 207])
def test_a_fleet_regressor_refuses_a_percentage_of_a_cycling_voltage(every):
    table = cycling()[::every].assign(stack=0)
    with pytest.raises(ValueError, match="follows the load"):
        RULRegressor(LINE, "voltage", "10%").fit(table, 1000 - table["time"])
