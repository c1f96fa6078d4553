"""LabVIEW measurement files, whose segments each have a header, as one table with one clock."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain

from skfcprog.io._errors import LogError

_HEADER_LINE = re.compile(rb"[A-Za-z*]")
_END_OF_HEADER = b"***End_of_Header***"


def with_segments_joined(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Drop all headers but the first, and write each row's time. Other files pass unchanged."""
    first = next(blocks)
    if not first.startswith(b"LabVIEW Measurement"):
        return chain([first], blocks)
    segments = _Segments(b"," if b"\nSeparator," in first[:1000] else b"\t")
    return map(segments.rewrite, chain([first], blocks))


class _Segments:
    """Follows the headers, line by line."""

    def __init__(self, separator: bytes) -> None:
        self.separator = separator
        self.fields: dict[bytes, list[bytes]] = {}
        self.row = 0  # within the segment
        self.origin: float | None = None  # the date of time 0, in seconds
        self.offset = 0.0
        self.last_written = b""

    def rewrite(self, block: bytes) -> bytes:
        plain = self.row and not self.offset and self.fields.get(b"X_Columns") != [b"No"]
        if plain and self.fields.get(b"Multi_Headings") == [b"No"] and b"***" not in block:
            return block  # a line at a time is slow
        return b"".join(map(self._rewrite_line, io.BytesIO(block)))

    def _rewrite_line(self, line: bytes) -> bytes:
        if _HEADER_LINE.match(line):
            self._read_field(line)
            return line if self.origin is None else b""
        written, separator, rest = line.partition(self.separator)
        if b"X_Value" not in self.fields or not rest.strip(b",\t\r\n "):
            return line if self.origin is None else b""
        if not self.row:
            self._start_segment(written)
        if self.offset or not written:
            seconds = self.offset + (_number(written) if written else self._implied_time())
            mark = b"".join(self.fields.get(b"Decimal_Separator", [])) or b"."
            written = (b"%.6f" % seconds).replace(b".", mark)
        self.row += 1
        self.last_written = written
        return written + separator + rest

    def _read_field(self, line: bytes) -> None:
        name, *cells = line.strip().split(self.separator)
        cells = list(filter(None, cells))
        describes_channels = name in (b"X_Value", b"Y_Unit_Label") and line.endswith(b"\n")
        if describes_channels and self.fields.get(name, cells) != cells:
            raise LogError("its segments have other channels or units; save each on its own.")
        self.fields[name] = cells
        if name == _END_OF_HEADER:
            self.row = 0

    def _start_segment(self, written: bytes) -> None:
        """Place a segment whose time starts again by the date in its header."""
        start, date = _number(written) if written else self._value(b"X0"), self._date()
        if self.origin is None:
            self.origin = date - start
        elif start <= _number(self.last_written) < date - self.origin:
            self.offset = date - self.origin - start

    def _implied_time(self) -> float:
        if self.fields.get(b"X_Columns") != [b"No"]:
            return math.nan
        step = self._value(b"Delta_X")
        if len(set(self.fields.get(b"Delta_X", []))) > 1:
            raise LogError("its channels have different rates; save it with an X column for each.")
        # For single readings LabVIEW writes a step of 1, whatever the time between them.
        if self.row and step == self._value(b"Samples") == 1:
            raise LogError("its single readings have no times; save it with an X column.")
        return self._value(b"X0") + self.row * step

    def _value(self, name: bytes) -> float:
        return _number(next(iter(self.fields.get(name, [])), b""))

    def _date(self) -> float:
        with suppress(LookupError, ValueError):
            day = datetime.strptime(self.fields[b"Date"][0].decode(), "%Y/%m/%d").toordinal()
            hour, minute, second = map(_number, self.fields[b"Time"][0].split(b":"))
            return ((24 * day + hour) * 60 + minute) * 60 + second
        return math.nan


def _number(cell: bytes) -> float:
    try:
        return float(cell.replace(b",", b"."))
    except ValueError:
        return math.nan
