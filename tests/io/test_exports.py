"""The less usual ways in which benches and spreadsheets save a log."""

import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from skfcprog.io import LogError, read_log, temperature_column

HOURS = np.arange(30.0)
VOLTS = (3.3 - 1e-3 * HOURS).round(3)


def assert_whole(log):
    assert_allclose(log[["time", "voltage"]], np.c_[HOURS, VOLTS], atol=1e-6)


def labview(x="One", size=10, again=False, names="Untitled\tUntitled", units="Amps\tVolts"):
    text = f"LabVIEW Measurement\t\nDecimal_Separator\t.\nX_Columns\t{x}\n***End_of_Header***\n"
    for first in range(0, 30, size):
        date = pd.Timestamp("2025-03-14 08:00") + pd.Timedelta(hours=first)
        origin = 0 if again else 3600 * first
        text += (
            f"\t\nChannels\t2\nSamples\t{size}\t{size}\nDate\t{date:%Y/%m/%d}\nTime\t{date:%X}.0\n"
            f"Y_Unit_Label\t{units}\nX0\t{origin:E}\t{origin:E}\nDelta_X\t3600.0\t3600.0\n"
            f"***End_of_Header***\nX_Value\t{names}\tComment\n"
        )
        for row in range(size):
            seconds = "" if x == "No" else f"{origin + 3600 * row:f}"
            text += f"{seconds}\t70.000000\t{VOLTS[first + row]:f}\n"
    return text


@pytest.mark.parametrize("x", ["One", "No"])
@pytest.mark.parametrize(("size", "again"), [(30, False), (10, False), (10, True), (1, True)])
@pytest.mark.parametrize("marks", ["\t.", "\t,", ",."])
def test_labview_segments(write, x, size, again, marks):
    text = labview(x, size, again).replace("X_Col", "Separator\tTab\nX_Col")
    assert_whole(log := read_log(write(text.translate(str.maketrans("\t.", marks)))))
    assert (log["current"] == 70).all()
    assert not log.attrs["source"]["files"][0]["rows_skipped"]


def test_labview_channels_of_one_name_and_unit(write):
    path = write(labview(units="Volts\tVolts"))
    with pytest.raises(LogError, match="'Untitled #1', 'Untitled #2' could be the voltage"):
        read_log(path)
    assert_whole(read_log(path, voltage="Untitled #2"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (labview().replace("Volts", "mV", 1), "other channels or units"),
        (labview("No").replace("\t3600.0\n", "\t60.0\n"), "different rates"),
        (labview("No", 30).replace("\t30", "\t1").replace("3600.0", "1.0"), "have no times"),
    ],
    ids=range(3),
)
def test_labview_files_without_one_table(write, text, cause):
    with pytest.raises(LogError, match=cause):
        read_log(write(text))


def test_maccors_own_clock_and_dates(write):
    dates = pd.Timestamp("2025-03-04 08:00") + pd.to_timedelta(HOURS, "h")
    text = "Rec#\tCyc#\tTestTime\tVolts\tDPt Time\n" + "".join(
        f"1\t0\t  {hour // 24:.0f}d {hour % 24:02.0f}:00:00\t{volts}\t{date:%m/%d/%Y %X}\n"
        for hour, volts, date in zip(HOURS, VOLTS, dates, strict=True)
    )
    assert_whole(log := read_log(write(text)))
    assert log.attrs["source"]["files"][0]["columns"]["time"]["name"] == "TestTime"
    assert log.attrs["source"]["start"] == "2025-03-04 08:00:00"
    assert_whole(read_log(write(text), time="DPt Time"))
    german = text.replace("03/04/", "04.03.").replace("03/05/", "05.03.")
    assert_whole(read_log(write(german), time="DPt Time"))


@pytest.mark.parametrize("cell", [{"Ewe-Ece/V": VOLTS}, {"Ewe-Ece/V": 1.0, "Ecell/V": VOLTS}])
def test_biologics_cell_voltage(write, cell):
    frame = pd.DataFrame({"time/s": 3600 * HOURS, "Ewe/V": 0.4, "Ece/V": -0.3} | cell)
    assert_whole(read_log(write(frame.to_csv(index=False, sep="\t"))))


def test_temperatures_by_their_unit_or_in_chinese():
    assert temperature_column(["Anode (C)", "Cell (V)", "Cell (C)"]) == "Cell (C)"
    assert temperature_column(["环境温度", "碱温", "氧槽温"]) == "氧槽温"
    assert temperature_column(["环境温度"], ambient=True) == "环境温度"


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
def test_a_workbooks_days(write, epoch):
    book, file, days = openpyxl.Workbook(), io.BytesIO(), np.arange(0, 70, 0.25)
    book.epoch, start = epoch, pd.Timestamp("2025-03-14")
    book.active.append(["Elapsed", "U (V)", "Date"])
    for row, day in enumerate(days, 2):
        book.active.append([day, 3.3, (start + pd.Timedelta(days=day)).to_pydatetime()])
        book.active.cell(row, 1).number_format = "h:mm:ss"
    book.save(file)
    path = write(file.getvalue())
    assert_allclose(read_log(path, time="Elapsed")["time"], 24 * days)
    assert read_log(path, time="Date").attrs["source"]["start"] == "2025-03-14 00:00:00"


def open_document(rows):
    def cell(value):
        if isinstance(value, str):
            return f'office:value-type="string" office:string-value="{value}"'
        if isinstance(value, float):
            return f'office:value-type="float" office:value="{value}"'
        return f'office:value-type="date" office:date-value="{value.isoformat()}"'

    cells = ("".join(f"<table:table-cell {cell(v)}></table:table-cell>" for v in r) for r in rows)
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Log">{table}</table:table>')
    return file.getvalue()


def test_an_open_document_workbook(write, monkeypatch):
    def saved(start):
        dates = pd.Timestamp(start) + pd.to_timedelta(HOURS, "h")
        rows = zip(dates, VOLTS.tolist(), strict=True)
        return write(open_document([["Date", "U (V)"], *rows]))

    assert_whole(read_log(saved("2025-03-14")))
    with pytest.raises(LogError, match="formatted as times of day"):
        read_log(saved("1900-01-02"))
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(LogError, match=r"skfcprog\[workbooks\]"):
        read_log(saved("2025-03-14"))
