"""An hour meter beside dates."""

import json
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest

from skfcprog import LinearTrendForecaster
from skfcprog.analysis import Settings, analyse_stack, health_indicator
from skfcprog.io import Source, read_fleet, read_log
from skfcprog.io._time.meter_dates import MeterDates

NEW_YEAR = datetime(2025, 1, 1)


def metered(hours_a_day):
    """A row each midnight, of a stack that runs so many hours on each day."""
    hours = np.append(0, np.cumsum(hours_a_day)).astype(float)
    dates = pd.Timestamp(NEW_YEAR) + pd.to_timedelta(np.arange(len(hours)), unit="D")
    volts = 3.3 - 1e-4 * hours + np.random.default_rng(0).normal(0, 1e-3, len(hours))
    return pd.DataFrame({"Date": dates.astype(str), "Operating hours": hours, "Voltage (V)": volts})


def test_dates_follow_the_rows_and_then_the_last_four_weeks():
    log = read_log(metered([20] * 30 + [6] * 30))
    source = Source.of(log)
    assert source.date_at(210) == NEW_YEAR + timedelta(days=10.5)
    assert source.date_at(780 + 60) == NEW_YEAR + timedelta(days=70)
    assert source.date_at(np.inf) is None
    assert source.time_at(NEW_YEAR + timedelta(days=40)) == 660
    assert source.time_at(NEW_YEAR + timedelta(days=61)) == 786
    assert json.loads(json.dumps(log.attrs)) == log.attrs


@pytest.mark.parametrize("back", [[], [2]])
def test_a_stay_in_the_workshop_is_no_part_of_the_pace(back):
    days = [20] * 28 + [0] * (56 - len(back)) + back
    source = Source.of(read_log(metered(days), time="Operating hours"))
    assert source.date_at(sum(days)) == NEW_YEAR + timedelta(days=84)
    assert source.date_at(sum(days) + 20) == NEW_YEAR + timedelta(days=85)


def test_under_a_plan_the_dates_follow_the_plan():
    log = read_log(metered([12] * 60).assign(current=70.0))
    today = NEW_YEAR + timedelta(days=60)
    dates = [today + timedelta(days=days) for days in (-30, 0, 30)]
    plan = pd.DataFrame({"time": dates, "current": [0.0, 70, 70]})
    result = analyse_stack(log, Settings("4%"), LinearTrendForecaster(), load=plan)
    assert result.rul.median() == pytest.approx(600, rel=0.05)
    assert result.date(240) == today + timedelta(days=10)


def test_later_rows_do_not_move_an_earlier_answers_dates():
    log = read_log(metered([20] * 30 + [6] * 30))
    record = health_indicator(log, Settings("5%", until=600)).stack_log
    assert record.date(800) == NEW_YEAR + timedelta(days=40)


def test_a_clock_that_was_unset_or_mistyped_is_passed_over():
    rows = metered([10] * 40)
    rows.loc[[20, 40], "Date"], rows.loc[10, "Date"] = "2000-01-01", "2052-01-11"
    source = Source.of(read_log(rows))
    assert [source.date_at(10 * day) - NEW_YEAR for day in (10, 20, 40)] == [
        timedelta(days=day) for day in (10, 20, 40)
    ]


def test_each_stack_of_a_table_has_its_own_dates():
    rows = pd.concat([metered([10] * 9).assign(bus="A"), metered([20] * 9).assign(bus="B")])
    rows["Date"] += "T06:00:00Z"
    sources = Source.of(read_fleet(rows.sort_values("Date"))).by_stack(["A", "B"])
    first = NEW_YEAR.replace(hour=6, tzinfo=timezone.utc)
    assert [source.date_at(60) - first for source in sources] == [timedelta(6), timedelta(3)]


@pytest.mark.parametrize("hours_a_day", [8, 24])
def test_daily_files_in_which_both_clocks_agree_keep_their_nights(tmp_path, hours_a_day):
    for day in range(5):
        hours = np.arange(hours_a_day)
        dates = pd.Timestamp(NEW_YEAR) + pd.to_timedelta(24 * day + hours, unit="h")
        rows = {"Timestamp": dates, "Run hours": hours_a_day * day + hours, "U (V)": 3.3}
        pd.DataFrame(rows).to_csv(tmp_path / f"{day}.csv", index=False)
    source = Source.of(read_log(tmp_path))
    assert source.date_at(4 * hours_a_day) == NEW_YEAR + timedelta(days=4)
    assert source.start == (NEW_YEAR if hours_a_day == 24 else None)


def test_the_date_on_which_a_test_began_dates_no_row():
    assert Source.of(read_log(metered([10] * 9).assign(Date="2025-01-01"))).date_at(50) is None


def test_an_hour_cannot_tell_how_much_a_stack_runs():
    hour = MeterDates(np.array([0.0, 1.0]), np.array([0.0, 1.0]), in_utc=False)
    assert (hour.date_at(1), hour.date_at(100)) == (datetime(1970, 1, 1, 1), None)


def test_bare_days_neither_change_a_unit_nor_refuse_a_meter():
    rows = metered([1] * 20).rename(columns={"Operating hours": "Time (h)"})
    assert read_log(rows)["time"].max() == 20  # though it counts one a day, as days would
    log = read_log(metered([10] * 10 + [0] * 20 + [10] * 10))
    assert "meter_dates" in log.attrs["source"]
    assert "meter_dates" not in Source.of(log).for_a_report()
