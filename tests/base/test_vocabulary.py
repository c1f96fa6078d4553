"""Each term means one thing to the readers, the steps and the models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfcprog._signals.counters import count_since_start
from skfcprog._signals.load import high_current, other_load, same_load
from skfcprog._signals.temperature import kelvin_conversion
from skfcprog.analysis import Usage
from skfcprog.io import temperature_column

IN_CELSIUS = [
    *["temperature", "T_stack", "Tcell", "TinWAT (°C)", "T (C)", "Cell (C)", "Stack [degC]"],
    *[
        "temp_outlet_coolant",
        "coolant",
        "stack_temp_c",
        "ambient",
        "T_amb",
        "电堆温度",
        "T (Grad C)",
        "T (Cel)",
    ],
]


@pytest.mark.parametrize(
    ("heading", "reading"),
    [
        *((heading, 60) for heading in IN_CELSIUS),
        *[("Stack (°F)", 140), ("stack_temp_f", 140), ("T (K)", 333.15), ("T_stack", 333.15)],
    ],
)
def test_a_temperature_is_one_to_the_chain_and_to_the_fleets_model(heading, reading):
    assert temperature_column([heading], ambient=True) == heading
    slope, offset = kelvin_conversion(heading, np.array([reading]))
    assert slope * reading + offset == pytest.approx(333.15)


@pytest.mark.parametrize(
    "heading",
    [
        "rate (C)",
        "tempo",
        "attempts",
        "t_interval",
        "t_cool (s)",
        "Coolant (l/min)",
        "ambient (%)",
        "Ext (mm)",
    ],
)
def test_what_is_no_temperature_to_either(heading):
    assert temperature_column([heading], ambient=True) is None
    assert kelvin_conversion(heading, np.array([60.0])) is None


@pytest.mark.parametrize("heading", ["oven temp", "Chamber (°C)", "T_in"])
def test_a_temperature_elsewhere_is_not_the_stacks(heading):
    assert temperature_column([heading], ambient=True) is None
    assert kelvin_conversion(heading, np.array([200.0])) == (1, 273.15)


def test_an_unknown_current_is_neither_the_same_load_nor_another():
    current = np.array([104, 106, np.nan])
    assert same_load(current, 100).tolist() == [True, False, False]
    assert other_load(current, 100).tolist() == [False, True, False]
    assert same_load(-106, -100, within=0.1)


def test_a_high_current_is_a_size_that_ignores_spikes():
    assert high_current(np.append(np.full(99, -70.0), 900)) == 70
    assert high_current(np.empty(0)) == 0


def test_a_reset_counts_nothing():
    readings = np.array([10.0, 12, 15, 1, 4])
    assert_array_equal(count_since_start(readings), [0, 2, 5, 5, 8])
    assert len(count_since_start(readings[:0])) == 0
    usage = Usage(pd.DataFrame({"km": [np.nan, *readings]}), None, 1.0)
    assert_allclose(usage.summary().loc["km", "total"], 8)
