"""Open a short table through the logs' own formats, and keep each entry as it was typed."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any, BinaryIO, NamedTuple

import pandas as pd
import pyarrow as pa

from skfcprog._signals.headings import Label, parse_label, squeeze
from skfcprog.io._columns.numbers import MISSING, NumberParser, proven_marks, spell_exactly
from skfcprog.io._complete_rows import SUMMARIES
from skfcprog.io._errors import LogError, naming_the_file
from skfcprog.io._formats.arrow import PARQUET_SIGNATURE
from skfcprog.io._formats.header import HEAD_ROWS
from skfcprog.io._formats.opening import open_file
from skfcprog.io._formats.text.delimited import read_text, split_in_each_way
from skfcprog.io._formats.text.lines import trimmed
from skfcprog.io._formats.workbook import WORKBOOK_SIGNATURES, whole_sheets
from skfcprog.io._options import id_columns
from skfcprog.io._source import FileRecord

_Rows = list[list[str]]


class Entries(NamedTuple):
    """A table's name for messages, its headings, and its rows that are not empty.

    No row is shorter than the headings, and a cell that says "no value" is "".
    """

    name: str
    labels: list[Label]
    rows: _Rows
    separator: str

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]

    def numbers(self, position: int, decimal: str | None) -> list[float]:
        """Return a column's numbers, with NaN for a cell that has none or can be read two ways."""
        parser = NumberParser((), decimal or self._proven_mark(), None)
        values = []
        for cell in self.column(position):
            values.append(float("nan"))
            with suppress(LogError):
                values[-1] = float(parser.parse(pa.array([cell]), "")[0][0])
        return values

    def may_have_grouped_digits(self, decimal: str | None) -> bool:
        """Whether 4.200 may be 4200, as semicolons often go with a decimal comma."""
        return self.separator == ";" and not decimal and not self._proven_mark()

    def _proven_mark(self) -> str | None:
        marks = proven_marks({cell for row in self.rows for cell in row})
        return marks.pop() if len(marks) == 1 else None

    def stated_ids(self, stated: str | Sequence[str] | None) -> tuple[list[int], list[str]] | None:
        """Return the columns that name the logs' stacks and the ids in them, if all are here."""
        keys = [label.key for label in self.labels]
        wanted = [parse_label(name).key for name in (id_columns(stated, None) or "").split(",")]
        if stated is None or not set(wanted) <= set(keys):
            return None
        positions = [keys.index(key) for key in wanted]
        pieces = [[row[at] for at in positions] for row in self.rows]
        if len(positions) > 1 and any("/" in piece for own in pieces for piece in own):
            return None  # the ids are written out already
        return positions, ["/".join(own) if all(own) else "" for own in pieces]


def read_entries(
    source: Any, called: str, role_of: Callable[[Label], str | None], encoding: str | None
) -> Entries:
    """Take the table under the first row that names the most of the roles."""
    if isinstance(source, pd.DataFrame):
        name, separator, rows = called, "", _rows_of(source)
    else:
        with naming_the_file(name := os.fspath(source)):
            with open_file(os.path.expanduser(name)) as file:
                tables = [
                    (*_from_its_header(rows, role_of), separator)
                    for separator, rows in _readings(file, encoding)
                ]
            _, rows, separator = max(tables, key=lambda table: table[0], default=((), [], ""))
            if not rows:
                raise LogError("the file is empty.")
    labels = [parse_label(cell) for cell in trimmed(rows[0])]
    entries = [trimmed([_cleaned(cell) for cell in row]) for row in rows[1:]]
    filled = [row + [""] * (len(labels) - len(row)) for row in entries if row]
    headings = [label.text for label in labels]
    own = [row for row in filled if row != headings and row[0] not in SUMMARIES]
    return Entries(name, labels, own, separator)


def read_short_text(path: str) -> str:
    """Return a text file in whichever encoding it was saved."""
    with naming_the_file(path), open_file(os.path.expanduser(path)) as file:
        return read_text(file, None, FileRecord(path))


def _readings(file: BinaryIO, encoding: str | None) -> Iterator[tuple[str, _Rows]]:
    """Yield the rows of each sheet, or of the text under each separator."""
    signature = file.read(4)
    file.seek(0)
    if signature == PARQUET_SIGNATURE:
        yield "", _rows_of(pd.read_parquet(file))
    elif signature in WORKBOOK_SIGNATURES:
        for rows in whole_sheets(file):
            yield "", rows
            if all(len(trimmed(row)) <= 1 for row in rows):  # it was never split into columns
                yield from split_in_each_way("\n".join("".join(row) for row in rows))
    else:
        text = read_text(file, None, record := FileRecord(""))
        if encoding is not None and record.dialect.get("encoding") == "cp1252":
            file.seek(0)
            text = read_text(file, encoding, record)
        yield from split_in_each_way(text)


def _from_its_header(
    rows: _Rows, role_of: Callable[[Label], str | None]
) -> tuple[tuple[int, bool], _Rows]:
    """Return a score, and the rows from the first that names the most roles."""
    rows = [row for row in rows if trimmed(row)]
    if not rows:
        return (-1, False), []
    counts = [len({role_of(parse_label(k)) for k in row} - {None}) for row in rows[:HEAD_ROWS]]
    rows = rows[counts.index(max(counts)) :]
    # Spaces also part the words of a heading, which then leaves another separator in one.
    is_whole = not any(re.match(r"\w+[,;\t|]\w+$", cell) for cell in rows[0])
    return (max(counts) * is_whole, is_whole), rows


def _rows_of(frame: pd.DataFrame) -> _Rows:
    def as_text(value: Any) -> str:
        if isinstance(value, float):
            return spell_exactly(float(value))
        return "" if value is None or value is pd.NA else str(value)

    if any(name and squeeze(str(name)) and name not in frame for name in frame.index.names):
        frame = frame.reset_index()
    rows = frame.astype(object).itertuples(index=False, name=None)
    return [list(map(str, frame.columns)), *(list(map(as_text, row)) for row in rows)]


def _cleaned(cell: str) -> str:
    """Return "" for a cell that says "no value". NA and None may also be names."""
    text = " ".join(unicodedata.normalize("NFC", cell).split())
    return "" if text.lower() in MISSING - {"na", "none"} else text
