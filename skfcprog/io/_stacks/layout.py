"""Which files are logs, and what their paths say: by the user's layout, or by key=value folders."""

import os
import re
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import unquote

from skfcprog.io._errors import LogError

_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
_TOKEN = re.compile(r"(\{[^{}/]+\}|\*\*/|\*\*|\*|\?)")
# Hive, Spark and Arrow write rows without a value into a folder of this name.
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Layout:
    """A pattern such as "{stack}/*/*.csv", for the paths below the `folders` that were given.

    Of a file that was given by itself, it describes the end of the path.
    """

    pattern: str
    folders: tuple[str, ...]
    working_folder: str = field(default_factory=os.getcwd)  # a worker may have another

    @classmethod
    def of(cls, pattern: object, given: list[str]) -> "Layout | None":
        if pattern is None:
            return None
        if not isinstance(pattern, str) or re.search("[{}]", _TOKEN.sub("", pattern)):
            raise LogError(
                f"`layout=` must be a pattern such as '{{stack}}/*/*.csv'; got {pattern!r}.",
                "layout",
            )
        folders = [path for path in map(os.path.expanduser, given) if os.path.isdir(path)]
        if len(folders) < len(given) and re.search(r"\}.*\*\*", pattern):
            raise LogError("with ** after a field of `layout=`, give the logs' folder.", "layout")
        pattern = pattern.replace("\\", "/").removeprefix("./")
        return cls(pattern, tuple(_with_slashes(os.path.join(path, "")) for path in folders))

    @cached_property
    def names(self) -> list[str]:
        tokens = _TOKEN.findall(self.pattern)
        return list(dict.fromkeys(token[1:-1] for token in tokens if token.startswith("{")))

    def fields(self, path: str) -> dict[str, str] | None:
        """Return what a path says, or None if it does not fit."""
        folder = self._folder_of(path)
        if folder is None:
            whole = os.path.normpath(os.path.join(self.working_folder, path))
            found = re.search(f"(?:^|/){self._expression}$", _with_slashes(whole))
        else:
            found = re.fullmatch(self._expression, self.below_its_folder(path))
        return found and dict(zip(self.names, found.groups(), strict=True))

    def below_its_folder(self, path: str) -> str:
        return _with_slashes(path).removeprefix(self._folder_of(path) or "")

    def _folder_of(self, path: str) -> str | None:
        return next(filter(_with_slashes(path).startswith, self.folders), None)

    @cached_property
    def _expression(self) -> str:
        pieces: list[str] = []
        for piece in _TOKEN.split(self.pattern):
            if not piece.startswith("{"):
                pieces.append(_WILDCARDS.get(piece, re.escape(piece)))
                continue
            group = f"field{self.names.index(piece[1:-1])}"
            first_use = f"(?P<{group}>[^/]+?)"
            pieces.append(f"(?P={group})" if first_use in pieces else first_use)
        return f"(?i:{''.join(pieces)})"


def path_fields(path: str, layout: Layout | None) -> dict[str, str]:
    """Return each key=value folder, the innermost last, and each field of the layout.

    A value is "" where the folder says that there is none.
    """
    fields = {}
    for folder in _with_slashes(path).split("/")[:-1] if "=" in path else ():
        key, equals, value = folder.partition("=")
        if key and equals:
            fields[unquote(key)] = unquote(value)
    fields |= (layout and layout.fields(path)) or {}
    return {name: "" if value == _NO_VALUE else value for name, value in fields.items()}


def _with_slashes(path: str) -> str:
    return path.replace(os.sep, "/")
