"""Excel workbooks."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa

from skfcprog._utils.text import listed
from skfcprog.io._delimited import open_delimited
from skfcprog.io._errors import LogError
from skfcprog.io._header import HEAD_ROWS, SAMPLE_ROWS, Header, find_header, is_value
from skfcprog.io._limits import check_limit, check_unpacked
from skfcprog.io._numbers import spell_exactly
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord
from skfcprog.io._table import NO_TABLE, UNCOMPUTED, RawTable, rows_to_columns

_BATCH_ROWS = 2000
# A duration of a day or more that is formatted as a time of day comes as a date of the first years.
_FIRST_REAL_YEAR = 1920


class SeveralSheetsError(LogError):
    """More than one sheet holds a table. They may be the parts of one log."""

    titles: list[str]


class _Sheet(NamedTuple):
    title: str
    header: Header | None
    head: list[list[str]]
    rest: Iterator[tuple[Any, ...]]


def open_workbook(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """Open the sheet that was asked for, or the only one that holds a table."""
    with _reading():
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        unpacked, packed = (
            sum(getattr(m, size) for m in members) for size in ("file_size", "compress_size")
        )
        check_unpacked(unpacked, packed, "bytes unpacked from a workbook")
    sheets: list[_Sheet] = []
    for worksheet in _worksheets(file, computed=True):
        rest = worksheet.iter_rows(values_only=True)
        head = _take(rest, HEAD_ROWS)
        header = _continued(head, sheets) or find_header(head, options)
        sheets.append(_Sheet(worksheet.title, header, head, rest))
    title, header, head, rest = _choose(sheets, options.sheet)
    if header is None:  # a text file that was opened without being split into columns
        rows = chain(head, *iter(lambda: _take(rest, _BATCH_ROWS), []))
        text = "".join(f"{row[0]}\n" for row in rows if row)
        table = open_delimited(io.BytesIO(text.encode()), replace(options, encoding=None), record)
        record.dialect.update(format="xlsx", sheet=title)
        return table
    record.dialect.update(format="xlsx", sheet=title, header_row=header.names_row + 1)
    data = _mark_formulas(file, title, head, len(header.labels))[header.data_row :]

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        for rows in chain([data], iter(lambda: _take(rest, _BATCH_ROWS), [])):
            yield rows_to_columns(rows, positions)

    return RawTable(header.labels, data[:SAMPLE_ROWS], batches)


def _worksheets(file: BinaryIO, computed: bool) -> list[Any]:
    import openpyxl

    with _reading():
        book = openpyxl.load_workbook(file, read_only=True, data_only=computed, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # many writers state a wrong size, which would cut the table short
    return book.worksheets


def _continued(head: list[list[str]], earlier: list[_Sheet]) -> Header | None:
    """A sheet that starts with data, as wide as the one before, goes on under its names."""
    header = earlier[-1].header if earlier else None
    if header is None or not head or len(head[0]) != len(header.labels):
        return None
    return replace(header, names_row=-1, data_row=0) if all(map(is_value, head[0][:2])) else None


def _choose(sheets: list[_Sheet], wanted: Any) -> _Sheet:
    if wanted is not None:
        name = str(wanted).casefold()
        named = [s for s in sheets if isinstance(wanted, str) and s.title.casefold() == name]
        titles = listed(sheet.title for sheet in sheets)
        sheets = named or [sheet for at, sheet in enumerate(sheets) if str(at) == name]
        if not sheets:
            raise LogError(f"no sheet {wanted!r}; give one of {titles} with `sheet=`.", "sheet")
    headers = [(sheet, sheet.header) for sheet in sheets if sheet.header]
    summaries = {h.vendor.other_sheets for _, h in headers if h.vendor and h.vendor.other_sheets}
    headers = [
        (s, h) for s, h in headers if not any(re.search(p, s.title) for p in summaries)
    ] or headers
    found = [sheet for sheet, header in headers if header.score[0]] or [
        sheet for sheet, _ in headers
    ]
    found = found or [sheet for sheet in sheets if max(map(len, sheet.head), default=0) == 1]
    if not found:
        raise LogError(NO_TABLE)
    if len(found) > 1:
        error = SeveralSheetsError(
            f"the sheets {listed(sheet.title for sheet in found)} each hold a table; choose one or "
            "more with `sheet=`.",
            "sheet",
        )
        error.titles = [sheet.title for sheet in found]
        raise error
    return found[0]


def _mark_formulas(
    file: BinaryIO, title: str, head: list[list[str]], width: int
) -> list[list[str]]:
    """A formula that no spreadsheet program has computed has no value, and looks empty."""
    if all(len(row) >= width and all(row[:width]) for row in head[-SAMPLE_ROWS:]):
        return head
    sheet = next(sheet for sheet in _worksheets(file, computed=False) if sheet.title == title)
    for row, written in zip(
        head, _take(sheet.iter_rows(values_only=True), len(head)), strict=False
    ):
        row += [""] * (len(written) - len(row))
        for at, cell in enumerate(written):
            if cell.startswith("=") and not row[at]:
                row[at] = UNCOMPUTED
    return head


def _take(cells: Iterator[tuple[Any, ...]], count: int) -> list[list[str]]:
    rows = []
    with _reading():
        for row in islice(cells, count):
            check_limit(len(row) - row.count(None), "columns")
            rows.append([_as_text(value) for value in row])
    return rows


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return spell_exactly(value)
    if isinstance(value, datetime.datetime) and value.year < _FIRST_REAL_YEAR:
        from openpyxl.utils.datetime import to_excel

        value = datetime.timedelta(seconds=round(86_400 * to_excel(value), 3))
    return "" if value is None else " ".join(str(value).splitlines())


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # They are about styles and extensions, which do not touch the values.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except (LogError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise LogError("a damaged workbook, or a zip archive that is not xlsx.") from error
