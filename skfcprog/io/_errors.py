"""The one error that the readers raise."""

from collections.abc import Iterable

_NAMES_LISTED = 12


class LogError(ValueError):
    """A file that cannot be read, or that can be read in more than one way.

    Parameters
    ----------
    message : str
        One line that names the file and the cause.
    option : str, optional
        The reader's keyword that settles it. The message spells it like `` `dayfirst=` ``.

    Attributes
    ----------
    option : str or None
        The reader's keyword that settles it, if one does.
    """

    def __init__(self, message: str, option: str | None = None) -> None:
        super().__init__(printable(message))
        self.option = option


def printable(text: str) -> str:
    """Escape line breaks and terminal control codes, which file and column names may hold."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def listed(names: Iterable[str]) -> str:
    """Quote names for a message, leaving out the end of a long list."""
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:_NAMES_LISTED]) + (", ..." if quoted[_NAMES_LISTED:] else "")
