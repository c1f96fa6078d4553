"""Workbooks: xlsx through openpyxl, and xls, xlsb and ods through python-calamine."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain, islice
from typing import Any, BinaryIO, NamedTuple, TypeAlias

import pyarrow as pa

from skfcprog._utils.text import listed
from skfcprog.io._columns.numbers import spell_exactly
from skfcprog.io._errors import (
    LIMITS,
    LogError,
    check_limit,
    check_unpacked,
    failing_as,
    optional_module,
)
from skfcprog.io._formats.header import HEAD_ROWS, SAMPLE_ROWS, Header, find_header, is_value
from skfcprog.io._formats.table import NO_TABLE, UNCOMPUTED, RawTable, rows_to_columns
from skfcprog.io._formats.text.delimited import open_delimited
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

Cells: TypeAlias = Iterator[list[Any]]

WORKBOOKS = ("xlsx", "xls", "xlsb", "ods")
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (b"PK\x03\x04", OLD_WORKBOOK)
_DAMAGED = "a damaged workbook, or a zip archive that is not xlsx."
_BATCH_ROWS = 2000
# A duration of a day or more that is formatted as a time of day comes as a date of the first years.
_FIRST_REAL_YEAR = 1920
_LONGEST_DURATION = datetime.timedelta(days=7305)
# openpyxl turns days 59 and 60 into one date. From an epoch of our own, each keeps its number.
_OWN_EPOCH = datetime.datetime(5000, 1, 1)


class SeveralSheetsError(LogError):
    """More than one sheet holds a table. They may be the parts of one log."""

    titles: list[str]


class _Sheet(NamedTuple):
    title: str
    header: Header | None
    head: list[list[str]]
    rest: Cells


def open_workbook(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """Open the sheet that was asked for, or the only one that holds a table."""
    kind = _kind_of(file)
    found = _sheets(file, kind)
    sheets: list[_Sheet] = []
    for title, rest in found.items():
        head = _take(rest, HEAD_ROWS)
        header = _continued(head, sheets) or find_header(head, options)
        sheets.append(_Sheet(title, header, head, rest))
    title, header, head, rest = _choose(sheets, options.sheet)
    if header is None:  # a text file that was opened without being split into columns
        rows = chain(head, *iter(lambda: _take(rest, _BATCH_ROWS), []))
        text = "".join(f"{row[0]}\n" for row in rows if row)
        table = open_delimited(io.BytesIO(text.encode()), replace(options, encoding=None), record)
        record.dialect.update(format=kind, sheet=title)
        return table
    record.dialect.update(format=kind, sheet=title, header_row=header.names_row + 1)
    if header.vendor:
        record.dialect["vendor"] = header.vendor.name
    head = _mark_formulas(file, title, head, len(header.labels)) if kind == "xlsx" else head
    data = head[header.data_row :]

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        for rows in chain([data], iter(lambda: _take(rest, _BATCH_ROWS), [])):
            yield rows_to_columns(rows, positions)

    return RawTable(header.labels, data[:SAMPLE_ROWS], batches)


def whole_sheets(file: BinaryIO) -> list[list[list[str]]]:
    """Return the rows of each sheet of a short workbook, as text."""
    return [_take(cells, LIMITS["rows"]) for cells in _sheets(file, _kind_of(file)).values()]


def _sheets(file: BinaryIO, kind: str) -> dict[str, Cells]:
    return _worksheets(file, computed=True) if kind == "xlsx" else _other_worksheets(file, kind)


def _kind_of(file: BinaryIO) -> str:
    """Tell the format, and check the size to which it unpacks."""
    if file.read(4) == OLD_WORKBOOK:
        return "xls"
    with _reading(), zipfile.ZipFile(file) as archive:
        members, names = archive.infolist(), archive.namelist()
    unpacked, packed = sum(m.file_size for m in members), sum(m.compress_size for m in members)
    check_unpacked(unpacked, packed, "bytes unpacked from a workbook")
    return "ods" if "content.xml" in names else "xlsb" if "xl/workbook.bin" in names else "xlsx"


def _other_worksheets(file: BinaryIO, kind: str) -> dict[str, Cells]:
    """Read the sheets of an xls, xlsb or ods file through calamine.

    xlsx is not read this way, as calamine loses errors, formulas and the days of durations.
    """
    calamine = optional_module("python_calamine", f"an {kind} workbook", "workbooks")
    file.seek(0)
    with failing_as("a damaged or password-protected workbook; save it as xlsx or CSV."):
        book = calamine.CalamineWorkbook.from_filelike(file)
        sheets = {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}

    def plain(cell: Any) -> Any:
        if isinstance(cell, datetime.date) and cell.year < _FIRST_REAL_YEAR:
            raise LogError(
                "it has durations that are formatted as times of day; format them as [h]:mm:ss, "
                "or save it as xlsx."
            )
        whole = isinstance(cell, float) and cell.is_integer()
        return int(cell) if whole else None if cell == "" else cell

    return {name: (list(map(plain, row)) for row in rows) for name, rows in sheets.items()}


def _worksheets(file: BinaryIO, computed: bool) -> dict[str, Cells]:
    import openpyxl

    with _reading():
        book = openpyxl.load_workbook(file, read_only=True, data_only=computed, keep_links=False)
    epoch = book.epoch
    book.__class__ = type("Book", (type(book),), {"epoch": _OWN_EPOCH})  # its setter allows two

    def dated(cell: Any) -> Any:
        if not isinstance(cell, datetime.datetime) or cell < _OWN_EPOCH - _LONGEST_DURATION:
            return cell
        days = cell - _OWN_EPOCH
        return days if days < _LONGEST_DURATION else epoch + days

    def cells(sheet: Any) -> Cells:
        sheet.reset_dimensions()  # many writers state a wrong size, which would cut the table short
        return (list(map(dated, row)) for row in sheet.iter_rows(values_only=True))

    return {sheet.title: cells(sheet) for sheet in book.worksheets}


def _continued(head: list[list[str]], earlier: list[_Sheet]) -> Header | None:
    """Return the header of the sheet before, if this one starts with data of that width."""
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
    """Mark the formulas that no program has computed, which would otherwise look empty."""
    if all(len(row) >= width and all(row[:width]) for row in head[-SAMPLE_ROWS:]):
        return head
    formulas = _take(_worksheets(file, computed=False)[title], len(head))
    for row, written in zip(head, formulas, strict=False):
        row += [""] * (len(written) - len(row))
        for at, cell in enumerate(written):
            if cell.startswith("=") and not row[at]:
                row[at] = UNCOMPUTED
    return head


def _take(cells: Cells, count: int) -> list[list[str]]:
    rows = []
    with _reading():
        for row in islice(cells, count):
            check_limit(len(row) - row.count(None), "columns")
            rows.append([_as_text(value) for value in row])
    return rows


def _as_text(value: Any) -> str:
    if isinstance(value, float):
        return spell_exactly(value)
    return "" if value is None else " ".join(str(value).splitlines())


@contextmanager
def _reading() -> Iterator[None]:
    with failing_as(_DAMAGED), warnings.catch_warnings():
        # They are about styles and extensions, which do not touch the values.
        warnings.filterwarnings("ignore", module="openpyxl")
        yield
