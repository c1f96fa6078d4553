"""However a log is saved, it reads as the clean one, or is refused with the cause."""

import gzip
import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfcprog.io import LogError, _errors, describe_source, read_log
from skfcprog.io._formats.text import decoding

NAMES = "Time (h),Utot (V),I (A),T (°C)\n"
ROWS = "999.5,3.317,70.5,25.5\n1000.0,3.312,70.25,26.5\n1000.5,3.308,70.0,27.5\n"
CLEAN = NAMES + ROWS
TABLE = pd.DataFrame(
    [[float(cell) for cell in line.split(",")] for line in ROWS.split()],
    columns=NAMES.strip().split(","),
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SPELLINGS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "latin-1": CLEAN.encode("latin-1"),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1000", "1.000"),
    "thousands spaces": EUROPEAN.replace("1000", "1\u00a0000"),
    "quoted decimal commas": "".join(f'"{row}"\n' for row in EUROPEAN.splitlines()).replace(
        ";", '","'
    ),
    "preamble": 'Test of 5" cell\nDate,2024-01-01\nStack,FC1\nCurrent,70\n\n' + CLEAN,
    "commented names": "# bench 2\n# " + CLEAN,
    "wrapped names": '"Time\n(h)","Utot\n(V)",I (A),T (°C)\n' + ROWS,
    "units below": "Time,Utot,I,T\n[h],[V],[A],[°C]\n" + ROWS,
    "units above": "h,V,A,°C\nTime,Utot,I,T\n" + ROWS,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separator": NAMES + ROWS.replace("\n", ",\n"),
    "no last line end": CLEAN.strip(),
    "cut between fields": CLEAN + "1001.0,3.3",
    "cut in the last field": CLEAN + "1001.0,3.301,70.0,2",
    "power cut": CLEAN + "\0" * 300,
    "totals": CLEAN + "Total,9.937,210.75,79.5\n",
    "pasted twice": CLEAN + CLEAN,
}


def assert_clean(log):
    assert list(log) == ["time", "voltage", "current", "power", "T (°C)"]
    assert_allclose(log.drop(columns="power"), TABLE, rtol=1e-12)
    assert_allclose(log["power"], TABLE["Utot (V)"] * TABLE["I (A)"])
    json.dumps(log.attrs["source"], allow_nan=False)


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_text(write, spelling):
    assert_clean(read_log(write(SPELLINGS[spelling])))


@pytest.mark.parametrize("spelling", ["utf-16", "decimal commas", "windows lines", "mac lines"])
def test_block_ends_change_nothing(write, monkeypatch, spelling):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 71)
    assert_clean(read_log(write(SPELLINGS[spelling])))


def test_workbook_and_parquet(tmp_path):
    TABLE.to_excel(tmp_path / "log.xlsx", index=False, startrow=2, startcol=1)
    TABLE.to_parquet(tmp_path / "log.parquet")
    assert_clean(read_log(tmp_path / "log.xlsx"))
    assert_clean(read_log(tmp_path / "log.parquet"))


def test_sheets(tmp_path):
    path = tmp_path / "log.xlsx"
    with pd.ExcelWriter(path) as book:
        (TABLE * 2).to_excel(book, sheet_name="Old", index=False)
        TABLE.to_excel(book, sheet_name="New", index=False)
    for sheet in (None, "Newer"):
        with pytest.raises(LogError, match=r"'Old', 'New'.*`sheet=`"):
            read_log(path, sheet=sheet)
    assert_clean(read_log(path, sheet="new"))
    assert_clean(read_log(path, sheet=1))


def test_long_log_with_damage(write, monkeypatch, capsys):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 120_000)
    lines = [f"{row};{3 + row / 1e5:.5f};ok".replace(".", ",") for row in range(30_000)]
    lines[7_000] = "7000"
    lines[14_000] = "14000;#VALUE!;ok"
    lines[21_000] = '21000;3,21;"two\nlines"'
    lines[28_000] += ";28001;3,2;ok"
    path = write("\n".join(["time_s;voltage_V;note", *lines, "30000;3,"]))
    log = read_log(path, progress=True)
    seconds = np.delete(np.arange(30_000), [7_000, 28_000])
    assert_allclose(log["time"], seconds / 3600)
    assert_allclose(log["voltage"], np.where(seconds == 14_000, np.nan, 3 + seconds / 1e5))
    assert set(log["note"]) == {"ok", "two\nlines"}
    (file,) = log.attrs["source"]["files"]
    assert file["rows_skipped"] == {"with the wrong number of fields": 2, "cut off": 1}
    assert file["cells_unreadable"] == {"voltage_V": 1}
    assert "29,998 rows read, 3 skipped" in describe_source(log)[0]
    assert "log.csv" in capsys.readouterr().err


@pytest.mark.parametrize(("end", "rows"), [("", 2), ("3", 2), ("3.", 2), ("3.3", 3)])
def test_last_value_among_uneven_decimals(write, end, rows):
    log = read_log(write(f"time (h),U (V)\n0,3.317\n1,3.31\n2,{end}"))
    assert len(log) == rows
    assert bool(log.attrs["source"]["notes"]) == (rows == 3)


def test_ambiguous_mark(write):
    path = write("time (h)\tU (mV)\n0\t3,317\n1\t3,312\n")
    with pytest.raises(LogError, match=r"'3,317'.*`decimal=`"):
        read_log(path)
    assert_allclose(read_log(path, decimal=".")["voltage"], [3.317, 3.312])
    assert_allclose(read_log(path, decimal=",")["voltage"], [0.003317, 0.003312])


def test_encoding(write):
    path = write("time,режим\n0,пуск\n", encoding="cp1251")
    assert "Latin-1" in " ".join(read_log(path).attrs["source"]["notes"])
    assert read_log(path, encoding="cp1251")["режим"][0] == "пуск"
    for encoding in ("utf-8", "zip", "nonsense"):
        with pytest.raises(LogError, match="`encoding=`"):
            read_log(path, encoding=encoding)


REFUSED = {
    "empty": b"",
    "no row of column names": ROWS,
    "rows of numbers": NAMES,
    "binary": np.random.default_rng(0).bytes(5000),
    "cut off": gzip.compress(CLEAN.encode())[:-12],
    "damaged workbook": b"PK\x03\x04 and no more",
    "damaged or not readable": b"PAR1 and no more",
    "save it as xlsx": b"\xd0\xcf\x11\xe0",
    "both separator and decimal mark": CLEAN.replace(".", ","),
    "never closed": CLEAN + '1001,3.3,70,"a\n1002,3.3,70,b\n1003,3.3,70,c\n',
    "under the heading 'I": CLEAN + "Time (h),I (A),Utot (V),T\n1001,70,3.3,25\n",
    "under the heading 'Utot": CLEAN + "Time (h),Utot (mV),I (A),T\n1001,3300,70,25\n",
    "second table": CLEAN + "Time (h),Utot (V)\n1001,3.3\n",
    "5,000 columns": "time" + ",x" * 6000 + "\n0" + ",1" * 6000,
    "bytes in a line": gzip.compress(b"a" * 5_000_000),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusal_names_file_and_cause(write, cause):
    path = write(REFUSED[cause])
    with pytest.raises(LogError, match=cause) as caught:
        read_log(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def test_not_a_file(tmp_path):
    for path, cause in [(tmp_path, "folder"), (tmp_path / "gone.csv", "gone.csv"), ([], "path")]:
        with pytest.raises(LogError, match=cause):
            read_log(path)


@pytest.mark.parametrize("limit", ["bytes on disk", "bytes unpacked", "rows", "values to keep"])
def test_limits(write, monkeypatch, limit):
    monkeypatch.setitem(_errors.LIMITS, limit, 2)
    with pytest.raises(LogError, match=f"limit of 2 {limit}"):
        read_log(write(gzip.compress(CLEAN.encode())))


def test_archive_that_unpacks_to_far_more(tmp_path, monkeypatch):
    monkeypatch.setattr(_errors, "_UNCHECKED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "log.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 1_000_000)
    with pytest.raises(LogError, match="times its size"):
        read_log(tmp_path / "log.xlsx")


def test_import_is_light():
    heavy = "{'sklearn', 'numba', 'openpyxl', 'tqdm'}"
    code = f"import sys, skfcprog.io; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
