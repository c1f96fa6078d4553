"""The one error that the readers raise."""

import re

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


def headings_found(headings: list[str], encoding: str | None) -> str:
    """List a file's headings for a refusal, with a hint if they look wrongly decoded."""
    garbled = encoding == "cp1252" and any(re.search(r"[^\x00-\x7f]{3}", h) for h in headings)
    hint = " (they look garbled: give the file's `encoding=`, such as gbk, cp1251 or shift_jis)"
    return listed(filter(None, headings)) + hint * garbled
