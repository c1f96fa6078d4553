"""Files that share the work on their header read as each does alone."""

import csv
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfcprog._utils.parallel import Workers
from skfcprog.io import FleetFiles, index_files, read_fleet, read_log
from skfcprog.io._columns import selection
from skfcprog.io._formats.text import delimited
from skfcprog.io._formats.text.lines import split_head
from skfcprog.io._formats.text.plain_fields import plain_columns
from skfcprog.io._stacks import fleet_files


def calls_of(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(1) or function(*given))
    return calls


def test_a_header_is_found_once_and_each_small_file_is_read_once(tmp_path, monkeypatch):
    for day in range(1, 21):
        rows = "".join(f"2025-03-{day:02} {hour:02}:30,3.{day},B7\n" for hour in range(24))
        (tmp_path / f"{day}.csv").write_text(f"Saved on day {day}\ntime,voltage,bus\n{rows}")
    headers = calls_of(monkeypatch, delimited, "_find_dialect")
    choices = calls_of(monkeypatch, selection, "_select")
    readings = calls_of(monkeypatch, fleet_files, "read_sheets")
    (batch,) = index_files(FleetFiles(tmp_path), Workers()).batches
    assert len(batch.read()) == len(batch.read()) == 480
    assert (len(headers), len(choices), len(readings)) == (1, 1, 20)


FIRST = "time;voltage;id\nh;V;\n0;3.3;7\n1;3.2;7\n"


@pytest.mark.parametrize(
    "second",
    [
        "time;voltage;id\nh;mV;\n2;3100;7\n3;3000;7\n",
        "time;voltage;id\nh;V;\n2;3,1;7\n3;3,000;7\n",
        "time;voltage;id\nh;V;\n2:00:00;3.1;7\n3:00:00;3.0;7\n",
        FIRST + "time (h);voltage (V);current (A);stack\n2;3.1;5;7\n3;3.0;5;7\n",
    ],
)
def test_a_file_that_only_begins_alike_is_judged_by_itself(tmp_path, second):
    (tmp_path / "1.csv").write_text(FIRST)
    (tmp_path / "2.csv").write_text(second)
    assert read_fleet(tmp_path)["voltage"].tolist() == [3.3, 3.2, 3.1, 3.0]


def test_ids_are_judged_by_each_files_own_values(tmp_path):
    (tmp_path / "a.csv").write_text("time,voltage,system\n0,3.3,0\n1,3.2,0\n")
    (tmp_path / "b.csv").write_text("time,voltage,system\n0,3.3,4\n1,3.2,4\n")
    assert read_fleet(tmp_path)["stack"].tolist() == ["a", "a", "4", "4"]


def test_an_empty_column_is_not_taken_for_one_of_whole_numbers(tmp_path):
    for name, meter in ("a", ["", ""]), ("b", [5, 6]):
        rows = {"timestamp": ["2025-01-01 10:00", "2025-01-02 10:00"], "run hours": meter, "U": 3}
        pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
    batches = index_files(FleetFiles(tmp_path), Workers()).batches
    assert [batch.read()["time"].tolist() for batch in batches] == [[0, 24], [5, 6]]


def test_each_file_gets_the_notes_of_the_shared_work(tmp_path):
    for k in (0, 1):
        (tmp_path / f"{k}.csv").write_text(f"time (h),FC out (V)\n{k},3.3\n")
    assert read_log(tmp_path).attrs["source"]["notes"] == [
        "Column 'FC out (V)' was taken as the voltage."
    ]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.text("1é ,,\r#", max_size=5), min_size=1, max_size=4), st.booleans())
def test_the_quick_splitters_agree_with_the_csv_module(lines, ends_its_line):
    text = "\n".join(lines) + "\n" * ends_its_line
    if (columns := plain_columns(text.encode(), ",", 2, [1, 0])) is not None:
        rows = list(csv.reader(io.StringIO(text)))
        assert [column.to_pylist() for column in columns] == [
            [row[k] or None for row in rows] for k in (1, 0)
        ]
    if not any("\r" in line[:-1] for line in lines):
        assert split_head(lines, ",") == split_head([*lines, '""'], ",")[:-1]


def test_a_fleets_voltage_and_current_are_found_as_one_stacks_are():
    rows = pd.DataFrame(
        {"time": [0, 1], "FC_U [mV]": 3300, "FC_I [A]": -70, "HV_Battery [V]": 640, "stack": "A"}
    )
    fleet, alone = read_fleet(rows), read_log(rows)
    for table in (fleet, alone):
        assert table.loc[0, ["voltage", "current"]].tolist() == [3.3, 70]
    assert fleet["FC_U [mV]"][0] == 3300
    assert "voltage" not in read_fleet(rows.drop(columns="FC_I [A]"))
    assert "current" not in read_fleet(rows.assign(**{"DC_I [A]": 5}))
    assert "voltage" not in read_fleet(rows, columns=["FC_U [mV]"])
    too_large = rows.rename(columns={"FC_U [mV]": "FC voltage out"})
    assert "voltage" not in read_fleet(too_large)


@pytest.mark.parametrize(
    ("heading", "values", "is_text"),
    [
        ("design", ["1.10"] * 50 + ["2b"] * 10, True),
        ("design (bar)", ["1.10"] * 50 + ["2b"] * 10, False),
        ("temperature", ["1.10"] * 50 + ["2b"] * 10, False),
        ("design", ["1.10"] * 50 + ["?"] * 10, False),
        ("design", ["1.10"] * 59 + ["2b"], False),
        ("design", [*map(str, range(50))] + ["2b"] * 10, False),
    ],
)
def test_a_name_for_each_stack_stays_text(heading, values, is_text):
    rows = {"stack": ["A"] * 50 + ["B"] * 10, "time": range(60), heading: values}
    column = read_fleet(pd.DataFrame(rows))[heading]
    assert column.tolist() == values if is_text else column.dtype == float


def test_a_vendors_own_column_has_no_rival(tmp_path):
    (tmp_path / "a.csv").write_text("Time (s),E_Stack (V),E_iR_Stack (V)\n0,3.3,3.4\n1,3.2,3.3\n")
    (file,) = read_log(tmp_path).attrs["source"]["files"]
    assert "rivals" not in file["columns"]["voltage"]
