"""Faults are set aside and named, and nothing else is."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from skfcprog import LinearTrendForecaster
from skfcprog.analysis import Settings, analyse_stack
from skfcprog.datasets import make_fleet, make_service_stack, make_stack, make_variable_load_stack
from skfcprog.io import read_fleet, read_log
from skfcprog.preprocessing import LogScreener

LINE = LinearTrendForecaster(random_state=0)
either_way = pytest.mark.parametrize("hindsight", [False, True])


def steady(step=1.0, scale=1.0, noise=6e-4):
    """3.3 V - 0.2 mV/h for 300 h, so 3.2 V is 200 h away."""
    time = np.arange(0, 300 + step / 2, step)
    rng = np.random.default_rng(0)
    voltage = (3.3 - 2e-4 * time + rng.normal(0, noise, len(time))).round(4)
    current = rng.normal(70, 0.05, len(time)).round(2)
    return pd.DataFrame({"time": time, "voltage": scale * voltage, "current": current})


def screened(log, **options):
    screener = LogScreener(**options)
    return screener.fit_transform(log), screener.findings_


def life(log, threshold=3.2, model=LINE, **options):
    return analyse_stack(log, Settings(threshold, **options), model)


@either_way
@pytest.mark.parametrize(
    "rows", [[150], [150, 151], range(100, 130), range(10, 301, 9), range(120, 301)]
)
@pytest.mark.parametrize("value", [9.9e37, -np.inf, 6553.5, -999, -1, 12.34, 4.095, 2.0, 0.0])
def test_a_bad_voltage_is_set_aside(value, rows, hindsight):
    log = steady().eval("power = voltage * current")
    log.loc[rows, "voltage"] = value
    table, (finding,) = screened(log, hindsight=hindsight)
    assert table.index[table["voltage"].isna()].tolist() == list(rows)
    assert table["power"].isna().equals(table["voltage"].isna())
    assert finding[:1] + finding[3:] == (
        "invalid-readings",
        "voltage",
        rows[0],
        rows[-1],
        len(rows),
        value,
    )


@either_way
@pytest.mark.parametrize("rows", [[150], range(40, 301, 50), range(250, 301)])
@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("current", 6553.5),
        ("current", -999),
        ("current", 255),
        ("coolant temp", -127),
        ("coolant temp", 850),
        ("rh", 32767),
        ("rh", -1),
    ],
)
def test_other_columns_are_screened_too(column, value, rows, hindsight):
    log = steady().assign(
        **{"coolant temp": lambda t: t["current"] - 5, "rh": lambda t: t["current"]}
    )
    log.loc[rows, column] = value
    table, (finding,) = screened(log, columns="rh", hindsight=hindsight)
    assert table.index[table.isna().any(axis=1)].tolist() == list(rows)
    assert (finding.column, finding.n_rows) == (column, len(rows))


@pytest.mark.parametrize(
    ("column", "value"), [("voltage", 6553.5), ("voltage", 0), ("current", 9999)]
)
def test_with_hindsight_a_log_may_begin_with_its_fault(column, value):
    log = steady()
    log.loc[:19, column] = value
    assert screened(log, hindsight=True)[0][column].isna().sum() == 20


@pytest.mark.parametrize("duty", ["bench", "vehicle"])
def test_faults_under_a_cycling_load(duty):
    log = make_service_stack(duty, 300, random_state=0)
    log.loc[[1000, 1500, 1501], "voltage"], log.loc[2000:2030, "voltage"] = 6553.5, 0
    log.loc[2500:2800, "voltage"], log.loc[3000, "current"] = log["voltage"][2500], 3276.7
    found = {(f.column, f.reason): f.n_rows for f in screened(log, hindsight=True)[1]}
    assert found == {
        ("current", "implausible"): 1,
        ("voltage", "implausible"): 3,
        ("voltage", "zero-under-load"): 31,
        ("voltage", "frozen"): 300,
    }


@pytest.mark.parametrize("step", [1, 0.05])
@pytest.mark.parametrize("stretch", [(200, 300), (100, 160), (0, 40)])
def test_a_frozen_stretch_is_set_aside(stretch, step):
    log = steady(step)
    rows = log["time"].between(*stretch)
    log.loc[rows, "voltage"] = log["voltage"][rows].iloc[0]
    table, (finding,) = screened(log, hindsight=True)
    assert (finding.code, finding.end) == ("frozen-signal", pytest.approx(stretch[1], abs=0.2))
    assert table["voltage"].isna().sum() == pytest.approx(rows.sum() - 1, abs=2)
    assert life(log).rul.median() == pytest.approx(200, rel=0.03)


@pytest.mark.parametrize("step", [1, 0.02])
@pytest.mark.parametrize("size", [0.12, 0.035, -0.04, -0.5])
def test_a_lasting_jump_is_flagged_and_kept(size, step):
    log = steady(step)
    log.loc[log["time"] >= 150, "voltage"] *= 1 + size
    table, (finding,) = screened(log, hindsight=True)
    assert (finding.code, finding.start) == ("jump", pytest.approx(150))
    assert finding.value == pytest.approx(size, abs=0.005)
    assert table.equals(log)


@either_way
@pytest.mark.parametrize("step", [1, 0.02])
@pytest.mark.parametrize(
    ("resolution", "noise"), [(0.01, 0), (0.01, 1e-3), (0.1, 0.01), (1e-3, 3e-4), (2e-3, 1e-3)]
)
def test_a_coarse_sensor_is_not_frozen(resolution, noise, step, hindsight):
    log = steady(step, noise=noise)
    log["voltage"] = resolution * (log["voltage"] / resolution).round()
    assert screened(log, hindsight=hindsight)[1] == []


@pytest.mark.parametrize("floor", [0, 1.0])
@pytest.mark.parametrize("after", [0, 2, 40])
@pytest.mark.parametrize(("step", "hours"), [(1, 6), (0.1, 2), (1 / 120, 0.1)])
def test_a_collapse_comes_through_and_ends_the_life(step, hours, after, floor):
    log = steady(step)
    fallen = ((log["time"] - (300 - after - hours)) / hours).clip(0, 1)
    log["voltage"] *= 1 - fallen * (1 - floor / 3.3)
    table, findings = screened(log, hindsight=True)
    assert (findings, table.equals(log)) == ([], True)
    result = life(log, model=None)
    assert result.rul.quantile(1) == 0
    assert "already-passed" in [caution.code for caution in result.cautions]


def test_a_shutdown_is_no_collapse():
    log = steady(1 / 120).drop(columns="current")
    log["voltage"] *= ((299.9 - log["time"]) / 0.05).clip(0, 1)
    assert life(log).rul.median() == pytest.approx(200, rel=0.05)


@either_way
def test_simulated_stacks_raise_no_finding(hindsight):
    logs = [make_fleet(20, variance=v, random_state=0)[0] for v in ("medium", "high")]
    for seed in range(3):
        logs += [
            make_stack(2000, ageing=a, random_state=seed) for a in ("recovery", "gamma", "knee")
        ]
        logs += [make_variable_load_stack(p, random_state=seed) for p in ("A", "B", "C", "chp")]
        logs += [make_service_stack(d, 600, random_state=seed) for d in ("bench", "vehicle")]
    assert [found for log in logs for found in screened(log, hindsight=hindsight)[1]] == []


@either_way
def test_measured_records_raise_no_finding(data_folder, hindsight):
    names = "phm2014/FC1_half_hourly.csv phm2014/FC1_Ageing_part3.csv zsw/voltage_at_221A.csv"
    logs = [read_log(data_folder / name) for name in [*names.split(), "bench/greenlight.csv"]]
    logs += [read_fleet(path) for path in (data_folder / "fleets").iterdir()]
    assert [found for log in logs for found in screened(log, hindsight=hindsight)[1]] == []


def test_the_user_has_the_last_word():
    log = steady()
    log.loc[[50, 60, 70], "voltage"] = 3.333, 3.0, 2.0
    table = screened(log, missing_values=[3.333], valid_range={"voltage": (1, 3.4)})[0]
    assert table["voltage"][[50, 60, 70]].fillna(0).tolist() == [0, 3, 2]
    assert screened(log, valid_range={"voltage": (3.1, 4)})[1][0].n_rows == 2
    assert life(log, screen=False).indicator.findings == []


@pytest.mark.parametrize("cut", [100, 105, 151, 210, 260])
def test_without_hindsight_later_rows_change_nothing(cut):
    log = steady()
    log.loc[100:110, "voltage"], log.loc[150, "current"], log.loc[200:, "voltage"] = (
        2.2,
        999,
        3.2591,
    )
    pd.testing.assert_frame_equal(screened(log[: cut + 1])[0], screened(log)[0][: cut + 1])


@pytest.mark.parametrize("first", [0, 150])
@pytest.mark.parametrize("volts", [9.9e37, 65535, -9999, 0])
def test_a_fault_of_both_channels_at_once_is_set_aside(first, volts):
    log = steady()
    log.loc[first : first + 1, "voltage"], log.loc[first : first + 3, "current"] = volts, 65535
    assert life(log).rul.median() == pytest.approx(200, abs=3)


def test_one_sentinel_does_not_hide_the_next():
    log = steady()
    log.loc[150:151, "current"], log.loc[152:170, "current"] = 6553.5, -9999
    log.loc[200, "voltage"], log.loc[201:225, "voltage"] = 65535, 0
    assert life(log).rul.median() == pytest.approx(200, abs=3)


FAULTS = st.tuples(
    st.sampled_from(["voltage", "current"]),
    st.integers(0, 300),
    st.integers(1, 25),
    st.sampled_from([9.9e37, -3.4e38, 65535, -9999, 6553.5, 99999.9, "frozen", "dead"]),
)


@settings(max_examples=40)
@example([("voltage", 13, 24, 9.9e37), ("current", 12, 25, 9.9e37)], 1)
@example([("voltage", 167, 18, -9999), ("current", 172, 17, 99999.9)], 1)
@given(st.lists(FAULTS, min_size=1, max_size=3), st.sampled_from([0.2, 1, 100]))
def test_injected_faults_leave_the_life_within_its_noise(faults, scale):
    clean = steady(scale=scale)
    log = clean.copy()
    for column, first, length, value in faults:
        if isinstance(value, str):
            column, value = "voltage", clean["voltage"][first] * (value == "frozen")
        log.loc[first : first + length - 1, column] = value
    found = life(log, 3.2 * scale)
    # Hours with neither reading count only if the voltage shows them.
    neither = found.indicator.table[["voltage", "current"]].isna().all(axis=1).sum()
    uncounted = 300 - found.clock.age
    assert -1e-9 <= uncounted <= neither
    assert found.rul.median() == pytest.approx(200, abs=8 + 1.5 * uncounted)


@pytest.mark.parametrize("first", [6, 13, 20])
def test_hours_without_either_reading_count_on_the_first_day_too(first):
    log = steady()
    log.loc[first : first + 23, "voltage"] = log.loc[first - 1 : first + 23, "current"] = 9.9e37
    found = life(log)
    assert (found.clock.age, found.rul.median()) == (300, pytest.approx(200, abs=3))


@pytest.mark.parametrize("n_rows", range(5, 12))
def test_a_signal_that_grows_from_zero_may_start_under_it(n_rows):
    soh = 0.015 * np.arange(n_rows) - 0.001
    log = pd.DataFrame({"time": 100.0 * np.arange(n_rows), "soh": soh})
    assert screened(log, columns=["soh"], hindsight=True)[1] == []
    log["soh"] = np.append(0, 1 - soh[1:])  # one that is near 1 has a dead first reading
    assert len(screened(log, columns=["soh"], hindsight=True)[1]) == 1
