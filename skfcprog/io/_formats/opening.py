"""Open a file, and know its format by its first bytes."""

import os
import re
import stat
from contextlib import ExitStack
from typing import BinaryIO

from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.arrow import open_parquet
from skfcprog.io._formats.mdf import open_mdf
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.tdms import open_tdms
from skfcprog.io._formats.text.delimited import open_delimited
from skfcprog.io._formats.workbook import OLD_WORKBOOK, open_workbook
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

# Such files hold several times as many readings as text of their size.
PACKED_ENDINGS = (".gz", ".parquet", ".xlsx", ".mf4", ".mdf", ".tdms")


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
    openers = {b"PK\x03\x04": open_workbook, OLD_WORKBOOK: open_workbook, b"PAR1": open_parquet}
    table = openers.get(signature[:4], open_delimited)(file, options, record)
    check_limit(sum(bool(label.text) for label in table.labels), "columns")
    return table
