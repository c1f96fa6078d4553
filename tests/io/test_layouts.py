"""Clocks, layouts and vendors' exports, each holding the same simulated log."""

import datetime
import io
import uuid

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_fleet, read_log, read_polarization

HOURS = np.arange(60.0)
VOLTS, AMPS = (3.3 - 1e-3 * HOURS).round(3), (70 + np.sin(HOURS)).round(2)
STAMPS = pd.Timestamp("2025-03-14 08:00") + pd.to_timedelta(HOURS, unit="h")
UNIX = (1_741_939_200 + 3600 * HOURS).astype(int)


def table(**clocks):
    return pd.DataFrame((clocks or {"Time (h)": HOURS}) | {"U (V)": VOLTS, "I (A)": AMPS})


def csv(frame, **options):
    return frame.to_csv(**{"index": False} | options)


def assert_whole(log, rows=slice(None)):
    assert_allclose(log[["time", "voltage", "current"]], np.c_[HOURS, VOLTS, AMPS][rows], atol=1e-4)


def days_and_hours(layout):
    return [layout.format(int(hour // 24), int(hour % 24)) for hour in HOURS]


CLOCKS = {
    "year first": {"Timestamp": STAMPS.strftime("%y/%m/%d %H:%M:%S")},
    "year first, dashes": {"Timestamp": STAMPS.strftime("%y-%m-%d %H:%M")},
    "compact hours": {"Time": STAMPS.strftime("%Y%m%d%H")},
    "compact minutes": {"Date": STAMPS.strftime("%Y%m%d%H%M")},
    "compact with T": {"Time": STAMPS.strftime("%Y%m%dT%H%M%S")},
    "serial": {"Date": 45730 + HOURS / 24},
    "microseconds": {"time": UNIX * 10**6},
    "nanoseconds": {"time": UNIX * 10**9},
    ".NET": {"Elapsed": days_and_hours("{}.{:02}:00:00")},
    "days and colons": {"Elapsed": days_and_hours("{}:{:02}:00:00")},
    "d": {"Elapsed": days_and_hours("{}d {:02}:00:00")},
    "spelled": {"Elapsed": days_and_hours("{}d {}h 0m")},
    "ISO duration": {"Elapsed": days_and_hours("P{}DT{}H")},
    "pandas": {"Elapsed": pd.to_timedelta(HOURS, unit="h")},
    "settled by Unix time": {"Test_Time": 3600 * HOURS, "DateTime": UNIX},
    "settled by stamps": {"Time": 60 * HOURS, "Timestamp": STAMPS},
    "contradicted": {"Time (s)": 3.6e6 * HOURS, "Timestamp": STAMPS},
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_clocks(write, clock):
    assert_whole(read_log(write(csv(table(**CLOCKS[clock])))))


def test_a_second_clock_gives_the_date_but_never_overrules_operating_hours(write):
    log = read_log(write(csv(table(**{"Time (h)": HOURS + 2, "Timestamp": STAMPS}))))
    assert log.attrs["source"]["start"] == "2025-03-14 06:00:00"
    daily = STAMPS[0] + pd.to_timedelta(HOURS, unit="D")
    log = read_log(write(csv(table(**{"Operating hours": HOURS, "Timestamp": daily}))))
    assert_whole(log)
    assert log.attrs["source"]["start"] is None


def test_numbers_that_may_be_dates_or_hours_are_refused(write):
    path = write(csv(table(Time=45730 + HOURS / 24)))
    with pytest.raises(LogError, match="`time_unit=`"):
        read_log(path)
    assert_whole(read_log(path, time_unit="d"))


def test_a_file_a_day_with_the_year_first(write):
    frame = table(Timestamp=STAMPS.strftime("%y/%m/%d %H:%M"))
    assert_whole(
        read_log([write(csv(rows), f"{day}.csv") for day, rows in frame.groupby(STAMPS.day)])
    )


@pytest.mark.parametrize("rows", [[30], [30, 31], [0], [59]])
@pytest.mark.parametrize(
    "date", ["1970-01-01 00:00:36", "2036-02-07 06:28:16", "2025-06-01 00:00:00"]
)
def test_rows_with_a_stray_date(write, date, rows):
    stamps = STAMPS.astype(str).to_numpy().copy()
    stamps[rows] = date
    log = read_log(write(csv(table(Timestamp=stamps))))
    if date.startswith("2025") and rows[0] != 30:  # it may be a row from after storage
        assert len(log) == 60
    else:
        assert_allclose(log["voltage"], np.delete(VOLTS, rows))
        assert log.attrs["source"]["files"][0]["rows_skipped"] == {"with a stray time": len(rows)}


@pytest.mark.parametrize("in_one_file", [True, False])
@pytest.mark.parametrize("again", [0, 2, 85, 105, 135, 137.5])
def test_a_restart_of_any_overlap_continues(write, again, in_one_file):
    frame = table(**{"Time (h)": np.where(HOURS < 40, HOURS + 100, HOURS - 40 + again)})
    paths = (
        [write(csv(frame))]
        if in_one_file
        else [write(csv(frame[:40]), "a.csv"), write(csv(frame[40:]), "b.csv")]
    )
    assert_whole(read_log(paths, clock="continue").eval("time = time - 100"))
    if in_one_file and again < 137:
        with pytest.raises(LogError, match="restarts"):
            read_log(paths)


def test_the_hour_that_winter_time_repeats_is_no_restart(write):
    stamps = pd.date_range("2025-10-26", periods=60, freq="10min", tz="Europe/Paris").tz_localize(
        None
    )
    assert len(read_log(write(csv(table(Timestamp=stamps))))) == 60


def test_a_negative_current_and_power_are_turned(write):
    frame = table().assign(**{"I (A)": -AMPS, "Power (W)": -AMPS * VOLTS})
    for written in (frame, frame.iloc[:, :3]):
        assert_whole(log := read_log(write(csv(written))))
        assert_allclose(log["power"], AMPS * VOLTS)
    assert_allclose(read_polarization(write(csv(frame)))["current"], AMPS)
    assert_allclose(
        read_log(write(csv(table().mask((table() == AMPS[5]).mul(HOURS == 5, axis=0), -9.9e37))))[
            "current"
        ][6:],
        AMPS[6:],
    )


@pytest.mark.parametrize("delay", [0, 0.01, -0.01])
def test_channels_on_separate_rows(write, delay):
    currents = table(**{"Time (h)": HOURS + delay}).drop(columns="U (V)")
    rows = pd.concat([table().drop(columns="I (A)"), currents]).sort_values(
        "Time (h)", kind="stable"
    )
    assert_whole(log := read_log(write(csv(rows))))
    assert_allclose(log["power"], AMPS * VOLTS)


@pytest.mark.parametrize("by_time", [True, False])
@pytest.mark.parametrize("names", [("Series", "Value"), ("_field", "_value")])
def test_long_tables(write, names, by_time):
    long = table(Time=STAMPS).melt("Time", var_name=names[0], value_name=names[1])
    assert_whole(read_log(write(csv(long.sort_values("Time", kind="stable") if by_time else long))))


def test_a_long_table_with_units_and_stacks(write):
    wide = pd.DataFrame({"Time (h)": HOURS, "voltage": 1e3 * VOLTS, "current": AMPS})
    long = pd.concat([wide.assign(stack=k) for k in "AB"]).melt(
        ["stack", "Time (h)"], var_name="tag"
    )
    path = write(csv(long.assign(unit=long["tag"].map({"voltage": "mV", "current": "A"}))))
    assert_whole(read_fleet(path).query("stack == 'B'"))
    assert_whole(read_log(path, stack="A"))


@pytest.mark.parametrize("heading", ["Stack", "Serial", "rig"])
def test_several_stacks_are_not_blended(write, heading):
    both = pd.concat(
        [table().assign(**{heading: "A", "U (V)": VOLTS + 0.04}), table().assign(**{heading: "B"})]
    )
    path = write(csv(both.sort_values("Time (h)", kind="stable")))
    with pytest.raises(LogError, match=r"several stacks.*fleet"):
        read_log(path)
    if heading != "rig":
        assert_whole(read_log(path, stack="B"))


def test_the_names_of_steps_are_no_stacks(write):
    assert_whole(
        read_log(write(csv(table().assign(Name=np.repeat(["warm", "hold"], 30), ID=HOURS))))
    )


@pytest.mark.parametrize(("position", "named"), [(3, False), (3, True), (1, True)])
def test_a_column_added_mid_run(write, position, named):
    later = table()[45:].copy()
    later.insert(position, "T (°C)", 65.1)
    assert_whole(read_log(write(csv(table()[:45]) + csv(later, header=named))))


def test_a_column_slipped_in_without_a_name_is_refused(write):
    later = table()[45:].copy()
    later.insert(1, "T (°C)", 45.1)
    with pytest.raises(LogError, match="change places"):
        read_log(write(csv(table()[:45]) + csv(later, header=False)))


@pytest.mark.parametrize("named", [True, False])
def test_a_log_over_several_sheets(tmp_path, named):
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        table()[:40].to_excel(book, sheet_name="One", index=False)
        table()[40:].to_excel(book, sheet_name="Two", index=False, header=named)
    assert_whole(read_log(path))
    assert_whole(read_log(path, sheet=["Two", 0]))
    assert_whole(read_log(path, sheet="One"), slice(40))


def rows(layout):
    return "".join(
        layout.format(s=3600 * h, m=60 * h, u=u, i=i, ma=1e3 * i) + "\r\n"
        for h, u, i in zip(HOURS, VOLTS, AMPS, strict=True)
    )


EXPORTS = {
    "Gamry": "EXPLAIN\nTAG\tCHRONOP\nOCVCURVE\tTABLE\t1\n\tPt\tT\tVf\tVm\n"
    "\t#\ts\tV vs. Ref.\tV\n\t0\t1\t4.9\t4.9\n"
    "CURVE\tTABLE\t60\n\tPt\tT\tVf\tIm\tVu\n\t#\ts\tV vs. Ref.\tA\tV\n"
    + rows("\t0\t{s}\t{u}\t-{i}\t0"),
    "LabVIEW": "LabVIEW Measurement\t\nTime\t08:00:00\n***End_of_Header***\n"
    "Y_Unit_Label\tVolts\tmA\t\n"
    "***End_of_Header***\nX_Value\tUntitled\tUntitled 1\tComment\n" + rows("{s}\t{u}\t{ma}"),
    "Maccor": "Rec#\tCyc#\tTest (Min)\tStep (Min)\tAmp-hr\tAmps\tVolts\n"
    + rows("1\t0\t{m}\t0\t0\t{i}\t{u}"),
    "Scribner": "FUELCELL DATA\n"
    "Time (Sec)\tI (A)\tI (mA/cm²)\tE_Avg (V)\tE_Stack (V)\tE_iR_Stack (V)\n"
    "End Comments\n" + rows("{s}\t{i}\t700\t0.66\t{u}\t0.3"),
    "BioLogic": "EC-Lab ASCII FILE\nNb header lines : 3\n"
    "mode\ttime/s\tcontrol/mA\tEwe/V\tEce/V\t<I>/mA\n"
    + rows("1\t{s}\t7\t{u}\t0.1\t-{ma}").replace(".", ","),
    "Arbin": "Data_Point,Test_Time(s),Step_Time(s),Current(A),Voltage(V),Aux_Voltage_1(V)\n"
    + rows("1,{s},0,-{i},{u},0.7"),
}


@pytest.mark.parametrize("vendor", EXPORTS)
def test_exports_read_with_no_keywords(write, vendor):
    assert_whole(log := read_log(write(EXPORTS[vendor], encoding="cp1252")))
    assert log.attrs["source"]["files"][0]["dialect"]["vendor"] == vendor


def test_a_refusal_lists_the_headings_and_doubts_their_encoding(write):
    path = write("时间,燃料电池电压\n0,3.3\n", encoding="gbk")
    with pytest.raises(LogError, match=r"no time column among '.*garbled.*`encoding=`"):
        read_log(path)
    assert read_log(path, encoding="gbk")["voltage"][0] == 3.3


def test_what_pandas_writes(write, tmp_path):
    noted = table().assign(note=np.where(HOURS % 7 == 3, "a, b, c\nand, d, e", "ok"))
    assert_whole(read_log(write(csv(noted))))
    series = pd.Series(VOLTS, STAMPS, name="voltage")
    assert_allclose(read_log(write(series.to_csv())), np.c_[HOURS, VOLTS])
    days = table(Elapsed=pd.to_timedelta(HOURS, unit="D"))
    assert_whole(read_log(write(csv(days))).eval("time = time / 24"))
    path = tmp_path / "log.parquet"
    table().iloc[:, 1:].rename_axis("Time (h)").to_parquet(path)
    assert_whole(read_log(path))
    table(Elapsed=pd.to_timedelta(HOURS, unit="h")).to_parquet(path)
    assert_whole(read_log(path, time_unit="h"))
    ids = pa.array([uuid.UUID(int=2**127 + k).bytes for k in range(60)], pa.binary(16))
    ids = pa.ExtensionArray.from_storage(pa.uuid(), ids) if hasattr(pa, "uuid") else ids
    columns = [*map(pa.array, (HOURS, VOLTS, AMPS, HOURS, AMPS)), ids]
    pyarrow.parquet.write_table(pa.table(columns, [*table(), "x", "x", "key"]), path)
    assert_whole(log := read_log(path))
    assert_allclose(log["x #2"], AMPS)


def test_merged_id_cells(tmp_path):
    pd.concat({k: table().set_index("Time (h)") for k in "AB"}, names=["stack"]).to_excel(
        tmp_path / "f.xlsx"
    )
    assert_whole(read_fleet(tmp_path / "f.xlsx").query("stack == 'B'"))


def workbook(cells, time_format=None):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in cells:
        book.active.append(row)
        if time_format and isinstance(row[0], float):
            book.active.cell(book.active.max_row, 1).number_format = time_format
    book.save(file)
    return file.getvalue()


def test_what_spreadsheets_write(write):
    names = ["Time", "U (V)", "I (A)"]
    assert_whole(
        read_log(write(workbook([names, *np.c_[HOURS / 24, VOLTS, AMPS].tolist()], "h:mm")))
    )
    assert_whole(read_log(write(workbook([line] for line in csv(table(), sep=";").split("\n")))))
    with pytest.raises(LogError, match=r"'U \(V\)' holds formulas that were never computed"):
        read_log(write(workbook([names, [datetime.time(1), "=3+0.3", 70]])))
