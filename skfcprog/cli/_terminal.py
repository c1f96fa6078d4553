"""Text that any terminal can show."""

import sys
from contextlib import suppress
from typing import TextIO

from skfcprog._utils.text import printable

_ASCII = str.maketrans({"µ": "u", "±": "+/-"})


def show(text: str, stream: TextIO | None) -> None:
    """Write text, spelling out what the stream's encoding lacks."""
    if stream is None:  # closed before the process started
        return
    encoding = stream.encoding or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        text = text.translate(_ASCII).encode(encoding, "backslashreplace").decode(encoding)
    stream.write(text)
    stream.flush()


def complain(message: str) -> None:
    """Write one line on standard error, with control characters escaped."""
    with suppress(OSError):
        show(f"skfcprog: {printable(message)}\n", sys.stderr)


def is_watched() -> bool:
    """Whether standard error is a terminal, where a progress bar helps."""
    return sys.stderr is not None and sys.stderr.isatty()
