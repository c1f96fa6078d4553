"""The one error that the readers raise."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from skfcprog._utils.text import listed, printable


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
def failing_as(cause: str) -> Iterator[None]:
    """The libraries that read binary formats let through whatever their parsers raise."""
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
    return listed(filter(None, headings)) + hint * garbled
