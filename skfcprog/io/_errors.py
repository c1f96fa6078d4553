"""The one error that the readers raise, and the sizes past which they refuse a file."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import pyarrow as pa

from skfcprog._utils.text import listed, printable

# All lie well above real use.
LIMITS = {
    "bytes on disk": 8_000_000_000,
    "bytes unpacked": 16_000_000_000,
    "bytes unpacked from a workbook": 2_000_000_000,
    "bytes in a line": 2_000_000,
    "columns": 5_000,
    "rows": 50_000_000,
    "values to keep": 400_000_000,
}
MAX_PACKING_RATIO = 250
_UNCHECKED_BYTES = 64_000_000


class LogError(ValueError):
    """A file that cannot be read, or that can be read in more than one way.

    Parameters
    ----------
    message : str
        One line that names the file and the cause.
    option : str, optional
        The reader's keyword that settles it. The message has it in backticks, with an `=`.

    Attributes
    ----------
    option : str or None
        The reader's keyword that settles it, if one does.
    """

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(printable(message))
        self.option = option


@contextmanager
def naming_the_file(path: str) -> Iterator[None]:
    """Put the file's name before whatever goes wrong in reading it."""
    try:
        yield
    except LogError as error:
        error.args = (printable(f"{path}: {error}"),)
        raise
    except (OSError, UnicodeError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or f"damaged or not readable ({error})"
        raise LogError(f"{path}: {cause[0].lower()}{cause[1:]}.") from error


@contextmanager
def failing_as(cause: str) -> Iterator[None]:
    """Turn whatever the parser of a binary format raises into a `LogError` with this cause."""
    try:
        yield
    except (LogError, MemoryError):
        raise
    except Exception as error:
        raise LogError(cause) from error


def optional_module(name: str, needed_by: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        remedy = f"install it with: pip install 'skfcprog[{extra}]'"
        raise LogError(f"{needed_by}, which needs the package {name}; {remedy}") from error


def headings_found(headings: list[str], encoding: str | None) -> str:
    """List a file's headings for a refusal, with a hint if they look wrongly decoded."""
    garbled = encoding == "cp1252" and any(re.search(r"[^\x00-\x7f]{3}", h) for h in headings)
    hint = " (they look garbled: give the file's `encoding=`, such as gbk, cp1251 or shift_jis)"
    return listed(filter(None, headings)) + (hint if garbled else "")


def check_limit(count: int, what: str) -> None:
    """Refuse a file that has more of `what` than its limit."""
    if count <= LIMITS[what]:
        return
    problem = f"over the limit of {LIMITS[what]:,} {what}"
    if what == "values to keep":
        raise LogError(f"{problem}; keep fewer with `columns=`.", "columns")
    if what == "rows":
        raise LogError(f"{problem}; keep one in a few with `thin=`.", "thin")
    raise LogError(f"{problem}.")


def check_unpacked(unpacked: int, packed: int, what: str = "bytes unpacked") -> None:
    """Refuse a compressed file that unpacks to far more than measurements would."""
    check_limit(unpacked, what)
    if unpacked > max(_UNCHECKED_BYTES, MAX_PACKING_RATIO * packed):
        raise LogError(f"unpacks to over the limit of {MAX_PACKING_RATIO} times its size.")
