"""Swaps, recalibrations, and loggers that hold, interpolate or average. All logs are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from skfcprog import LinearTrendForecaster
from skfcprog.analysis import Settings, analyse_fleet, analyse_stack, health_indicator
from skfcprog.datasets import make_service_stack, make_stack
from skfcprog.io import LogError, read_events
from skfcprog.preprocessing import OperatingHoursTransformer, UsageTransformer

RATE = 2e-4  # V/h from 3.3 V, so that 5% take 825 h, or 837 h with the first day's median


def rows(time, age=None, current=70.0, seed=0, noise=3e-4):
    rng, age = np.random.default_rng(seed), time if age is None else age
    volts = 3.3 - RATE * age - 0.004 * (current - 70) + rng.normal(0, noise, len(time))
    amperes = current + rng.normal(0, 0.05, len(time))
    return pd.DataFrame({"time": time, "voltage": volts, "current": amperes})


def swapped(at=400, hours=600, seed=0):
    time = np.arange(hours + 1.0)
    return rows(time, np.where(time < at, time, time - at), seed=seed)


def dated(log):
    return log.assign(time=pd.Timestamp("2025-03-01") + pd.to_timedelta(log["time"], unit="h"))


def jumps(log, threshold="5%", **settings):
    found = health_indicator(log, Settings(threshold, **settings)).findings
    return [(one.column, one.start, one.value) for one in found if one.code == "jump"]


def scaled(log, column, factor, at):
    return log.assign(**{column: log[column] * np.where(log["time"] < at, 1, factor)})


@pytest.mark.parametrize("factor", [0.99, 1.01, 1.3])
@pytest.mark.parametrize("step", [0.1, 1, 20])
def test_a_step_is_found_at_any_sampling(factor, step):
    ((column, start, size),) = jumps(scaled(rows(np.arange(0, 600, step)), "voltage", factor, 400))
    assert (column, start) == ("voltage", pytest.approx(400, abs=1))
    assert size == pytest.approx(factor - 1, rel=0.1)


def test_two_steps_do_not_hide_each_other():
    log = scaled(scaled(rows(np.arange(600.0)), "voltage", 1.02, 200), "voltage", 0.98, 450)
    assert [start for _, start, _ in jumps(log)] == [200, 450]


def test_what_is_no_jump():
    log = rows(np.arange(600.0))
    assert jumps(scaled(scaled(log, "voltage", 0.98, 300), "voltage", 1 / 0.98, 330)) == []  # a dip
    assert jumps(scaled(log, "voltage", 0.98, 5)) == []  # a warm-up
    assert jumps(scaled(log, "voltage", 1.002, 300)) == []
    assert jumps(scaled(rows(np.arange(600.0), noise=0.02), "voltage", 1.01, 300)) == []
    fall = np.clip(log["time"] - 300, 0, 4) / 200
    assert jumps(log.assign(voltage=log["voltage"] * (1 - fall))) == []
    sawtooth = log.assign(voltage=log["voltage"] - 3e-4 * (log["time"] % 110))
    assert jumps(sawtooth) == []


def test_a_recovery_after_a_stop_is_no_jump_but_a_fall_is():
    log = rows(np.arange(500.0))
    log.loc[300:310, ["voltage", "current"]] = 0.0
    assert jumps(scaled(log, "voltage", 1.015, 305)) == []
    assert len(jumps(scaled(log, "voltage", 0.985, 305))) == 1
    assert len(jumps(scaled(log, "voltage", 1.03, 305))) == 1


def test_restarts_after_short_runs_do_not_show_what_a_long_run_gives_back():
    def with_stops(hours):
        log = rows(np.arange(500.0))
        log.loc[hours, ["voltage", "current"]] = 0.0
        return scaled(log, "voltage", 1.015, 301)

    assert jumps(with_stops([300, 400, 410, 420, 430, 440])) == []
    assert len(jumps(with_stops([100, 200, 300, 400, 450]))) == 1


def test_a_change_of_load_in_the_last_hours_is_no_jump():
    log = scaled(rows(np.arange(500.0)), "voltage", 1.2, 494)
    assert len(jumps(log)) == 1
    assert jumps(scaled(log, "current", 0.5, 494)) == []


def test_sound_stacks_seldom_raise_one():
    assert sum(bool(jumps(make_stack(200 + 10 * k, random_state=k))) for k in range(100)) <= 2


@pytest.mark.parametrize("factor", [100, 0.01])
def test_a_current_on_another_scale(factor):
    log = scaled(rows(np.arange(501.0)), "current", factor, 400)
    assert jumps(log) == [("current", 400, pytest.approx(factor - 1, rel=0.01))]
    found = analyse_stack(log, Settings("5%", recalibrated=400))
    assert (found.clock.age, found.rul.median()) == (500, pytest.approx(337, rel=0.1))


def test_a_shunt_under_a_cycling_load():
    log = scaled(make_service_stack("bench", 500, random_state=0), "current", 1.1, 300)
    assert [start for _, start, _ in jumps(log)] == pytest.approx([300], abs=2)


@pytest.mark.parametrize(
    "flags", ["--replaced 400", "--replaced 401", "--replaced 2025-03-17", "--events book.csv", ""]
)
def test_after_a_swap_the_age_and_the_baseline_start_again(cli, flags):
    log = dated(swapped())
    if not flags:
        log["Serial no."] = np.where(log.index < 400, "A1", "A2")
    log.to_csv("B7.csv", index=False)
    Path("book.csv").write_text(
        "Bus;Date;Event\nB6;03.03.2025;swap\nb7;17.03.2025;Stack replaced\n"
    )
    answer = cli.json(f"predict B7.csv --threshold 5% {flags}".strip())
    assert (answer["time"], answer["operating"]["age"], answer["events"]["replaced"]) == (
        600,
        200,
        400,
    )
    assert answer["rul"]["median"] == pytest.approx(637, rel=0.1)
    assert answer["warnings"] == []


def test_the_warning_says_when_how_large_and_what_to_do(cli):
    dated(swapped()).to_csv("log.csv", index=False)
    said = cli.text("predict log.csv --threshold 5%")
    assert all(words in said for words in ("+2.5% at 400 h (2025-03-17)", "--replaced 2025-03-17"))


def test_a_swap_that_is_still_to_come_or_cannot_be_placed(cli):
    swapped().to_csv("log.csv", index=False)
    assert (
        cli.json("predict log.csv --threshold 5% --replaced 400 --until 300")["operating"]["age"]
        == 300
    )
    assert "after the log's last row" in cli.error("predict log.csv --threshold 5% --replaced 900")
    assert "no dates" in cli.error("predict log.csv --threshold 5% --replaced 2025-03-17")
    assert "such as 2025-04-11" in cli.error("predict log.csv --threshold 5% --from 03/04/2025")


def test_hours_before_the_start_still_count_as_age():
    log = make_service_stack("vehicle", 1500, step=0.1, random_state=0)
    whole, later = (health_indicator(log, Settings("10%", since=since)) for since in (None, 700))
    assert later.clock.age == pytest.approx(whole.clock.age, abs=0.2)
    assert later.log["time"].min() >= 700


@pytest.mark.parametrize("factor", [0.98, 1.02])
def test_a_recalibration_is_taken_out_to_the_later_scale(factor):
    log = rows(np.arange(501.0))
    found = analyse_stack(scaled(log, "voltage", factor, 400), Settings("5%", recalibrated=400))
    (taken,) = found.indicator.recalibrations
    assert abs(taken.factor - factor) < 4 * taken.error < 1e-3
    np.testing.assert_allclose(found.indicator.y, factor * log["voltage"], rtol=2e-4)
    assert found.rul.median() == pytest.approx(337, rel=0.1)
    assert found.cautions == []


def test_a_recalibrations_error_widens_the_interval():
    log, line = rows(np.arange(601.0), noise=0.01), LinearTrendForecaster(random_state=0)
    plain, told = (
        analyse_stack(log, Settings("5%", recalibrated=when), line) for when in (None, 400)
    )
    assert np.ptp(told.rul.interval(0.9)) > 1.5 * np.ptp(plain.rul.interval(0.9))


def test_a_backtest_takes_it_out_with_no_later_row():
    log, settings = (
        scaled(rows(np.arange(501.0)), "voltage", 1.02, 300),
        Settings("5%", recalibrated=300),
    )
    whole, early = (
        health_indicator(part, settings, hindsight=False).y for part in (log, log[:320])
    )
    np.testing.assert_array_equal(whole[:320], early)
    assert np.nanmax(np.abs(whole - rows(np.arange(501.0))["voltage"])) < 2e-3


@pytest.mark.parametrize("apart", [False, True])
def test_in_a_fleet_the_old_stack_teaches_and_is_not_predicted(apart):
    depot = pd.concat(
        [swapped(900, 1100).assign(stack=7), rows(np.arange(300.0), seed=1).assign(stack=8)]
    )
    book = pd.DataFrame(
        {"stack": [7, 9, 8], "time": [900, 10, 5], "event": ["replaced", "replaced", "washed"]}
    )
    history = rows(np.arange(400.0), seed=2).assign(stack=1)
    found = analyse_fleet(
        *((history, depot) if apart else (depot, None)), Settings("5%", events=book)
    )
    assert list(found.rul) == [7, 8]
    assert found.stacks[7].clock.age == 200
    assert found.history["7 (removed, 1)"].end_of_life == pytest.approx(837, abs=5)
    assert found.rul[7].median() == pytest.approx(637, rel=0.1)
    passed_over = [one.facts["names"] for one in found.cautions if one.code == "events"]
    assert passed_over == [["washed"], ["9"]]
    with pytest.raises(ValueError, match="`events=`"):
        analyse_fleet(depot, None, Settings("5%", replaced=900))


def test_a_logbook_takes_whole_entries_only():
    book = read_events(
        pd.DataFrame({"time": [1, 2], "event": ["filter replaced", "Re-calibration"]})
    )
    assert book["event"].tolist() == ["filter replaced", "recalibrated"]
    with pytest.raises(LogError, match="needs a column 'event'"):
        read_events(pd.DataFrame({"time": [1]}))


def on_change():
    """Each day ramps up at 8:00, holds, ramps down at 20:00, and stops."""
    ramp = np.arange(10, 71, 4.0)
    minutes = np.concatenate([480 + np.arange(16), 1185 + np.arange(15), [1200]])
    time = (24 * np.arange(30)[:, None] + minutes / 60).ravel()
    current = np.tile(np.concatenate([ramp, ramp[-2::-1], [0]]), 30)
    log = rows(time, 12 * (time // 24) + time % 24 - 8, current)
    log.loc[current == 0, ["voltage", "current"]] = 0.0
    return log


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_log_that_is_written_on_a_change(hindsight):
    table = OperatingHoursTransformer(hindsight=hindsight).fit_transform(on_change())
    assert np.ptp(table["operating_hours"]) == pytest.approx(360, abs=1)
    high = UsageTransformer(70).fit_transform(table)["high_load_hours"].iloc[-1]
    assert high == pytest.approx(30 * 11.55, rel=0.02)


def test_its_life():
    found = analyse_stack(on_change(), Settings("5%"))
    assert found.operating_rul.median() == pytest.approx(837 - 360, rel=0.12)


@pytest.mark.parametrize("hindsight", [False, True])
def test_bursts_within_a_slow_beat(hindsight):
    time = np.union1d(
        np.arange(400.0), (np.arange(2, 400, 5)[:, None] + np.arange(30) / 60).ravel()
    )
    table = OperatingHoursTransformer(hindsight=hindsight).fit_transform(rows(time))
    assert table["operating_hours"].iloc[-1] == 399


def test_gaps_of_which_nothing_tells_name_the_flag(cli):
    time = (np.arange(0, 400, 5)[:, None] + np.arange(30) / 60).ravel()
    rows(time).to_csv("log.csv", index=False)
    assert "give --gaps outage" in cli.text("predict log.csv --threshold 5%")
    assert cli.json("predict log.csv --threshold 5% --gaps outage")["operating"]["age"] > 390


def test_a_stack_that_stayed_warm_ran_on():
    log = make_service_stack("vehicle", 336, random_state=0).iloc[:, :4]
    lost = log["time"].between(200, 203)  # within a shift
    with_it, without = (
        OperatingHoursTransformer().fit(log[~lost][columns]).gaps_
        for columns in (log.columns, log.columns[:3])
    )
    assert with_it.query("kind == 'outage'")[["basis"]].to_numpy().tolist() == [["temperature"]]
    assert set(without["kind"]) == {"storage"}


@pytest.mark.parametrize("fill", ["hold", "interpolate"])
@pytest.mark.parametrize("digits", [4, 12])
def test_values_that_the_logger_filled_in_are_no_running_time(fill, digits):
    time = np.arange(0, 1200, 0.5)
    log = rows(
        time, 10 * (time // 24) + np.minimum(time % 24, 10), 50 + 20 * (time % 3 < 1), noise=1e-3
    )
    log.loc[time % 24 > 10, ["voltage", "current"]] = np.nan
    log = (
        (log.ffill() if fill == "hold" else log.interpolate(limit_area="inside"))
        .dropna()
        .round(digits)
    )
    found = analyse_stack(log, Settings("5%"))
    assert found.clock.age == pytest.approx(500, rel=0.08)
    assert "frozen-signal" in [one.code for one in found.cautions]


def test_a_log_that_ends_in_held_values_is_taken_to_run_on():
    log = rows(np.arange(301.0), noise=1e-3)
    log.loc[200:, ["voltage", "current"]] = log.loc[200, ["voltage", "current"]].to_numpy()
    assert health_indicator(log, Settings("5%")).clock.age == 300


@pytest.mark.parametrize("hindsight", [False, True])
def test_means_over_part_of_a_stop(hindsight):
    time = np.arange(720.0)
    share = np.clip(np.minimum(time % 24 - 5.4, 18.7 - time % 24), 0, 1)
    log = rows(time, np.cumsum(share))
    log[["voltage", "current"]] *= share[:, None]
    found = health_indicator(log, Settings("5%"), hindsight=hindsight)
    assert found.load_range is None or not hindsight
    assert found.measured[1][1:].min() > 3.2


def test_a_series_of_curves_or_of_check_ups(cli):
    current = np.tile([10.0, 30, 50, 60, 70, 80], 10)
    rows(np.repeat(50.0 * np.arange(10), 6), current=current).to_csv("curves.csv", index=False)
    answer = cli.json("predict curves.csv --threshold 5% --at-current 70")
    assert answer["baseline"] == pytest.approx(3.3, abs=0.003)
    assert answer["rul"]["median"] == pytest.approx(375, rel=0.15)
    sheet = rows(50.0 * np.arange(10)).iloc[:, :2].set_axis(["Hours", "U at 70 A (V)"], axis=1)
    sheet.to_csv("sheet.csv", index=False)
    assert cli.json("predict sheet.csv --threshold 5%")["rul"]["median"] == pytest.approx(
        375, rel=0.15
    )


def test_one_stack_by_cycle(cli):
    rows(np.arange(300.0)).rename(columns={"time": "cycle"}).to_csv("log.csv", index=False)
    assert cli.json("predict log.csv --threshold 5%")["rul"]["median"] == pytest.approx(
        538, rel=0.1
    )


def test_the_measured_electrolyser(cli, data_folder):
    for until in ("", " --until 350"):
        answer = cli.json(f"predict {data_folder / 'electrolyser'} --threshold +10%{until}")
        said = " ".join(warning["message"] for warning in answer["warnings"])
        assert answer["operating"]["age"] < 100
        assert "logger outage" not in said
        assert answer["findings"] == []


@pytest.mark.parametrize(
    "serials", [("SN-17", "unknown"), (4711, 0), ("SN-0017", "sn0017"), ("0017", "17")]
)
def test_a_serial_that_is_lost_or_respelled_is_no_swap(serials):
    log = rows(np.arange(600.0))
    log["Serial no."] = np.where(log.index < 400, *serials)
    assert health_indicator(log, Settings("5%")).clock.age == 599


def test_a_swap_that_the_readings_do_not_show_is_questioned():
    found = analyse_stack(rows(np.arange(600.0)), Settings("5%", replaced=400))
    assert [one.reason for one in found.cautions] == ["unseen-swap"]


@pytest.mark.parametrize("when", ["2025-03-16", "20250318"])
def test_a_date_that_is_a_day_off_finds_its_step(when):
    log = dated(scaled(rows(np.arange(501.0)), "voltage", 1.02, 400))
    assert health_indicator(log, Settings("5%", recalibrated=when)).recalibrations[0].time == 400


def test_in_a_fleet_by_serial_number_a_stack_that_has_a_successor_is_not_predicted():
    log = dated(swapped()).assign(bus="B1", stack=lambda log: np.where(log.index < 400, "S1", "S2"))
    other = dated(rows(np.arange(300.0), seed=1)).assign(bus="B2", stack="S3")
    found = analyse_fleet(pd.concat([log, other]), None, Settings("5%"))
    assert (list(found.history), list(found.rul)) == (["S1", "S2", "S3"], ["S2", "S3"])


@pytest.mark.parametrize("hindsight", [False, True])
def test_a_voltage_that_is_read_less_often_than_the_current(hindsight):
    log = make_service_stack("bench", 150, random_state=0)
    log["voltage"] = log["voltage"].where(log.index % 7 == 0).ffill()
    found = health_indicator(log, Settings("10%", at_current=300), hindsight=hindsight)
    assert np.median(found.measured[1][-24:]) == pytest.approx(
        log["true_voltage"].iloc[-1], rel=0.02
    )
    assert "held" in [one.reason for one in found.findings]


def test_daily_means_that_include_the_stops_are_warned_of():
    log = rows(24 * np.arange(60.0), 10 * np.arange(60.0))
    log[["voltage", "current"]] *= np.random.default_rng(0).uniform(0.2, 0.6, (60, 1))
    assert "means-over-stops" in [one.reason for one in analyse_stack(log, Settings("5%")).cautions]


def test_bursts_under_a_changing_load_name_the_flag(cli):
    log = make_service_stack("bench", 150, random_state=0).iloc[:, :3]
    log[log.index % 120 < 15].to_csv("log.csv", index=False)
    assert "give --gaps outage" in cli.text("predict log.csv --threshold 10%")


def test_dated_check_ups_count_calendar_hours_and_name_an_hour_meter(cli):
    hours = 50.0 * np.arange(10)
    dated(rows(3 * hours, hours)).assign(**{"Hour meter": hours}).to_csv("log.csv", index=False)
    said = cli.text("predict log.csv --threshold 5%")
    assert "calendar hours left" in said
    assert "give --time 'Hour meter'" in said


def test_a_swap_shows_under_a_varying_load():
    time = np.arange(0, 600, 1 / 6)
    current = np.random.default_rng(1).uniform(20, 90, len(time))
    log = rows(time, time % 400, current, noise=2e-3)
    found = analyse_stack(log, Settings("5%", replaced=380))
    assert found.indicator.replaced == pytest.approx(400, abs=0.2)
    assert "unseen-swap" not in [one.reason for one in found.cautions]


def test_a_small_step_at_the_end_may_yet_be_a_dip():
    log = rows(np.arange(600.0))
    assert jumps(scaled(log, "voltage", 0.988, 590)) == []
    assert len(jumps(scaled(log, "voltage", 0.97, 590))) == 1


def test_a_serial_that_comes_back_is_no_swap():
    log = rows(np.arange(600.0))
    log["Serial no."] = np.where(log["time"].between(200, 400), "A2", "A1")
    assert health_indicator(log, Settings("5%")).clock.age == 599
