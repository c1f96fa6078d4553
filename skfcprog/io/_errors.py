"""The one error that the readers raise."""

from skfcprog._utils.text import printable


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
