"""Delimited text: find the separator and the header, and leave the rows as a stream."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.header import HEAD_ROWS, SAMPLE_ROWS, Header, find_header, is_value
from skfcprog.io._formats.table import NO_TABLE, RawTable
from skfcprog.io._formats.text.decoding import decoded_blocks
from skfcprog.io._formats.text.labview import with_segments_joined
from skfcprog.io._formats.text.lines import split_head, trimmed, whole_lines
from skfcprog.io._formats.text.rows import RowParser
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

_SEPARATORS = "\t;,| "


def open_delimited(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """Read the head of a text file and leave the rest as a stream."""
    blocks = with_segments_joined(whole_lines(decoded_blocks(file, options.encoding, record)))
    head = b"".join(islice(blocks, 2))
    if not head.strip():
        raise LogError("the file is empty.")
    lines = head.split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    separator, header, rows = _find_dialect([line.decode() for line in lines], options)
    record.dialect.update(separator=separator, header_row=header.names_row + 1)

    data = [row for row in rows[header.data_row :] if any(map(is_value, row))][:SAMPLE_ROWS]
    if header.vendor:
        record.dialect["vendor"] = header.vendor.name
    # Of two lengths that are as common, the shorter is the damaged one.
    width = max(Counter(map(len, data)).items(), key=lambda item: item[::-1])[0]
    n_names = len(header.labels)
    if 2 * sum(len(trimmed(row)) > n_names for row in data) > len(data):
        raise LogError(
            f"its rows have {width} fields under {n_names} column names; "
            "if commas are both separator and decimal mark, save it with semicolons."
        )
    if width < len(trimmed([label.text for label in header.labels])):
        if separator == " ":
            raise LogError("its names do not match its columns; separate them by commas or tabs.")
        if header.vendor is None:
            record.note("Rows have fewer fields than names; the last columns were taken as empty.")
    body = head[sum(len(line) + 1 for line in lines[: header.data_row]) :]
    parser = RowParser(separator, width, header.labels, record)
    sample = [row for row in data if parser.fits(row)]

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        # Arrow splits the next block while the caller converts this one.
        parsed = parser.batches(chain([body], blocks), positions)
        with ThreadPoolExecutor(1) as pool:
            coming: Future[list[pa.Array]] = pool.submit(next, parsed, [])
            while batch := coming.result():
                coming = pool.submit(next, parsed, [])
                yield batch

    return RawTable(header.labels, sample, batches)


def _find_dialect(lines: list[str], options: Options) -> tuple[str, Header, list[list[str]]]:
    found: list[tuple[str, Header, list[list[str]]]] = []
    for separator in _SEPARATORS:
        # Spaces also part the words of a name, so they are the last resort.
        if separator == " " and any(header.score[0] for _, header, _ in found):
            break
        if not any(separator in line for line in lines):
            continue
        check_limit(max(line.count(separator) for line in lines) * (separator != " "), "columns")
        rows = split_head(lines, separator)
        if header := find_header(rows, options):
            found.append((separator, header, rows))
    if not found:
        raise LogError(NO_TABLE)
    return max(found, key=lambda dialect: dialect[1].score)
