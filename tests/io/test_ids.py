"""Columns that name vehicles or hold serial numbers, and those that only seem to."""

import numpy as np
import pandas as pd
import pytest

from skfcprog._signals.headings import serial_column
from skfcprog.io import LogError, read_fleet, read_log

HOURS = np.arange(100.0)
LOG = pd.DataFrame({"Time (h)": HOURS, "U (V)": 3.3 - 2e-4 * HOURS, "I (A)": 70.0})
TWO = np.where(HOURS < 60, "B7", "B8")
HEADINGS = [
    *["Vehicle", "bus_no", "Truck ID", "VIN", "System", "Fahrzeug-Nr.", "LKW", "FIN"],
    *["N° véhicule", "Numéro de bus", "Camion", "Système", "车辆编号", "车牌号", "系统"],
]


@pytest.mark.parametrize("heading", HEADINGS)
def test_the_usual_ids(heading):
    frame = LOG.assign(**{heading: TWO})
    assert read_fleet(frame)["stack"].value_counts().to_dict() == {"B7": 60, "B8": 40}
    with pytest.raises(LogError, match="several stacks"):
        read_log(frame)
    assert len(read_log(frame, stack="B8")) == 40


def test_a_vehicle_is_seen_beside_other_ids():
    with pytest.raises(LogError, match="'bus' names several"):
        read_log(LOG.assign(Stack="ON", bus=TWO))
    assert set(read_fleet(LOG.assign(bus=TWO, VIN=np.char.add("W", TWO)))["stack"]) == {"B7", "B8"}
    with pytest.raises(LogError, match="could be the stack"):
        read_fleet(LOG.assign(Fahrzeug="B7", System=np.where(HOURS % 2, "A", "B")))


@pytest.mark.parametrize(
    "column",
    [
        {"System": np.where(HOURS < 60, "run", "idle")},
        {"Bus (V)": 650 + HOURS // 50},
        {"Vin": 12.5 + HOURS // 50},
        {"Cell (C)": 60 + HOURS // 50},
        {"Fin": pd.date_range("2025-03-14", periods=100).strftime("%d.%m.%Y")},
        {"S/N": HOURS.astype(int) + 1},
    ],
)
def test_what_only_bears_an_ids_name(column):
    assert read_fleet(LOG.assign(**column))["stack"].nunique() == 1
    assert len(read_log(LOG.assign(**column))) == 100


@pytest.mark.parametrize("heading", ["Bus", "Vin", "System"])
def test_numbers_that_keep_coming_back_are_ids_only_if_they_share_their_times(heading):
    frame = LOG.assign(**{heading: 650 + HOURS.astype(int) % 2})
    assert len(read_log(frame)) == 100
    with pytest.raises(LogError, match="several stacks"):
        read_log(frame.assign(**{"Time (h)": HOURS // 2}))


def test_a_systems_modes_may_have_a_voltage_each():
    modes = LOG.assign(System=np.where(HOURS < 60, "eco", "boost"))
    modes.loc[60:, "U (V)"] -= 0.2
    assert len(read_log(modes)) == 100


@pytest.mark.parametrize("serials", [("A1041", "A1187"), (1041, "A1187"), (10**17, 10**17 + 1)])
@pytest.mark.parametrize("heading", ["Serial number", "Stack S/N", "Seriennummer", "电堆序列号"])
def test_a_serial_number_that_changes_is_kept(write, heading, serials):
    written = [str(serials[int(hour >= 60)]) for hour in HOURS]
    frame = LOG.assign(**{heading: written, "Time (h)": HOURS // 2, "T": 60})
    log = read_log(write(frame.to_csv(index=False)), columns=[])
    assert serial_column(log) == heading == log.columns[-1]
    assert log[heading].tolist() == written


def test_serial_numbers_that_take_turns_are_several_stacks():
    with pytest.raises(LogError, match="several stacks"):
        read_log(LOG.assign(Serial=np.where(HOURS % 2, "A1", "A2")))
    assert serial_column(LOG) is None
