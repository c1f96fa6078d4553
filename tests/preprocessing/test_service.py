"""The operating clock and the reference voltage, against logs whose truth is in closed form."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skfcprog.datasets import make_service_stack
from skfcprog.io import temperature_column
from skfcprog.preprocessing import OperatingHoursTransformer, ReferenceVoltageTransformer, Resampler

MINUTES = np.arange(400 * 60) / 60


def volts(current, hours):
    """The loss grows with the current: 2% in 400 h at 200 A, and half of that at 0 A."""
    return 300 - 12 * np.log(current) - 0.15 * current - 0.005 * hours * (1 + current / 200)


def cycling(current, extra=0.0, **columns):
    noise = np.random.default_rng(0).normal(0, 0.2, len(MINUTES))
    voltage = volts(np.abs(current), MINUTES) + extra + noise
    return pd.DataFrame({"time": MINUTES, "voltage": voltage, "current": current} | columns)


def drifting_mix():
    """Five levels, of which the high ones become ever rarer."""
    draws = np.random.default_rng(1).random(len(MINUTES) // 3).repeat(3) ** (1 + MINUTES / 200)
    return np.array([10.0, 60, 120, 170, 220])[(5 * draws).astype(int)]


def error(log, current=200, **options):
    """The reference voltage less the truth, as means of 20 h."""
    found = ReferenceVoltageTransformer(current, **options).fit_transform(log)["reference_voltage"]
    assert found.notna().mean() > 0.8
    return (found - volts(current, log["time"])).groupby(log["time"] // 20).mean()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_drifting_load_mix_leaves_no_trend(sign):
    assert np.abs(error(cycling(sign * drifting_mix()))).max() < 0.15  # of a loss of 4 V


def test_load_transients_are_taken_out():
    current = drifting_mix()
    assert np.abs(error(cycling(current, -0.04 * np.diff(current, prepend=0)))).max() < 0.2


@pytest.mark.parametrize("name", ["Coolant outlet temp (°C)", "pressure"])
def test_conditions_are_taken_out(name):
    condition = 65 + 3 * np.sin(MINUTES * 2 * np.pi / 6) + MINUTES / 40
    log = cycling(drifting_mix(), 0.4 * (condition - 65), **{name: condition})
    options = {"conditions": name} if name == "pressure" else {}
    assert np.ptp(error(log, **options)) < 0.3
    assert np.ptp(error(log, temperature=None)) > 3
    assert np.abs(error(log, conditions={name: 70}) - 2).max() < 0.3
    with pytest.raises(ValueError, match="does not show the voltage at 120"):
        error(log, conditions={name: 120})


def test_stops_and_warm_up_are_left_out():
    since_start = MINUTES % 8 - 1
    log = cycling(drifting_mix(), -20 * np.exp(-np.abs(since_start) / 0.05))
    log.loc[since_start < 0, ["voltage", "current"]] = 0
    assert np.abs(error(log)).max() < 0.2
    found = ReferenceVoltageTransformer(200).fit_transform(log)["reference_voltage"]
    assert found[since_start < 0.2].isna().all()


@pytest.mark.parametrize(("current", "supported"), [(250, True), (200, False), (300, False)])
def test_two_levels_show_no_other_current(current, supported):
    log = cycling(np.where(np.arange(len(MINUTES)) % 20 < 11, 10.0, 250))
    found = ReferenceVoltageTransformer(current).fit_transform(log)["reference_voltage"]
    assert found.notna().any() == supported


@pytest.mark.filterwarnings("ignore:The first day gave a reference")
def test_the_default_current_is_high_and_regular():
    current = np.where((MINUTES > 100) & (MINUTES < 110), 400, drifting_mix())
    assert ReferenceVoltageTransformer(hindsight=True).fit(cycling(current)).current_ == 220
    assert ReferenceVoltageTransformer().fit(cycling(current)).current_ == 220


@pytest.mark.parametrize("duty", ["bench", "vehicle"])
def test_the_chain_follows_the_simulator_and_is_causal(duty):
    log = make_service_stack(duty, 900, random_state=3)
    log = log[~log["time"].between(400, 600)]  # an outage
    steps = make_pipeline(OperatingHoursTransformer(), ReferenceVoltageTransformer(300))
    table = steps.fit_transform(log)
    ratio = (
        (table["reference_voltage"] / table["true_voltage"]).groupby(table["time"] // 168).mean()
    )
    assert np.ptp(ratio.dropna()) < 0.003
    told = OperatingHoursTransformer([500]).fit_transform(log)
    assert np.ptp(told["operating_hours"]) == pytest.approx(log["true_operating_hours"].max(), 0.1)
    for cut in (150, 603, 640, 800):
        past = log["time"] <= cut
        pd.testing.assert_frame_equal(steps.fit_transform(log[past]), table[past], check_exact=True)


def with_gap(aged, step=1.0, gap=500):
    hours = np.arange(0, 400, step)
    time = hours + gap * (hours >= 200)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(time))
    voltage = 3.3 - 2e-4 * (time if aged else hours) + noise
    return pd.DataFrame({"time": time, "voltage": voltage, "current": 70.0})


@pytest.mark.parametrize("hindsight", [False, True])
@pytest.mark.parametrize("step", [1, 0.05])
@pytest.mark.parametrize(
    ("aged", "kind", "hours"), [(False, "storage", 400), (True, "outage", 900)]
)
def test_the_signal_tells_storage_from_an_outage(aged, kind, hours, step, hindsight):
    transformer = OperatingHoursTransformer(hindsight=hindsight)
    counted = transformer.fit_transform(with_gap(aged, step))["operating_hours"]
    assert counted.is_monotonic_increasing
    assert counted.iloc[-1] == pytest.approx(hours - step)
    assert transformer.gaps_[["kind", "basis"]].to_numpy().tolist() == [[kind, "signal"]]


@pytest.mark.parametrize(
    ("gaps", "hours"), [("storage", 399), ("outage", 899), ([300], 899), ([], 399)]
)
def test_the_user_overrules_the_signal(gaps, hours):
    for aged in (False, True):
        assert OperatingHoursTransformer(gaps).fit_transform(with_gap(aged)).iloc[-1, -1] == hours
    with pytest.raises(ValueError, match="has no gap"):
        OperatingHoursTransformer([100]).fit(with_gap(True))


def test_a_cold_start_after_storage_is_no_outage():
    log = with_gap(False, 0.05)
    log["voltage"] -= 0.2 * np.exp(-(log["time"] - 700).abs()) * (log["time"] >= 700)
    assert OperatingHoursTransformer().fit(log).gaps_["kind"].tolist() == ["storage"]


@pytest.mark.parametrize(
    "time",
    [
        np.cumsum(np.random.default_rng(0).exponential(1, 1000)),
        (np.arange(100)[:, None] * 24 + np.arange(10) / 3600).ravel(),
        np.append(np.arange(0, 12, 1 / 360), np.arange(12, 500)),
    ],
    ids=["uneven", "snapshots", "slower"],
)
def test_the_sampling_alone_makes_no_gap(time):
    table = OperatingHoursTransformer(hindsight=True).fit_transform(pd.DataFrame({"time": time}))
    assert_allclose(table["operating_hours"], time)


def test_a_logger_that_sleeps_with_the_stack():
    time = np.arange(0, 240, 0.25)
    log = pd.DataFrame({"time": time, "current": 70.0})[time % 24 < 8]
    assert_allclose(OperatingHoursTransformer().fit_transform(log)["operating_hours"], time[:320])


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_timestamps_go_through_the_same_steps(zone):
    log = make_service_stack("vehicle", 200, random_state=0)
    log["time"] -= log["time"].iloc[0]
    stamps = pd.Timestamp("2025-03-28", tz=zone) + pd.to_timedelta(log["time"], unit="h")
    steps = make_pipeline(OperatingHoursTransformer(), ReferenceVoltageTransformer(300))
    expected = steps.fit_transform(log)
    rest = log.drop(columns="time")
    for frame in (
        log.assign(time=stamps),
        log.assign(time=stamps - stamps.iloc[0]),
        rest.assign(Timestamp=stamps),
        rest.set_axis(stamps.rename(None)),
        pl.from_pandas(log.assign(time=stamps)),
    ):
        table = steps.fit_transform(frame)
        assert_allclose(table["operating_hours"], expected["operating_hours"], atol=1e-6)
        assert_allclose(
            table["reference_voltage"].mean(), expected["reference_voltage"].mean(), 1e-5
        )
        assert Resampler(50).resample(frame)["time"].max() == 200


@pytest.mark.parametrize(
    ("headings", "expected"),
    [
        (["Ambient temperature", "T_stack [°C]", "Coolant temp"], "T_stack [°C]"),
        (["temp_coolant_inlet", "temp_coolant_outlet", "temp_anode_inlet"], "temp_coolant_outlet"),
        (["coolant_temp_degC"], "coolant_temp_degC"),
        (["T (°C)"], "T (°C)"),
        (["temperature"], "temperature"),
        (["Ambient temperature", "temp_coolant_inlet_set", "Time (h)", "TinAIR (C)"], None),
    ],
)
def test_the_temperature_is_found_by_name(headings, expected):
    assert temperature_column(headings) == expected


def test_a_reference_at_idle_is_not_thrown_by_steps_from_full_load():
    log = make_service_stack("bench", 100, random_state=0)
    table = ReferenceVoltageTransformer(15, hindsight=True).fit_transform(log)
    settled = table[table["current"].between(13, 17) & table["current"].shift().between(13, 17)]
    assert settled["reference_voltage"].median() == pytest.approx(
        settled["voltage"].median(), rel=0.005
    )
