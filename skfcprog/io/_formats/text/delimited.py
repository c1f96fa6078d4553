"""Delimited text: find the separator and the header, and leave the rows as a stream."""

import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

import pyarrow as pa

from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.header import HEAD_ROWS, SAMPLE_ROWS, Header, find_header, has_a_value
from skfcprog.io._formats.table import NO_TABLE, RawTable
from skfcprog.io._formats.text.decoding import decoded_blocks
from skfcprog.io._formats.text.labview import with_segments_joined
from skfcprog.io._formats.text.lines import split_head, split_rows, trimmed, whole_lines
from skfcprog.io._formats.text.rows import RowParser
from skfcprog.io._options import Options
from skfcprog.io._shared_work import without_digits
from skfcprog.io._source import FileRecord

_SEPARATORS = "\t;,| "


class _Dialect(NamedTuple):
    """A file's separator and header, with the lines above its data that they were found in."""

    separator: str
    header: Header
    lines: list[str]


def open_delimited(file: BinaryIO, options: Options, record: FileRecord) -> RawTable:
    """Read the head of a text file and leave the rest as a stream."""
    blocks = with_segments_joined(whole_lines(decoded_blocks(file, options.encoding, record)))
    first_blocks = list(islice(blocks, 2))
    head = b"".join(first_blocks)
    if not head or head.isspace():
        raise LogError("the file is empty.")
    end = len(head) - sum(map(len, head.split(b"\n", HEAD_ROWS)[HEAD_ROWS:]))
    lines = head[:end].decode().split("\n")[:HEAD_ROWS]
    (separator, header, above), data = _known_dialect(lines, options) or _find_dialect(
        lines, options
    )
    record.dialect.update(separator=separator, header_row=header.names_row + 1)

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
    body = head[sum(len(line.encode()) + 1 for line in above) :]
    parser = RowParser(separator, width, header.labels, record)
    sample = [row for row in data if parser.fits(row)]

    def batches(positions: list[int]) -> Iterator[list[pa.Array]]:
        parsed = parser.batches(chain([body], blocks), positions)
        return _one_ahead(parsed) if len(first_blocks) > 1 else parsed

    return RawTable(header.labels, sample, batches)


def read_text(file: BinaryIO, encoding: str | None, record: FileRecord) -> str:
    """Return the whole of a short file."""
    return b"".join(whole_lines(decoded_blocks(file, encoding, record))).decode()


def split_in_each_way(text: str) -> Iterator[tuple[str, list[list[str]]]]:
    """Yield each separator with a short text's rows, the spaces last."""
    text = re.sub("\r+\n?", "\n", text)
    for separator in _SEPARATORS:
        spaced = re.sub(r"[ \t]+", " ", text) if separator == " " else text
        yield separator, split_rows(spaced, separator)


def _one_ahead(parsed: Iterator[list[pa.Array]]) -> Iterator[list[pa.Array]]:
    """Let Arrow split the next block while the caller converts this one."""
    with ThreadPoolExecutor(1) as pool:
        coming: Future[list[pa.Array]] = pool.submit(next, parsed, [])
        while batch := coming.result():
            coming = pool.submit(next, parsed, [])
            yield batch


def _known_dialect(lines: list[str], options: Options) -> tuple[_Dialect, list[list[str]]] | None:
    """Return the dialect of an earlier file with this header, and the first rows of data."""
    for dialect in list(options.shared.headers):
        above, under = lines[: len(dialect.lines)], lines[len(dialect.lines) :]
        under = under if under and under[-1] else under[:-1]
        if _is_the_same_header(above, dialect) and _is_all_data(under, dialect.separator):
            rows = split_head(under[:SAMPLE_ROWS], dialect.separator)
            return dialect._replace(lines=above), [row for row in rows if row]
    return None


def _is_the_same_header(lines: list[str], known: _Dialect) -> bool:
    """Whether the names and the units are the same. A title above them may bear another date."""
    names = known.header.names_row
    titles = (without_digits("\n".join(own[:names])) for own in (lines, known.lines))
    return lines[names:] == known.lines[names:] and next(titles) == next(titles)


def _is_all_data(lines: list[str], separator: str) -> bool:
    """Whether no other header follows. One line stands for all that are written like it."""
    kinds = dict(zip(without_digits("\n".join(lines)).split("\n"), lines, strict=False))
    return bool(lines) and all(map(has_a_value, split_head(list(kinds.values()), separator)))


def _find_dialect(lines: list[str], options: Options) -> tuple[_Dialect, list[list[str]]]:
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
    separator, header, rows = max(found, key=lambda dialect: dialect[1].score)
    dialect = _Dialect(separator, header, lines[: header.data_row])
    options.shared.remember_header(dialect)
    return dialect, list(islice(filter(has_a_value, rows[header.data_row :]), SAMPLE_ROWS))
