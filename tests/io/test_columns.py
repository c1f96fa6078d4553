"""Roles and units."""

import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, describe_source, read_log


@pytest.mark.parametrize(
    ("names", "row"),
    [
        ("TIME [MIN],STACK VOLTAGE [MV],CURRENT [MA]", "90,3300,70000"),
        ("elapsed_s,u_stack_mv,i_stack_a", "5400,3300,70"),
        ("t/s,U/V,I/A", "5400,3.3,70"),
        ("Operating hours,Stack V,Amps", "1.5,3.3,70"),
        ("Zeit in h,Spannung in V,Strom in A", "1.5,3.3,70"),
        ("T (°C),P (bar),Days,U1 (V),Utot (V),Voltage,I (A)", "60,2,0.0625,0.7,3.3,24,70"),
        ("Time (h),Voltage set (V),Bus (V),Current (A/cm²),I (A)", "1.5,3,3.3,0.7,70"),
        ("Timestamp,Run time (h),voltage,current,Power (kW)", "2024-01-01 10:00,1.5,3.3,70,0.231"),
        ("T_min,time,voltage_min,voltage,current", "60,1.5,3,3.3,70"),
        ("time,voltage,current,power", "1.5,3.3,70,0.231"),
    ],
)
def test_usual_names(write, names, row):
    log = read_log(write(f"{names}\n{row}\n"), columns=[])
    assert list(log) == ["time", "voltage", "current", "power"]
    assert_allclose(log.iloc[0], [1.5, 3.3, 70, 231])


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        ("time,Voltage A (V),Voltage B (V)\n1,9,3.3", "voltage", "voltage b"),
        ("time,Utot (V),Ustack (V)\n1,9,3.3", "voltage", "Ustack"),
        ("time,Voltage_A,Voltage_B\n1,9,3.3", "voltage", "voltage b"),
        ("x,voltage\n1,3.3", "time", "X"),
        ("time,voltage\n1,3300", "voltage_unit", "mV"),
        ("time (weeks),voltage\n1,3.3", "time_unit", "h"),
        ("time,voltage\nweeks,V\n1,3.3", "time_unit", "h"),
    ],
)
def test_option_settles_it(write, text, option, value):
    path = write(text + "\n")
    with pytest.raises(LogError, match=f"`{option}=`") as caught:
        read_log(path)
    assert caught.value.option == option
    assert_allclose(read_log(path, **{option: value})[["time", "voltage"]], [[1, 3.3]])


def test_other_columns(write):
    path = write("time,I (A),U1 (V),U2 (V),SOH (%),x,x\n0,70,0.7,0.6,99,1,2\n")
    assert list(read_log(path)) == ["time", "current", "U1 (V)", "U2 (V)", "SOH (%)", "x", "x #2"]
    assert list(read_log(path, columns=["soh", "I", "current"])) == ["time", "current", "SOH (%)"]
    with pytest.raises(LogError, match=r"no column 'rh'.*'SOH \(%\)'"):
        read_log(path, columns=["rh"])


def test_chosen_column_displaces_the_usual_one(write):
    log = read_log(write("time,voltage,other\n0,24,3.3\n"), voltage="other")
    assert log.iloc[0].to_dict() == {"time": 0, "voltage": 3.3, "voltage #2": 24}


def test_assumptions_are_stated(write):
    log = read_log(write("time,Bus\x1b (mV)\n0,3300\n"))
    assert log.attrs["source"]["files"][0]["columns"]["time"] == {
        "name": "time",
        "unit": "h",
        "assumed": True,
    }
    assert describe_source(log)[1:] == [
        r"  time = 'time' in h (assumed), voltage = 'Bus\x1b (mV)' in mV",
        r"Column 'Bus\x1b (mV)' was taken as the voltage.",
        "Column 'time' gives no unit; h was assumed.",
    ]


@pytest.mark.parametrize("option", ["clock", "decimal", "dayfirst", "time_unit", "voltage"])
def test_bad_option(write, option):
    with pytest.raises(LogError, match=f"`{option}=`"):
        read_log(write("time,voltage\n0,3.3\n"), **{option: "nonsense"})
