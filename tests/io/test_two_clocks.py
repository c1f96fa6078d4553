"""Dates beside times of day, rows that arrive late, and hour meters that stick."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_fleet, read_log

HOURS = np.arange(200.0)
NOISE = np.random.default_rng(0).normal(0, 5e-4, 200)
VOLTS = (3.3 - 2e-4 * HOURS + NOISE).round(4)
STAMPS = pd.Timestamp("2025-03-14") + pd.to_timedelta(HOURS, unit="h")
DAYS = STAMPS.normalize()


def log_of(**clocks):
    return pd.DataFrame(clocks | {"U (V)": VOLTS, "I (A)": 70.0})


DATES = {
    "typed": DAYS,
    "objects": DAYS.date,
    "UTC": DAYS.tz_localize("UTC"),
    "midnight": DAYS.strftime("%m/%d/%Y 12:00:00 AM"),
    "compact": DAYS.strftime("%Y%m%d").astype(int),
    "serial": 45730 + HOURS // 24,
    "Chinese": [f"{day.year}年{day.month}月{day.day}日" for day in DAYS],
}
TIMES = {
    "text": STAMPS.strftime("%H:%M:%S"),
    "AM and PM": STAMPS.strftime("%I:%M %p"),
    "objects": STAMPS.time,
    "duration": STAMPS - DAYS,
    "category": pd.Categorical(STAMPS - DAYS),
    "duration as text": (STAMPS - DAYS).map(str),
    "Chinese": [f"{stamp.hour}时0分0秒" for stamp in STAMPS],
}


@pytest.mark.parametrize("time", TIMES)
@pytest.mark.parametrize("date", DATES)
def test_a_date_beside_a_time_of_day(date, time):
    log = read_log(log_of(Date=DATES[date], Time=TIMES[time]))
    assert_allclose(log["time"], HOURS)
    assert log.attrs["source"]["start"].startswith("2025-03-14 00:00:00")


@pytest.mark.parametrize("heading", ["Time", "Time of day", "Uhrzeit"])
def test_daily_readings(heading):
    days, times = pd.date_range("2025-01-01", periods=200), pd.to_timedelta(8 + HOURS / 25, "h")
    log = read_log(log_of(Date=days, **{heading: times}))
    assert_allclose(log["time"], 24.04 * HOURS)


@pytest.mark.parametrize(("step", "first"), [(1, 5), (0.05, 0)])
@pytest.mark.parametrize("written", [lambda spans: spans, lambda spans: spans.map(str)])
def test_a_duration_that_counts_on_through_midnight_is_no_time_of_day(step, first, written):
    spans = pd.to_timedelta(first + step * HOURS, "h").round("s")
    dates = (pd.Timestamp("2025-03-14 20:00") + spans).normalize()
    assert_allclose(read_log(log_of(Date=dates, Time=written(spans)))["time"], first + step * HOURS)


def test_zones_and_stray_durations_among_times_of_day():
    times = TIMES["text"].to_numpy() + "-05:00"
    log = read_log(log_of(Date=DAYS, Time=times))
    assert_allclose(log["time"], HOURS)
    assert log.attrs["source"]["start"] == "2025-03-14 05:00:00 UTC"
    times = np.where(HOURS == 90, "88:00:00", TIMES["text"])
    assert_allclose(read_log(log_of(Date=DAYS, Time=times))["time"], np.delete(HOURS, 90))


def test_a_categorical_duration_in_parquet(tmp_path):
    log_of(**{"Time (s)": pd.Categorical(STAMPS - STAMPS[0])}).to_parquet(tmp_path / "log")
    assert_allclose(read_log(tmp_path / "log")["time"], HOURS)


@pytest.mark.parametrize(
    "layout",
    [
        "2025年03月{day}日{hour:02}时00分00秒",
        "2025年3月{day}日 {hour}時0分",
        "2025年3月{day}日{hour}点",
        "2025년 3월 {day}일 {hour}시 0분 0초",
        "2025/3/{day} {half}{twelve}:00:00",
    ],
)
def test_east_asian_timestamps(layout):
    stamps = [
        layout.format(
            day=t.day, hour=t.hour, half=["上午", "下午"][t.hour // 12], twelve=t.hour % 12 or 12
        )
        for t in STAMPS
    ]
    assert_allclose(read_log(log_of(时间=stamps))["time"], HOURS)


LATE = {
    "a block": np.r_[0:50, 80:120, 50:80, 120:200],
    "at the end": np.r_[0:50, 80:200, 50:80],
    "scattered": np.r_[np.delete(np.arange(150), np.s_[5:100:7]), 5:100:7, 150:200],
    "late and twice": np.r_[0:50, 80:120, 40:90, 120:200],
    "the older last": np.r_[0:20, 30:60, 70:120, 60:70, 20:30, 10:15, 120:200],
    "twice, singly": np.r_[0:50, 80:120, 50:80, 120:150, 100, 150:200],
}


@pytest.mark.parametrize("order", LATE)
@pytest.mark.parametrize("clock", [{"Timestamp": STAMPS}, {"Time (h)": HOURS}])
def test_rows_that_arrive_late_are_no_restart(clock, order):
    log = read_log(log_of(**clock).iloc[LATE[order]])
    assert_allclose(log[["time", "voltage"]], np.c_[HOURS, VOLTS])
    assert log.attrs["source"]["files"][0]["overlap_dropped"] == len(LATE[order]) - 200


def test_only_timestamps_may_come_late_in_whole_bursts():
    hours = 24 * (HOURS // 10) + HOURS % 10 / 60
    order = np.arange(200).reshape(10, 2, 10).swapaxes(0, 1).ravel()
    dated = log_of(Timestamp=STAMPS[0] + pd.to_timedelta(hours, "h").round("s"))
    assert_allclose(read_log(dated.iloc[order])["time"], hours)
    with pytest.raises(LogError, match="restarts"):
        read_log(log_of(**{"Time (h)": hours}).iloc[order])


def metered(meter):
    return log_of(Timestamp=STAMPS, **{"Operating hours": meter})


@pytest.mark.parametrize("dropped", [[], ["I (A)"]])
@pytest.mark.parametrize("meter", [HOURS.clip(0, 150), HOURS - (HOURS - 60).clip(0, 30)])
def test_a_meter_that_sticks_is_refused_until_a_clock_is_chosen(meter, dropped):
    frame = metered(meter + 500).drop(columns=dropped)
    with pytest.raises(LogError, match=r"sticks at (650|560) h.*`time=` to 'Timestamp'"):
        read_log(frame)
    assert_allclose(read_log(frame, time="Timestamp")["time"], HOURS)
    assert_allclose(read_log(frame, time="Operating hours")["time"], meter + 500)


@pytest.mark.parametrize(
    "parked",
    [
        {"I (A)": NOISE[100:150]},
        {"U (V)": VOLTS[99]},
        {"U (V)": np.linspace(3.28, 3.27, 50)},
    ],
)
def test_a_meter_may_stand_with_the_stack(parked):
    frame = metered(HOURS - (HOURS - 99).clip(0, 50))
    for name, values in parked.items():
        frame.loc[100:149, name] = values
    assert read_log(frame)["time"].max() == 149


def test_a_meter_may_be_coarse_or_stand_through_a_gap_or_briefly():
    assert read_log(metered(HOURS // 10 * 10))["time"].max() == 190
    frame = metered(HOURS - (HOURS > 99))
    frame.loc[100:, "Timestamp"] += pd.Timedelta(days=9)
    assert read_log(frame)["time"].max() == 198


def test_a_fleet_may_leave_out_the_stack_whose_meter_sticks():
    fleet = pd.concat([metered(HOURS).assign(bus=1), metered(HOURS.clip(0, 99)).assign(bus=2)])
    fleet = fleet.sort_values("Timestamp")
    assert set(read_fleet(fleet, skip_faulty=True)["stack"]) == {1}
    assert len(read_log(fleet, stack=1)) == 200
    for read, options in (read_fleet, {}), (read_log, {"stack": 2}):
        with pytest.raises(LogError, match="sticks at 99 h"):
            read(fleet, **options)


def test_a_meter_may_miss_a_few_hours_of_many():
    meter = HOURS - (HOURS - 99).clip(0, 6) + 400 * (HOURS > 150)
    assert read_log(metered(meter))["time"].max() == 593


@pytest.mark.parametrize("parked", [3.3, NOISE[100:150]])
def test_a_meter_may_stand_beside_a_smooth_voltage_that_is_held_or_off(parked):
    frame = metered(HOURS - (HOURS - 99).clip(0, 50)).drop(columns="I (A)")
    frame["U (V)"] = 3.3
    frame.loc[100:149, "U (V)"] = parked
    assert read_log(frame)["time"].max() == 149


@pytest.mark.parametrize("again", [HOURS[:50] + 0.5, 2 * HOURS[:30]])
def test_a_restart_between_the_rows_or_onto_them_is_not_late(again):
    first = HOURS[:150] if again[0] else np.r_[0:60:2, 60:200]
    with pytest.raises(LogError, match="restarts"):
        read_log(log_of(**{"Time (h)": np.r_[first, again]}))


def test_late_rows_are_not_said_to_differ():
    order = np.r_[0:50, 60:70, 80:120, 50:60, 120:150, 70:80, 150:200]
    notes = read_log(log_of(Timestamp=STAMPS).iloc[order]).attrs["source"]["notes"]
    assert not any("differ" in note for note in notes)


def test_timestamps_get_no_second_time_of_day():
    assert_allclose(read_log(log_of(Timestamp=STAMPS, Time=TIMES["text"]))["time"], HOURS)
