"""What was worked out for one file, for the next ones that have the same header.

A depot has thousands of small files, and finding a header costs far more than reading its rows.
"""

import re
from dataclasses import dataclass, field
from typing import Any

_NO_DIGITS = str.maketrans("", "", "0123456789")
_NUMBER = re.compile("[0-9]+")
# More kinds of header than this are tried in vain for too long.
_HEADERS_KEPT = 20


@dataclass(frozen=True, eq=False)
class SharedWork:
    """Lasts for one call of a reader, whose keywords all of its findings rest on."""

    headers: list[Any] = field(default_factory=list)
    _by_look: dict[Any, dict[Any, Any]] = field(default_factory=dict)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedWork, ()  # a worker starts afresh

    def remember_header(self, header: Any) -> None:
        self.headers[:] = [header, *self.headers[: _HEADERS_KEPT - 1]]

    def findings_for(self, labels: list[Any], sample: list[list[str]]) -> dict[Any, Any]:
        """Return the store of the tables with these headings, and rows written in these ways."""
        rows = "\n".join(map("\t".join, sample)).replace("00:00:00", "midnight")
        look = tuple(labels), frozenset(_NUMBER.sub("0", rows).split("\n"))
        return self._by_look.setdefault(look, {})


def without_digits(text: str) -> str:
    """Return how a text is written, whatever its numbers are."""
    return text.translate(_NO_DIGITS)
