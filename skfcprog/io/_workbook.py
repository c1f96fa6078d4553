"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any, BinaryIO

import pyarrow as pa

from skfcprog._utils.text import listed
from skfcprog.io._errors import LogError
from skfcprog.io._header import HEAD_ROWS, SAMPLE_ROWS, find_header
from skfcprog.io._limits import check_limit, check_unpacked
from skfcprog.io._numbers import spell_exactly
from skfcprog.io._options import Options
from skfcprog.io._source import Record
from skfcprog.io._table import NO_TABLE, Table, rows_to_columns

_BATCH_ROWS = 2000


def open_workbook(file: BinaryIO, options: Options, record: Record) -> Table:
    """Open the sheet that was asked for, or the only one that holds a table."""
    import openpyxl

    with _reading():
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
        check_unpacked(
            sum(member.file_size for member in members),
            sum(member.compress_size for member in members),
            "bytes unpacked from a workbook",
        )
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)

    found = []
    for sheet in _select(book.worksheets, options.sheet):
        # Many writers state a wrong size, which would cut the table short.
        sheet.reset_dimensions()
        cells = sheet.iter_rows(values_only=True)
        head = _take(cells, HEAD_ROWS)
        if header := find_header(head, options):
            found.append((sheet.title, header, head[header.data_row :], cells))
    found = [table for table in found if table[1].score[0]] or found
    if not found:
        raise LogError(NO_TABLE)
    if len(found) > 1:
        titles = listed(table[0] for table in found)
        raise LogError(f"the sheets {titles} each hold a table; choose with `sheet=`.", "sheet")
    title, header, data, cells = found[0]
    record.dialect.update(format="xlsx", sheet=title, header_row=header.names_row + 1)

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        for rows in chain([data], iter(lambda: _take(cells, _BATCH_ROWS), [])):
            yield rows_to_columns(rows, positions)

    return Table(header.labels, data[:SAMPLE_ROWS], batches)


def _select(sheets: list[Any], wanted: str | int | None) -> list[Any]:
    if wanted is None:
        return sheets
    name = str(wanted).casefold()
    named = [
        sheet for sheet in sheets if isinstance(wanted, str) and sheet.title.casefold() == name
    ]
    if chosen := named or [sheet for at, sheet in enumerate(sheets) if str(at) == name]:
        return chosen
    titles = listed(sheet.title for sheet in sheets)
    raise LogError(f"no sheet {wanted!r}; give one of {titles} with `sheet=`.", "sheet")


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
