"""Open a file, and know its format by its first bytes."""

import os
import re
import stat
from collections.abc import Iterable
from contextlib import ExitStack
from typing import BinaryIO

from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.arrow import PARQUET_SIGNATURE, open_parquet
from skfcprog.io._formats.mdf import open_mdf
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.tdms import open_tdms
from skfcprog.io._formats.text.delimited import open_delimited
from skfcprog.io._formats.workbook import WORKBOOK_SIGNATURES, open_workbook
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

# Such files hold several times as many readings as text of their size.
PACKED_ENDINGS = (".gz", ".parquet", ".xlsx", ".mf4", ".mdf", ".tdms")
_PACKING = 4
BYTES_A_ROW = 25


def rows_by_size(path: str) -> int:
    """Return about how many rows a file holds, without opening it."""
    return os.path.getsize(path) // BYTES_A_ROW + 1


def text_bytes(paths: Iterable[str]) -> int:
    """Return about how large these files would be as text."""
    return sum(
        os.path.getsize(path) * (_PACKING if path.lower().endswith(PACKED_ENDINGS) else 1)
        for path in paths
        if os.path.isfile(path)
    )


def open_file(path: str) -> BinaryIO:
    status = os.stat(path)
    if stat.S_ISDIR(status.st_mode):
        raise LogError("a folder; give the files in it.")
    if not stat.S_ISREG(status.st_mode):
        raise LogError("a pipe or a device; save its output to a file first.")
    check_limit(status.st_size, "bytes on disk")
    return open(path, "rb")


def open_table(
    file: BinaryIO, options: Options, record: FileRecord, closing: ExitStack
) -> RawTable:
    """Hand a file to the reader of its format. Whatever has no signature is taken for text."""
    signature = file.read(12)
    file.seek(0)
    # A recording may have any number of channels, as only those that are kept are loaded.
    if re.match(rb"(MDF {5}|UnFinMF )\d\.", signature):
        return open_mdf(file, options, record, closing)
    if signature.startswith(b"TDSm"):
        return open_tdms(file, options, record)
    openers = dict.fromkeys(WORKBOOK_SIGNATURES, open_workbook) | {PARQUET_SIGNATURE: open_parquet}
    table = openers.get(signature[:4], open_delimited)(file, options, record)
    check_limit(sum(bool(label.text) for label in table.labels), "columns")
    return table
