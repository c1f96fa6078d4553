"""A reader guesses only where the plain reading fails, and a keyword overrules the guess."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_fleet, read_log, read_polarization

HOURS = np.arange(100.0)
VOLTS = (3.3 - 2e-4 * HOURS + np.random.default_rng(0).normal(0, 5e-4, 100)).round(4)
LOG = pd.DataFrame({"Time (h)": HOURS, "Voltage (V)": VOLTS, "Current (A)": 70.0})


@pytest.fixture
def saved(write):
    return lambda frame: write(frame.to_csv(index=False))


@pytest.mark.parametrize("headings", [("Sensor", "Reading"), ("Parameter", "Value")])
def test_names_and_values_beside_a_signal_are_two_more_columns(saved, headings):
    frame = LOG.assign(**dict(zip(headings, ["H2 leak", 0.02], strict=True)))
    log = read_log(saved(frame))
    assert list(log) == ["time", "voltage", "current", "power", *headings]
    assert_allclose(log["voltage"], VOLTS)
    cells = frame.rename(columns={"Voltage (V)": "capacity"}).drop(columns="Current (A)")
    fleet = read_fleet(saved(cells.assign(stack="a")))
    assert list(fleet) == ["stack", "time", "capacity", *headings]


@pytest.mark.parametrize("options", [{}, {"stack": "name"}])
def test_a_fleets_names_are_its_ids(saved, options):
    frame = pd.DataFrame({"name": np.repeat(["A", "B"], 50), "time": HOURS % 50, "value": VOLTS})
    fleet = read_fleet(saved(frame), **options)
    assert fleet["stack"].value_counts().to_dict() == {"A": 50, "B": 50}
    assert_allclose(fleet["value"], VOLTS)


def test_names_of_signals_or_a_keyword_make_the_columns(saved):
    long = LOG.melt("Time (h)", var_name="name")
    assert_allclose(read_fleet(saved(long))["voltage"], VOLTS)
    assert read_fleet(saved(long), stack="name")["stack"].nunique() == 2
    channels = long.replace({"Voltage (V)": "Ch1", "Current (A)": "Ch2"})
    assert_allclose(read_fleet(saved(channels), voltage="Ch1")["voltage"], VOLTS)


def test_a_pivot_keeps_a_current_that_has_its_own_column(saved):
    log = read_log(saved(LOG.melt(["Time (h)", "Current (A)"], var_name="tag")))
    assert_allclose(log["power"], 70 * VOLTS)


@pytest.mark.parametrize(("period", "stops"), [(2, True), (20, True), (20, False)])
def test_a_stack_column_may_hold_its_state(saved, period, stops):
    on = HOURS % period < period / 2
    frame = LOG.assign(Stack=np.where(on, "ON", "OFF"))
    frame.loc[~on & stops, ["Voltage (V)", "Current (A)"]] = 0
    assert len(read_log(saved(frame))) == 100
    assert len(read_log(saved(frame.drop(columns="Current (A)")))) == 100


@pytest.mark.parametrize("second", [HOURS % 2 == 1, HOURS % 20 > 9, HOURS > 60])
def test_ids_with_a_voltage_each_are_stacks_unless_the_user_says_not(saved, second):
    frame = LOG.assign(
        Stack=np.where(second, "east", "west"), **{"Voltage (V)": VOLTS + 0.04 * second}
    )
    with pytest.raises(LogError, match=r"several stacks.*'all'"):
        read_log(saved(frame))
    assert len(read_log(saved(frame), stack="all")) == 100


def test_two_loads_at_each_time_are_one_stack(saved):
    low = LOG.assign(**{"Voltage (V)": VOLTS + 0.5, "Current (A)": 30.0})
    both = pd.concat([LOG, low]).sort_values("Time (h)", kind="stable")
    assert len(read_log(saved(both))) == 200


@pytest.mark.parametrize("step", [1, 0.5, 0.1, 1 / 60, 7])
def test_an_old_stacks_time_needs_no_unit(saved, step):
    frame = pd.DataFrame({"Time": 40_000 + step * HOURS, "Voltage": VOLTS})
    assert_allclose(read_log(saved(frame))["time"], 40_000 + step * HOURS)


@pytest.mark.parametrize("seconds", [10, 60, 600, 3600])
def test_steps_that_are_round_only_in_days_need_one(saved, seconds):
    frame = pd.DataFrame({"Time": 45_730 + seconds * HOURS / 86_400, "Voltage": VOLTS})
    with pytest.raises(LogError, match="spreadsheet's dates"):
        read_log(saved(frame))


@pytest.mark.parametrize("read", [read_log, read_fleet, read_polarization])
def test_a_negative_current_can_be_kept(saved, read):
    path = saved(LOG.assign(**{"Current (A)": -70.0}))
    assert (read(path)["current"] == 70).all()
    assert (read(path, keep_sign=True)["current"] == -70).all()


@pytest.mark.parametrize(
    ("names", "second"), [(("S1", "S2"), HOURS > 60), (("east", "west"), HOURS % 2 == 1)]
)
def test_ids_that_are_numbered_or_take_turns_are_stacks_at_any_voltage(saved, names, second):
    with pytest.raises(LogError, match="several stacks"):
        read_log(saved(LOG.assign(Stack=np.where(second, *names))))


def test_a_small_step_of_the_current_does_not_explain_a_large_one_of_the_voltage(saved):
    other = LOG.assign(**{"Voltage (V)": 1.5 * VOLTS, "Current (A)": 75.0})
    with pytest.raises(LogError, match="several stacks"):
        read_log(saved(pd.concat([LOG, other]).sort_values("Time (h)", kind="stable")))


@pytest.mark.parametrize("beside", [{"U": "V"}, {"power": "on"}, {"Current": 1}])
def test_a_column_that_only_bears_a_signals_name_does_not_stop_a_pivot(saved, beside):
    log = read_log(saved(LOG.melt("Time (h)", var_name="name").assign(**beside)))
    assert_allclose(log["power"], 70 * VOLTS)
