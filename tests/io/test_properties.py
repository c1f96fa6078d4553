"""Any dialect reads back equal, and any damage gives a result or a LogError."""

import gzip
import io
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from skfcprog.io import LogError, read_log

HEADINGS = ["{} ({})", "{} [{}]", "{}/{}", "{} in {}"]
PER_HOUR, PER_VOLT = {"h": 1, "min": 60, "s": 3600}, {"V": 1, "mV": 1000}
ROWS = st.lists(
    st.tuples(st.integers(1, 400), st.integers(400, 5000), st.integers(0, 3000)),
    min_size=2,
    max_size=30,
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "log"


@settings(max_examples=150)
@given(
    rows=ROWS,
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    heading=st.sampled_from(HEADINGS),
    units=st.tuples(st.sampled_from(sorted(PER_HOUR)), st.sampled_from(sorted(PER_VOLT))),
    order=st.permutations(range(3)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    preamble=st.sampled_from(["", "Prüfstand 2\n\n", "# exported 2025\n"]),
    quoting=st.sampled_from([0, 1]),
    kind=st.sampled_from(["text", "text", "gzip", "xlsx", "parquet"]),
)
def test_any_dialect_reads_back_equal(
    path, rows, marks, heading, units, order, encoding, ending, preamble, quoting, kind
):
    values = np.array(rows) / [4, 1000, 10]
    values[:, 0] = values[:, 0].cumsum()
    names = [
        heading.format(*pair)
        for pair in zip(("Time", "Voltage", "Current"), (*units, "A"), strict=True)
    ]
    frame = pd.DataFrame(values * [PER_HOUR[units[0]], PER_VOLT[units[1]], 1], columns=names).iloc[
        :, order
    ]
    if kind in ("xlsx", "parquet"):
        path.write_bytes(binary(frame, kind))
    else:
        style = {"sep": marks[0], "decimal": marks[1], "float_format": "%.4f", "quoting": quoting}
        text = preamble + frame.to_csv(index=False, lineterminator="\n", **style)
        data = text.replace("\n", ending).encode(encoding)
        path.write_bytes(gzip.compress(data) if kind == "gzip" else data)
    assert_allclose(read_log(path)[["time", "voltage", "current"]], values, rtol=1e-9)


def binary(frame, kind):
    file = io.BytesIO()
    (frame.to_excel if kind == "xlsx" else frame.to_parquet)(file, index=False)
    return file.getvalue()


SMALL = pd.DataFrame(
    {
        "Time (s)": 60.0 * np.arange(12),
        "Date": pd.date_range("2025-03-14", periods=12, freq="min"),
        "U (V)": 3.3,
        "I (A)": 70.5,
    }
)
FILES = [
    SMALL.to_csv(index=False).encode(),
    SMALL.iloc[:, 1:]
    .to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%y %H:%M")
    .encode("utf-16"),
    SMALL.iloc[:, 1:].melt("Date").to_csv(index=False).encode(),
    gzip.compress(SMALL.to_csv(index=False).encode(), mtime=0),
    binary(SMALL, "xlsx"),
    binary(SMALL, "parquet"),
]


@settings(max_examples=500)
@given(
    st.integers(0, len(FILES) - 1),
    st.integers(0, 10**4),
    st.none() | st.integers(0, 255) | st.sampled_from(b'",;\n-e9:'),
)
def test_any_damage_gives_a_result_or_a_log_error(path, which, place, byte):
    whole = FILES[which]
    at = place % len(whole)
    path.write_bytes(whole[:at] if byte is None else whole[:at] + bytes([byte]) + whole[at + 1 :])
    with suppress(LogError):
        assert read_log(path)["time"].is_monotonic_increasing
