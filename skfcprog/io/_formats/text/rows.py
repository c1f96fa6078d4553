"""Stream a text file's rows through Arrow, and mend or count those that do not fit."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from skfcprog._signals.headings import Label, parse_label
from skfcprog.io._columns.numbers import is_number
from skfcprog.io._errors import LogError
from skfcprog.io._formats.header import SAMPLE_ROWS, is_value
from skfcprog.io._formats.table import rows_to_columns
from skfcprog.io._formats.text.lines import row_end, split_head, split_rows, trimmed
from skfcprog.io._formats.text.plain_fields import plain_columns
from skfcprog.io._source import FileRecord

_SMALL_BLOCK = 50_000
# This many rows of one greater width mean an added column, and not two lines run together.
_WIDER_ROWS = 3
_ROWS_COMPARED = 40


@dataclass
class RowParser:
    """`order` says where each named column now lies, should one have been added mid-run."""

    separator: str
    width: int
    labels: list[Label]
    record: FileRecord

    def __post_init__(self) -> None:
        self.n_names = len(self.labels)
        self.order = list(range(self.n_names))
        self._recent: list[list[str]] = []
        self._regular_end = b""  # its rows are needed only if irregular ones follow

    def fits(self, row: list[str]) -> bool:
        """Whether the row's fields can be told to lie under their names."""
        if len(row) < min(self.width, self.n_names):
            return False
        return len(row) <= self.n_names or len(trimmed(row)) <= self.n_names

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
        *earlier, last = split_head([line.decode().strip("\r") for line in lines], self.separator)
        if not trimmed(last):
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
        if columns := self._parse_regular(block, [self.order[at] for at in positions]):
            self.record.newest_skipped = 0
            self._regular_end = block[-_SMALL_BLOCK:]
            yield columns
        elif len(block) > _SMALL_BLOCK and (middle := row_end(block, len(block) // 2)):
            # Halving keeps the slow parser to the neighbourhood of a damaged line.
            yield from self._parse(block[:middle], positions)
            yield from self._parse(block[middle:], positions)
        else:
            yield rows_to_columns(self._parse_irregular(block), positions)

    def _parse_regular(self, block: bytes, positions: list[int]) -> list[pa.Array] | None:
        if self.width <= self.n_names and (
            plain := plain_columns(block, self.separator, self.width, positions)
        ):
            return plain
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
        lines_merged = quoted and len(table) != block.count(b"\n") + (not block.endswith(b"\n"))
        if lines_merged or any(
            extra.null_count < len(table) for extra in columns[len(positions) :]
        ):
            return None
        return columns[: len(positions)]

    def _parse_irregular(self, block: bytes) -> list[list[str]]:
        if self._regular_end:
            last_lines = b"\n".join(self._regular_end.split(b"\n")[1:][-_ROWS_COMPARED:])
            last_rows = split_head(last_lines.decode().splitlines(), self.separator)
            self._recent = [self._named(row) for row in last_rows if self.fits(row)]
            self._regular_end = b""
        text = re.sub("\r+\n?", "\n", block.decode())
        found = list(filter(trimmed, split_rows(text, self.separator)))
        rows: list[list[str]] = []
        for at, row in enumerate(found):
            if not self.fits(row) and self._widens(row, found[at : at + _ROWS_COMPARED], rows):
                continue
            for cell in row:
                lines = cell.split("\n")[1:]
                if any(
                    is_value(line.split(self.separator)[0])
                    and self.fits(line.split(self.separator))
                    for line in lines
                ):
                    raise LogError(f"the quote before {cell[:20]!r} is opened and never closed.")
            if self.fits(row):
                rows.append(self._named(row))
                self.record.newest_skipped = 0
            else:
                self.record.rows_skipped["with the wrong number of fields"] += 1
                self.record.newest_skipped += any(map(is_value, row))
        self._recent = (self._recent + rows[-_ROWS_COMPARED:])[-_ROWS_COMPARED:]
        return rows

    def _named(self, row: list[str]) -> list[str]:
        return [row[at] if at < len(row) else "" for at in self.order]

    def _widens(self, row: list[str], coming: list[list[str]], before: list[list[str]]) -> bool:
        """Follow a column that is added mid-run. Say whether `row` is its new row of names."""
        identities = [parse_label(cell).identity for cell in row]
        if all(label.identity in identities for label in self.labels):
            self.order = [identities.index(label.identity) for label in self.labels]
            self.width = self.n_names = len(row)
            self.record.note("Columns that were added mid-run were left out.")
            return True
        if len({role for cell in row for role in parse_label(cell).roles()}) > 1:
            raise LogError("a second table with other columns follows; save it on its own.")
        alike = [other for other in coming if len(other) == len(row)]
        lasts = len(coming) >= _WIDER_ROWS and alike[:_WIDER_ROWS] == coming[:_WIDER_ROWS]
        if len(row) > self.n_names and lasts:
            earlier = (self._recent + before[-_ROWS_COMPARED:])[-_ROWS_COMPARED:]
            if not _in_place(earlier, alike, self.order):
                raise LogError(
                    f"its rows grow from {self.n_names} to {len(row)} fields, and values change "
                    "places; save the later rows in a file of their own, with their names."
                )
            self.width = self.n_names = len(row)
            self.record.note("Columns that were added mid-run were left out.")
        return False


def _in_place(earlier: list[list[str]], later: list[list[str]], order: list[int]) -> bool:
    """Whether each column's values go on where they were, and not in the field after it."""

    def size(rows: list[list[str]], at: int) -> float:
        cells = [row[at].replace(",", ".") for row in rows if at < len(row)]
        numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").dropna()
        return float(numbers.median()) if len(numbers) else math.inf

    for column, at in enumerate(order):
        size_before = size(earlier, column)
        stayed, moved = (abs(size(later, field) - size_before) for field in (at, at + 1))
        if (
            stayed > 0.25 * abs(size_before)
            and moved < 0.2 * stayed
            and moved < 0.1 * abs(size_before)
        ):
            return False
    return True
