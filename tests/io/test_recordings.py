"""MDF and TDMS files, whose channels have their own units and times."""

import gc
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from nptdms import ChannelObject, GroupObject, TdmsWriter
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_fleet, read_log

asammdf = pytest.importorskip("asammdf")  # this hides the warnings that older ones give on import
Signal = asammdf.Signal

START = datetime(2025, 3, 14, 8, tzinfo=timezone.utc)
SECONDS = np.arange(100.0)
VOLTS = 3.3 - 1e-3 * SECONDS
# The current is its own time, read each 4 s from 1.5 s on.
SLOW = np.arange(1.5, 100, 4)
LAST_SLOW = np.r_[np.nan, np.nan, np.repeat(SLOW, 4)][:100]
VOLTAGE = Signal(1000 * VOLTS, SECONDS, name="FCU.StackVoltage", unit="mV")
CURRENT = Signal(SLOW, SLOW, name="StackCurrent", unit="A")


@pytest.fixture
def mdf(tmp_path):
    def save(*signals, start=START, name="trip.mf4"):
        with asammdf.MDF(version="4.10") as file:
            file.header.start_time = start
            for signal in signals:
                file.append([signal])
            return file.save(tmp_path / name, overwrite=True)

    return save


@pytest.fixture
def tdms(tmp_path):
    def save(*channels):
        with TdmsWriter(tmp_path / "bench.tdms") as writer:
            writer.write_segment([ChannelObject(*channel) for channel in channels])
        return tmp_path / "bench.tdms"

    return save


def waveform(unit, step, delay=0.0):
    start = np.datetime64("2025-03-14T08:00:00") + np.timedelta64(int(1000 * delay), "ms")
    return {"unit_string": unit, "wf_increment": step, "wf_start_time": start}


def assert_joined(log):
    expected = np.c_[SECONDS / 3600, VOLTS, LAST_SLOW]
    assert_allclose(log[["time", "voltage", "current"]], expected, atol=1e-8)


def test_mdf_channels_are_joined_without_looking_ahead(mdf):
    clock = Signal(SECONDS % 60, SECONDS, name="Seconds", unit="s")
    frames = Signal(np.zeros((25, 8), np.uint8), SLOW, name="Frames")
    assert_joined(log := read_log(mdf(CURRENT, clock, frames, VOLTAGE)))
    assert log.attrs["source"]["start"] == "2025-03-14 08:00:00 UTC"


def test_only_the_channels_that_are_kept_are_loaded(mdf, monkeypatch):
    path = mdf(CURRENT, Signal(SLOW, SLOW, name="Speed"), VOLTAGE)
    loaded, get = set(), asammdf.blocks.mdf_v4.MDF4.get

    def spy(self, *args, **options):
        loaded.add((signal := get(self, *args, **options)).name)
        return signal

    monkeypatch.setattr(asammdf.blocks.mdf_v4.MDF4, "get", spy)
    assert_joined(read_log(path, columns=[]))
    assert loaded == {"StackCurrent", "FCU.StackVoltage"}


def test_a_steady_channel_drops_out_but_one_written_on_change_holds(mdf):
    changes = np.array([0, 1, 3, 4, 9, 10, 20, 21.0])
    stops = Signal(SECONDS[:20], SECONDS[:20], name="I", unit="A")
    log = read_log(mdf(VOLTAGE, stops, Signal(changes, changes, name="Mode")))
    assert log["current"].last_valid_index() == 24
    assert log["Mode"].iloc[-1] == 21


def test_invalid_readings_are_left_out(mdf):
    marked = Signal(VOLTS, SECONDS, name="U", unit="V", invalidation_bits=SECONDS == 7)
    assert_allclose(read_log(mdf(marked))["voltage"], np.delete(VOLTS, 7))


def test_trips_make_one_log_and_vehicles_a_fleet(mdf):
    paths = [
        mdf(
            Signal(np.array([vin]), [0.0], name="VIN", encoding="utf-8"),
            VOLTAGE,
            start=START + timedelta(hours=hours),
            name=f"{hours}.mf4",
        )
        for vin, hours in [(b"W1", 2), (b"W1", 0), (b"W2", 1)]
    ]
    assert_allclose(read_log(paths[:2])["time"], np.r_[SECONDS, SECONDS + 7200] / 3600, atol=1e-8)
    assert read_fleet(paths)["stack"].value_counts().to_dict() == {"W1": 200, "W2": 100}


def test_an_hour_meter_can_be_the_time(mdf):
    meter = Signal(500 + SLOW // 4, SLOW - 1.5, name="Operating hours", unit="h")
    log = read_log(mdf(meter, VOLTAGE), time="Operating hours")
    assert_allclose(log[["time", "voltage"]], np.c_[500 + SECONDS // 4, VOLTS])


def test_a_clock_that_was_never_set_gives_no_date(mdf):
    log = read_log(mdf(VOLTAGE, CURRENT, start=START.replace(year=1980)))
    assert_joined(log)
    assert log.attrs["source"]["start"] is None


def test_tdms_waveforms(tdms):
    path = tdms(
        ("Setup", "Cells", np.array([5])),
        ("Slow", "Current", SLOW, waveform("A", 4.0, 1.0) | {"wf_start_offset": 0.5}),
        ("Fast", "Voltage", 1000 * VOLTS, waveform("mV", 1.0)),
    )
    assert_joined(log := read_log(path))
    assert log.attrs["source"]["start"] == "2025-03-14 08:00:00 UTC"


@pytest.mark.parametrize("dated", [True, False])
def test_tdms_groups_with_a_time_channel(tdms, dated):
    def clock(seconds):
        dates = np.datetime64("2025-03-14T08:00:00") + (1e6 * seconds).astype("m8[us]")
        return ("Stamp", dates) if dated else ("Time", seconds / 60, {"unit_string": "min"})

    path = tdms(
        ("Fast", *clock(SECONDS)),
        ("Fast", "Voltage", VOLTS, {"wf_increment": 0.001}),
        ("Slow", *clock(SLOW)),
        ("Slow", "Current", SLOW),
    )
    assert_joined(read_log(path))


def test_a_tdms_time_without_a_unit_and_channels_of_one_name(tdms):
    path = tdms(
        *[(group, "Time", SECONDS) for group in "AB"],
        ("A", "Voltage", VOLTS + 1),
        ("B", "Voltage", VOLTS),
    )
    with pytest.raises(LogError, match="'A/Voltage', 'B/Voltage'"):
        read_log(path, time_unit="s")
    with pytest.raises(LogError, match="`time_unit=`"):
        read_log(path, voltage="B/Voltage")
    log = read_log(path, voltage="B/Voltage", time="Time", time_unit="h")
    assert_allclose(log[["time", "voltage"]], np.c_[SECONDS, VOLTS])


def test_tdms_that_cannot_be_read_whole(tdms, write):
    whole = tdms(("Fast", "Voltage", VOLTS, waveform("V", 1.0))).read_bytes()
    log = read_log(write(whole[:-80]))
    assert_allclose(log["voltage"], VOLTS[:90])
    assert "cut off" in log.attrs["source"]["notes"][0]
    with pytest.raises(LogError, match="no channel with readings and their times"):
        read_log(tdms(("Fast", "Voltage", VOLTS)))
    with pytest.raises(LogError, match="times go back"):
        read_log(
            tdms(
                ("A", "Time (s)", SECONDS % 50),
                ("A", "Voltage", VOLTS),
                ("B", "Current", SLOW, {"wf_increment": 4.0}),
            )
        )


def test_an_mdf_file_that_the_logger_never_closed(mdf, write):
    whole = mdf(VOLTAGE, CURRENT).read_bytes()
    unfinished = b"UnFinMF " + whole[8:60] + b"\x04\0" + whole[62:]
    assert_joined(read_log(path := write(unfinished, "open.mf4")))
    assert path.read_bytes() == unfinished


def test_a_damaged_mdf_file(mdf, write):
    with pytest.raises(LogError, match="damaged MDF"):
        read_log(write(mdf(VOLTAGE).read_bytes()[:900], "cut.mf4"))
    gc.collect()  # asammdf must not complain as its remains are cleared


@pytest.mark.parametrize(
    ("start", "module", "extra"), [(b"MDF     4.10", "asammdf", "mdf"), (b"TDSm", "nptdms", "tdms")]
)
def test_without_the_extra_the_error_says_what_to_install(write, monkeypatch, start, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LogError, match=rf"pip install 'skfcprog\[{extra}\]'"):
        read_log(write(start))


def test_a_group_that_is_not_recorded_by_time_is_left_out(mdf):
    by_angle = Signal(SLOW, SLOW, name="Current", unit="A", master_metadata=("Angle", 2))
    assert list(read_log(mdf(VOLTAGE, by_angle))) == ["time", "voltage"]


def test_tdms_channels_beside_an_hour_meter_with_times_equal_but_for_rounding(tdms):
    relative = {"wf_start_time": np.datetime64("1904-01-01T00:00:00")}
    path = tdms(
        ("A", "Operating hours", 500 + 0 * SECONDS, waveform("h", 0.3)),
        ("A", "Voltage", VOLTS, waveform("V", 0.3)),
        ("B", "Current", np.arange(300.0), waveform("A", 0.1) | relative),
    )
    log = read_log(path)
    assert_allclose(log[["time", "current"]], np.c_[0.3 * SECONDS / 3600, 3 * SECONDS], atol=1e-8)
    assert log.attrs["source"]["start"] == "2025-03-14 08:00:00 UTC"


def test_a_tdms_time_channel_with_a_hole_and_a_channel_of_another_length(tdms):
    dates = np.where(SECONDS == 7, np.nan, SECONDS)
    path = tdms(
        ("A", "Time (s)", dates),
        ("B", "Time (s)", np.where(SECONDS == 50, np.nan, SECONDS)),
        ("B", "Count", SECONDS),
        ("A", "Voltage", VOLTS),
        ("A", "Current", SLOW, {"wf_increment": 4.0, "wf_start_offset": 1.5}),
    )
    log = read_log(path)
    assert_allclose(log["current"], np.delete(LAST_SLOW, 7))
    assert_allclose(log["Count"], np.delete(SECONDS - (SECONDS == 50), 7))


@pytest.fixture
def segmented(tmp_path):
    def save(*segments):
        with TdmsWriter(tmp_path / "bench.tdms") as writer:
            for channels in segments:
                writer.write_segment([ChannelObject(*channel) for channel in channels])
        return tmp_path / "bench.tdms"

    return save


@pytest.mark.parametrize(
    ("later", "seconds"),
    [
        (waveform("V", 1.0), SECONDS),
        ({}, SECONDS),
        ({"wf_increment": 4.0}, np.r_[0:60, 60:220:4]),
        (waveform("V", 4.0), np.r_[0:60, 60:220:4]),
        (waveform("V", 1.0, delay=500), np.r_[0:60, 500:540]),
        (waveform("V", 1.0, delay=58.5), SECONDS),
    ],
    ids=[
        "restated",
        "unstated",
        "another rate",
        "another rate, restated",
        "after a pause",
        "stamped early",
    ],
)
def test_each_segment_has_its_own_timing(segmented, later, seconds):
    path = segmented(
        [("A", "Voltage", VOLTS[:60], waveform("V", 1.0))], [("A", "Voltage", VOLTS[60:], later)]
    )
    assert_allclose(read_log(path)[["time", "voltage"]], np.c_[seconds / 3600, VOLTS], atol=1e-8)


@pytest.mark.parametrize("at_first", [{}, {"wf_increment": 1.0}])
def test_timing_that_is_stated_after_the_values_holds_for_them(segmented, at_first):
    path = segmented(
        [("A", "Voltage", VOLTS, at_first)], [("A", "Voltage", VOLTS[:0], waveform("V", 2.0))]
    )
    assert_allclose(read_log(path)["time"], 2 * SECONDS / 3600, atol=1e-8)


def test_a_waveforms_step_has_its_unit_and_a_spectrum_is_no_log(tdms):
    log = read_log(
        tdms(
            ("A", "Voltage", VOLTS, waveform("V", 500.0) | {"wf_xunit_string": "ms"}),
            ("A", "Impedance", VOLTS, waveform("Ohm", 1.0) | {"wf_xunit_string": "Hz"}),
        )
    )
    assert_allclose(log, np.c_[SECONDS / 7200, VOLTS], atol=1e-8)


@pytest.mark.parametrize("epoch", [1904, 1970])
def test_seconds_may_count_from_either_epoch(tdms, epoch):
    first = (START - datetime(epoch, 1, 1, tzinfo=timezone.utc)).total_seconds()
    log = read_log(tdms(("A", "Time (s)", first + SECONDS), ("A", "Voltage", VOLTS)))
    assert log.attrs["source"]["start"] == "2025-03-14 08:00:00 UTC"
    assert_allclose(log["time"], SECONDS / 3600, atol=1e-8)


@pytest.mark.parametrize("first", [5, 60])
def test_a_channel_that_is_added_late_starts_there(segmented, first):
    early = [("A", "Time (s)", SECONDS[:first]), ("A", "Voltage", VOLTS[:first])]
    late = [
        ("A", name, values[first:])
        for name, values in [("Time (s)", SECONDS), ("Voltage", VOLTS), ("Flow", SECONDS)]
    ]
    assert_allclose(
        read_log(segmented(early, late))["Flow"], np.where(first <= SECONDS, SECONDS, np.nan)
    )


def test_raw_values_are_never_taken_for_readings(tdms):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Unheard of"} | waveform("V", 1.0)
    with pytest.raises(LogError, match="raw values"):
        read_log(tdms(("A", "Voltage", VOLTS, scale)))
    path = tdms(
        ("A", "Voltage", VOLTS, scale | {"NI_Scaling_Status": "scaled"}), ("A", "Aux", VOLTS, scale)
    )
    assert read_log(path).isna().all().tolist() == [False, False, True]
    with pytest.raises(LogError, match="raw values"):
        read_log(path, columns=["Aux"])


def test_groups_in_turn_are_the_runs_of_one_log(tdms, mdf):
    second = ("Run 2", "Voltage", VOLTS[60:], waveform("V", 1.0, delay=60))
    path = tdms(second, ("Run 1", "Voltage", VOLTS[:60], waveform("V", 1.0)))
    assert_allclose(read_log(path)["voltage"], VOLTS)
    assert len(read_log(path, voltage="Run 2/Voltage (V)")) == 40
    halves = (Signal(VOLTS[rows], SECONDS[rows], name="U", unit="V") for rows in np.s_[:60, 60:])
    assert_allclose(read_log(mdf(*halves))["voltage"], VOLTS)
    with pytest.raises(LogError, match="could be the voltage"):
        read_log(tdms(second, ("Run 1", "Voltage", VOLTS[:70], waveform("V", 1.0))))


def test_a_bus_before_the_message_does_not_hide_the_stacks_voltage(mdf):
    stack = Signal(VOLTS, SECONDS, name="CAN1.FC.StackVoltage", unit="V")
    battery = Signal(2 * VOLTS, SECONDS, name="Battery.Voltage", unit="V")
    assert_allclose(read_log(mdf(battery, stack))["voltage"], VOLTS)


def test_raw_frames_must_be_decoded_first(mdf):
    with pytest.raises(LogError, match="decode them first"):
        read_log(mdf(Signal(SECONDS, SECONDS, name="CAN_DataFrame.ID")))


def test_a_channel_in_segments_of_its_own_is_not_late_for_having_lost_its_last(segmented):
    columns = ("Time (s)", SECONDS), ("Voltage", VOLTS), ("Flow", SECONDS)
    rounds = [
        [("A", name, values[k : k + 5])] for k in range(0, 100, 5) for name, values in columns
    ]
    assert_allclose(read_log(segmented(*rounds[:-1]))["Flow"][:95], SECONDS[:95])


def test_names_with_dots_keep_whose_signal_they_are(mdf):
    names = {"CAN1.Stack.Voltage": "V", "CAN1.Battery.Voltage": "V", "CAN1.Battery.Current": "A"}
    path = mdf(*(Signal(VOLTS, SECONDS, name=name, unit=unit) for name, unit in names.items()))
    assert list(read_log(path, columns=[])) == ["time", "voltage"]
    decoded = Signal(VOLTS, SECONDS, name="CAN_StackFrame.Voltage", unit="V")
    assert_allclose(read_log(mdf(decoded))["voltage"], VOLTS)


def test_groups_that_name_stacks_are_no_runs(tdms):
    groups = [(f"Stack {k}", "Voltage", VOLTS, waveform("V", 1.0, delay=500 * k)) for k in (1, 2)]
    with pytest.raises(LogError, match="could be the voltage"):
        read_log(tdms(*groups))


def test_a_groups_scale_is_its_channels(tmp_path):
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Unheard of"}
    with TdmsWriter(path := tmp_path / "bench.tdms") as writer:
        channel = ChannelObject("A", "Voltage", VOLTS, waveform("V", 1.0))
        writer.write_segment([GroupObject("A", scale), channel])
    with pytest.raises(LogError, match="raw values"):
        read_log(path)
