"""Delimited text: find the separator, then stream the rows through Arrow."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from skfcprog.io._decoding import decoded_blocks
from skfcprog.io._errors import LogError
from skfcprog.io._header import HEAD_ROWS, SAMPLE_ROWS, Header, find_header, is_value
from skfcprog.io._limits import check_limit
from skfcprog.io._names import parse_label
from skfcprog.io._numbers import is_number
from skfcprog.io._options import Options
from skfcprog.io._source import Record
from skfcprog.io._table import NO_TABLE, Table, rows_to_columns

_SEPARATORS = "\t;,| "
_SMALL_BLOCK = 50_000
_LONGEST_QUOTED_CELL = 10_000


def open_delimited(file: BinaryIO, options: Options, record: Record) -> Table:
    """Read the head of a text file and leave the rest as a stream."""
    blocks = _whole_lines(decoded_blocks(file, options.encoding, record))
    head = b"".join(islice(blocks, 2))
    if not head.strip():
        raise LogError("the file is empty.")
    lines = head.split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    separator, header, rows = _find_dialect([line.decode() for line in lines], options)
    record.dialect.update(separator=separator, header_row=header.names_row + 1)

    data = [row for row in rows[header.data_row :] if any(map(is_value, row))][:SAMPLE_ROWS]
    # Of two lengths that are as common, the shorter is the damaged one.
    width = max(Counter(map(len, data)).items(), key=lambda item: item[::-1])[0]
    n_names = len(header.labels)
    if 2 * sum(len(_trimmed(row)) > n_names for row in data) > len(data):
        raise LogError(
            f"its rows have {width} fields under {n_names} column names; "
            "if commas are both separator and decimal mark, save it with semicolons."
        )
    if width < len(_trimmed([label.text for label in header.labels])):
        if separator == " ":
            raise LogError("its names do not match its columns; separate them by commas or tabs.")
        record.note("Rows have fewer fields than names; the last columns were taken as empty.")
    body = head[sum(len(line) + 1 for line in lines[: header.data_row]) :]
    parser = _RowParser(separator, width, n_names, record)
    sample = [row for row in data if parser.fits(row)]

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        # Arrow splits the next block while the caller converts this one.
        parsed = parser.batches(chain([body], blocks), positions)
        with ThreadPoolExecutor(1) as pool:
            coming: Future[list[pa.Array]] = pool.submit(next, parsed, [])
            while batch := coming.result():
                coming = pool.submit(next, parsed, [])
                yield batch

    return Table(header.labels, sample, batches)


def _find_dialect(lines: list[str], options: Options) -> tuple[str, Header, list[list[str]]]:
    found: list[tuple[str, Header, list[list[str]]]] = []
    for separator in _SEPARATORS:
        # Spaces also part the words of a name, so they are the last resort.
        if separator == " " and any(header.score[0] for _, header, _ in found):
            break
        if not any(separator in line for line in lines):
            continue
        check_limit(max(line.count(separator) for line in lines) * (separator != " "), "columns")
        rows = _split_head(lines, separator)
        if header := find_header(rows, options):
            found.append((separator, header, rows))
    if not found:
        raise LogError(NO_TABLE)
    return max(found, key=lambda dialect: dialect[1].score)


def _split_head(lines: list[str], separator: str) -> list[list[str]]:
    """Return one row for each line, so that a stray quote in a title swallows nothing."""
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
        rows += [next(iter(_split(line, separator)), [])] + [[]] * (span - 1)
    return rows


def _split(text: str, separator: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise LogError("a cell is too long, or a quote is opened and never closed.") from error


def _trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1].strip():
        end -= 1
    return row[:end]


def _whole_lines(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Regroup blocks to end at line ends. A last line without one comes with the last block."""
    ready, rest = b"", b""
    old_mac = None
    for block in blocks:
        if old_mac is None:
            old_mac = block.count(b"\r", 0, 200_000) > 3 * block.count(b"\n", 0, 200_000)
        block = rest + (block.replace(b"\r", b"\n") if old_mac else block)
        end = _row_end(block, len(block))
        rest = block[end:]
        check_limit(len(rest), "bytes in a line")
        if end:
            if ready:
                yield ready
            ready = block[:end]
        old_mac = old_mac if end else None
    yield ready + rest


def _row_end(block: bytes, before: int) -> int:
    """Find the last line end that is not inside quotes."""
    last = end = block.rfind(b"\n", 0, before) + 1
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    while quotes % 2 and last - end < _LONGEST_QUOTED_CELL:
        previous = block.rfind(b"\n", 0, end - 1) + 1
        quotes -= block.count(b'"', previous, end)
        end = previous
    return last if quotes % 2 or not end else end


@dataclass(frozen=True)
class _RowParser:
    separator: str
    width: int
    n_names: int
    record: Record

    def fits(self, row: list[str]) -> bool:
        """Whether the row's fields can be told to lie under their names."""
        if len(row) < min(self.width, self.n_names):
            return False
        return len(row) <= self.n_names or len(_trimmed(row)) <= self.n_names

    def batches(self, blocks: Iterator[bytes], positions: list[int]) -> Iterator[list[pa.Array]]:
        for block in blocks:
            if self.separator == " ":
                block = re.sub(rb"(?m)^ | (?=\r?$)", b"", re.sub(rb"[ \t]+", b" ", block))
            if block and not block.endswith(b"\n") and self._ends_cut_off(block):
                self.record.rows_skipped["cut off"] += 1
                block = block[: block.rfind(b"\n") + 1]
            if block:
                yield from self._parse(block, positions)

    def _ends_cut_off(self, block: bytes) -> bool:
        """Tell a last line that stops short from one that only lacks its line end."""
        lines = block.rsplit(b"\n", SAMPLE_ROWS)[-SAMPLE_ROWS:]
        *earlier, last = _split_head([line.decode().strip("\r") for line in lines], self.separator)
        if not _trimmed(last):
            return False
        if len(last) < min(self.width, self.n_names) or lines[-1].count(b'"') % 2:
            return True
        ends = [row[-1].strip() for row in earlier if len(row) == len(last)]
        if not ends or not all(map(is_value, ends)):
            return False
        shape = re.sub(r"\d", "0", last[-1].strip())
        shapes = {re.sub(r"\d", "0", end) for end in ends}
        longer = {full for full in shapes if full != shape and full.startswith(shape)}
        # Where trailing zeros are left out, a whole value may have fewer decimals than the rest.
        fewer_decimals = len(shapes) > 1 and is_number(shape) and re.search("[.,]0", shape)
        if (longer == shapes and not fewer_decimals) or (longer and not shape.endswith("0")):
            return True
        if longer:
            self.record.note("The last line has no line end; its last value was taken as whole.")
        return False

    def _parse(self, block: bytes, positions: list[int]) -> Iterator[list[pa.Array]]:
        if columns := self._parse_regular(block, positions):
            yield columns
        elif len(block) > _SMALL_BLOCK and (middle := _row_end(block, len(block) // 2)):
            # Halving keeps the slow parser to the neighbourhood of a damaged line.
            yield from self._parse(block[:middle], positions)
            yield from self._parse(block[middle:], positions)
        else:
            yield rows_to_columns(self._parse_irregular(block), positions)

    def _parse_regular(self, block: bytes, positions: list[int]) -> list[pa.Array] | None:
        names = [str(position) for position in range(self.width)]
        # Fields beyond the names are checked to be empty, not trusted to be.
        wanted = [str(position) for position in (*positions, *range(self.n_names, self.width))]
        quoted = b'"' in block
        if quoted and f'{self.separator} "'.encode() in block:
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(block) + 1
                ),
                pyarrow.csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=not quoted),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    include_missing_columns=True,
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = [column.combine_chunks() for column in table.columns]
        swallowed = quoted and len(table) != block.count(b"\n") + (not block.endswith(b"\n"))
        if swallowed or any(extra.null_count < len(table) for extra in columns[len(positions) :]):
            return None
        return columns[: len(positions)]

    def _parse_irregular(self, block: bytes) -> list[list[str]]:
        text = re.sub("\r+\n?", "\n", block.decode())
        rows = []
        for row in filter(_trimmed, _split(text, self.separator)):
            for cell in row:
                if "\n" in cell and cell.count(self.separator) >= self.width - 1:
                    raise LogError(f"the quote before {cell[:20]!r} is opened and never closed.")
            if self.fits(row):
                rows.append(row)
            elif len({role for cell in row for role in parse_label(cell).roles()}) > 1:
                raise LogError("a second table with other columns follows; save it on its own.")
            else:
                self.record.rows_skipped["with the wrong number of fields"] += 1
        return rows
