"""Cut text into lines and cells, with care for quotes."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress

from skfcprog.io._errors import LogError, check_limit

_LONGEST_QUOTED_CELL = 10_000


def split_head(lines: list[str], separator: str) -> list[list[str]]:
    """Return one row for each line, so that a stray quote in a title swallows nothing."""
    text = "\n".join(lines).replace("\r\n", "\n").removesuffix("\r")
    needs_care = ('"', "#", "%", "\r", "\n ", "\n\n", f"{separator} ")
    if separator != " " and not any(marks in f"\n{text}\n" for marks in needs_care):
        return [line.split(separator) for line in text.split("\n")]
    rows: list[list[str]] = []
    while (start := len(rows)) < len(lines):
        line, span = lines[start], 1
        # A spreadsheet's heading may wrap inside its cell.
        if line.count('"') % 2:
            for end in range(start + 2, min(start + 30, len(lines))):
                joined = " ".join(lines[start:end])
                if joined.count('"') % 2 == 0:
                    with suppress(csv.Error):
                        next(csv.reader([joined], delimiter=separator, strict=True))
                        line, span = joined, end - start
                    break
        line = (
            line.lstrip("#% ") if line.startswith(("#", "% ")) and line[1:2] != separator else line
        )
        if separator == " ":
            line = re.sub(r" +(?=[(\[])", "\u00a0", line.strip().replace("\t", " "))
        rows += [next(iter(split_rows(line, separator)), [])] + [[]] * (span - 1)
    return rows


def split_rows(text: str, separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise LogError("a cell is too long, or a quote is opened and never closed.") from error


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Regroup blocks to end at line ends. A last line without one comes with the last block."""
    ready, rest = b"", b""
    old_mac = None
    for block in blocks:
        if old_mac is None:
            old_mac = block.count(b"\r", 0, 200_000) > 3 * block.count(b"\n", 0, 200_000)
        block = rest + (block.replace(b"\r", b"\n") if old_mac else block)
        end = row_end(block, len(block))
        rest = block[end:]
        check_limit(len(rest), "bytes in a line")
        if end:
            if ready:
                yield ready
            ready = block[:end]
        old_mac = old_mac if end else None
    yield ready + rest


def row_end(block: bytes, before: int) -> int:
    """Find the last line end that is not inside quotes."""
    last = end = block.rfind(b"\n", 0, before) + 1
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    while quotes % 2 and last - end < _LONGEST_QUOTED_CELL:
        previous = block.rfind(b"\n", 0, end - 1) + 1
        quotes -= block.count(b'"', previous, end)
        end = previous
    return last if quotes % 2 or not end else end
