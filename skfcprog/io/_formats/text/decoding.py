"""A text file, plain or gzipped and in any encoding, as a stream of UTF-8."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from skfcprog.io._errors import LogError, check_unpacked
from skfcprog.io._source import FileRecord

BLOCK_BYTES = 8_000_000
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CONTROL_BYTES = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def decoded_blocks(file: BinaryIO, encoding: str | None, record: FileRecord) -> Iterator[bytes]:
    """Yield the text without byte-order marks and without the NULs that a power cut leaves."""
    decoder = None
    for raw in _unpacked_blocks(file, record):
        if first := decoder is None:
            name = record.dialect["encoding"] = _choose_encoding(raw, encoding)
            lenient = name == "utf-8" and encoding is None
            decoder = codecs.getincrementaldecoder(name)("surrogateescape" if lenient else "strict")
        assert decoder is not None
        if name == "utf-8" and raw.isascii() and not decoder.getstate()[0]:
            block = raw
        else:
            try:
                text = decoder.decode(raw).replace("\ufeff", "")
            except UnicodeError as error:
                message = f"not {name} text; give its encoding with `encoding=`."
                raise LogError(message, "encoding") from error
            try:
                block = text.encode()
            except UnicodeEncodeError:
                record.dialect["encoding"] = "cp1252"
                record.note("Text that is not UTF-8 was taken as Latin-1 (Windows-1252).")
                block = _STRAY_BYTE.sub(_as_windows_latin, text).encode()
        if first and len(_CONTROL_BYTES.findall(block[:4096])) > 0.02 * len(block[:4096]):
            raise LogError(
                "binary data; only text tables, gzip, workbooks, Parquet, MDF and TDMS can be read."
            )
        yield block.replace(b"\0", b"") if b"\0" in block else block


def _as_windows_latin(escaped: re.Match[str]) -> str:
    byte = escaped[0].encode(errors="surrogateescape")
    return byte.decode("cp1252", "ignore") or byte.decode("latin-1")


def _unpacked_blocks(file: BinaryIO, record: FileRecord) -> Iterator[bytes]:
    packed = file.read(2) == b"\x1f\x8b"
    file.seek(0)
    record.dialect["format"] = "gzip" if packed else "text"
    stream = gzip.GzipFile(fileobj=file) if packed else file
    total = 0
    try:
        while block := stream.read(BLOCK_BYTES):
            total += len(block)
            check_unpacked(total, file.tell())
            yield block
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise LogError("the gzip file is cut off or damaged.") from error


def _choose_encoding(head: bytes, given: str | None) -> str:
    for marks, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(marks):
            return name
    if given is not None:
        try:
            "".encode(given)
        except (LookupError, ValueError) as error:
            message = f"`encoding=` is {given!r}, which is not a known encoding."
            raise LogError(message, "encoding") from error
        return codecs.lookup(given).name
    even, odd = (head[start:400:2].count(0) / min(len(head) / 2, 200) for start in (0, 1))
    if abs(even - odd) > 0.6:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"
