"""The logbook and the list of stacks, as people type and save them."""

import numpy as np
import pandas as pd
import pytest

from skfcprog.io import LogError, describe_source, read_events, read_stacks


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (path := tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_a_logbook_under_a_title(saved, encoding, separator):
    text = "Werkstattbuch\r\n\r\nFahrzeug,Datum,Ereignis\r\nBüs1,08.12.2025,swap\r\n\r\nB2,5,from"
    book = read_events(saved(text.replace(",", separator), encoding))
    assert book.to_numpy().tolist() == [["Büs1", "08.12.2025", "replaced"], ["B2", "5", "from"]]


def test_workbooks_and_parquet(tmp_path):
    stacks = pd.DataFrame({"stack": ["007", "B"], "n_cells": [380, None], "design": ["1", "2b"]})
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"Notes": ["none"]}).to_excel(book, sheet_name="first")
        stacks.to_excel(book, sheet_name="second", startrow=2, index=False)
    stacks.to_parquet(tmp_path / "a.parquet")
    unsplit = pd.DataFrame({"stack;n_cells;design": ["007;380;1", "B;;2b"]})
    unsplit.to_excel(tmp_path / "b.xlsx", index=False)
    for source in (*tmp_path.iterdir(), stacks.set_index("stack")):
        pd.testing.assert_frame_equal(read_stacks(source), stacks, check_dtype=False)


def test_the_logs_encoding_serves_only_a_file_that_needs_one(saved):
    for encoding in ("utf-8", "cp1251"):
        path = saved("stack\nАвтобус", encoding)
        assert read_stacks(path, encoding="cp1251")["stack"].tolist() == ["Автобус"]


@pytest.mark.parametrize(
    ("written", "dayfirst", "meant"),
    [
        (["04/11/2025", "04/25/2025"], True, "2025-04-11 00:00:00"),
        (["04/11/2025"], True, "2025-11-04 00:00:00"),
        (["04/11/2025"], None, "04/11/2025"),
        (["4 Nov 2025 2:30 PM", "01/02/2025"], None, "2025-11-04 14:30:00"),
        (["45730"], None, "2025-03-14 00:00:00"),
        (["20250314"], None, "20250314"),
        (["1500,5"], None, "1500.5"),
        (["soon"], None, "soon"),
    ],
)
def test_a_time_is_written_plainly_if_it_reads_in_one_way(written, dayfirst, meant):
    book = pd.DataFrame({"Date": written, "Event": "replaced"})
    assert read_events(book, dayfirst=dayfirst)["time"][0] == meant


def test_a_logbooks_entry_numbers_and_times_of_day_are_passed_over(saved):
    book = read_events(saved("ID,Time,Date,Bus,Event\n1,14:30,2025-04-11,B7,swap\n2,,,B8"))
    assert book.to_numpy().tolist() == [["B7", "2025-04-11", "replaced"], ["B8", "", ""]]


def test_ids_of_several_columns(saved):
    path = saved("bus,stack,time,event\nB0,1,5,swap")
    assert read_events(path, stack="bus,stack")["stack"].tolist() == ["B0/1"]
    assert read_events(path, stack="serial")["stack"].tolist() == ["B0"]
    assert read_stacks(saved("bus,stack\nB0,B0/1"), stack="bus,stack")["stack"].tolist() == ["B0/1"]


def test_facts_are_brought_to_our_units(saved):
    text = "Bus;Cells;Rated current (kA);Baseline [mV];Start (min);Temp;Start\nB;5;0,3;3300;90;60;x"
    row = read_stacks(saved(text)).iloc[0].to_dict()
    facts = {"n_cells": 5, "rated_current": 300, "baseline": 3.3, "start_hours": 1.5}
    assert row == pytest.approx({"stack": "B", "Temp": 60, "Start": "x", **facts})


def test_an_entry_that_cannot_be_right_is_named_and_its_stack_stays(saved):
    rows = ["A,38.5,-1,0,6O", "B,410,5,9,70", "b,400,5,,", ",5", "C,1,2,3,4,5", "'=D,,1,000"]
    text = "\n".join(["stack,n_cells,start_hours,rated_current,temp (°C)", *rows])
    stacks = read_stacks(read_stacks(saved(text)))
    assert stacks["stack"].tolist() == ["A", "B", "=D"]
    np.testing.assert_equal(stacks.iloc[:2, 1:].to_numpy(), [[np.nan] * 4, [np.nan, 5, 9, 70]])
    notes = " ".join(describe_source(stacks))
    for words in (
        "A cannot be '38.5'",
        "'-1'",
        "'6O'",
        "of B is given in two",
        "no stack",
        "more cells",
    ):
        assert words in notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [("", "empty"), ("a,b\n1,2", "needs a column 'stack'"), ("stack,cells,n_cells\n", "keep one")],
)
def test_a_file_that_is_no_list_is_refused(saved, text, cause):
    with pytest.raises(LogError, match=f"list.csv: .*{cause}"):
        read_stacks(saved(text))


def test_no_entry_is_lost_or_changed(saved):
    text = (
        'stack,time,event,note\n#1,1,swap,1/2" hose\nNA,2,swap,"a\nb"\n# B,3,swap,3/4" nut\nTotal,6'
    )
    assert read_events(saved(text))["stack"].tolist() == ["#1", "NA", "# B"]
    both = pd.DataFrame({"datetime": ["2025-06-01"], "hours": [812.125], "event": ["swap"]})
    assert read_events(both)["time"].tolist() == ["812.125"]


def test_spaces_part_a_list_only_if_nothing_else_does(saved):
    stacks = read_stacks(saved("stack,hours at start\nB0,\nL,1000"))
    assert stacks["stack"].tolist() == ["B0", "L"]


@pytest.mark.parametrize(
    ("text", "decimal", "meant"),
    [
        ("stack;start_hours\nA;4.200", None, np.nan),
        ("stack;start_hours\nA;4.200", ",", 4200),
        ("stack;start_hours;baseline\nA;4.200;272,5", None, 4200),
        ("stack;start_hours;baseline\nA;4.200;272.5", None, 4.2),
        ("stack,start_hours\nA,4.200", None, 4.2),
        ('stack,start_hours\nA,"4,200"', None, np.nan),
    ],
)
def test_a_number_that_reads_in_two_ways_is_named(saved, text, decimal, meant):
    stacks = read_stacks(saved(text), decimal=decimal)
    np.testing.assert_equal(stacks["start_hours"][0], meant)
    assert ("two ways" in " ".join(describe_source(stacks))) == np.isnan(meant)


def test_a_question_mark_is_no_group_but_none_may_be(saved):
    stacks = read_stacks(saved("stack,load,coating\nA,62,None\nB,?,Pt"))
    np.testing.assert_equal(stacks["load"].to_numpy(), [62, np.nan])
    assert stacks["coating"].tolist() == ["None", "Pt"]
