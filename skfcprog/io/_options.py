"""The readers' keywords, checked once."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Literal, TypeAlias

from skfcprog.io._errors import LogError
from skfcprog.io._shared_work import SharedWork
from skfcprog.io._stacks.layout import Layout

ColumnChoice: TypeAlias = Callable[[list[str]], Iterable[str]]

_CHOICES = {
    "dayfirst": (True, False),
    "yearfirst": (True, False),
    "decimal": (".", ","),
    "clock": ("continue", "keep"),
}


@dataclass(frozen=True)
class Options:
    """What to read from each file, and what the caller has settled."""

    kind: Literal["log", "polarization", "fleet"]
    names: dict[str, str | None]  # each role to look for, with the caller's column if any
    units: dict[str, str | None]
    decimal: str | None
    encoding: str | None
    sheet: str | int | Sequence[str | int] | None
    columns: list[str] | ColumnChoice | None
    dayfirst: bool | None = None
    clock: str | None = None
    progress: bool = False
    yearfirst: bool | None = None
    only_stack: str | None = None
    sum_cells: bool = False
    keep_sign: bool = False
    join: bool = True
    thin: int = 1
    only_ids: frozenset[str] | None = None
    folder: str = ""  # that relative paths start from
    layout: Layout | None = None
    exclude: tuple[str, ...] = ()
    stack_column: str | None = None  # of a log that holds several stacks
    by_unit: bool = True  # whether a fleet's voltage and current may be found by their units
    as_text: frozenset[str] = frozenset()
    most_rows: float = math.inf  # a sample ends with the batch that reaches so many
    shared: SharedWork = field(default_factory=SharedWork)

    def located(self, path: str) -> str:
        return os.path.join(self.folder, os.path.expanduser(path))

    @property
    def stated_id(self) -> str | None:
        """The column, or the columns with commas between, that the user says name the stack."""
        return self.names.get("stack") or self.stack_column

    @property
    def column_names(self) -> list[str]:
        return self.columns if isinstance(self.columns, list) else []

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) not in (None, *choices):
                wording = " or ".join(map(repr, choices))
                raise LogError(f"`{option}=` must be {wording}; got {value!r}.", option)
        if not isinstance(self.thin, Integral) or self.thin < 1:
            raise LogError(f"`thin=` must be a whole number from 1 up; got {self.thin!r}.", "thin")
        texts = [
            *self.names.items(),
            ("encoding", self.encoding),
            ("stack_column", self.stack_column),
        ]
        texts += [(f"{role}_unit", unit) for role, unit in self.units.items()]
        texts += [("columns", name) for name in self.column_names]
        for option, value in texts:
            if not isinstance(value, str | None):
                raise LogError(f"`{option}=` takes names as text; got {value!r}.", option)


def fleet_options(given: list[str], **keywords: Any) -> Options:
    """Return the options for the keywords of `read_fleet`, and these files and folders."""
    keywords["layout"] = Layout.of(keywords.get("layout"), given)
    keywords["stack"] = id_columns(keywords.get("stack"), keywords["layout"])
    keywords["exclude"] = as_paths(keywords.get("exclude", ()))
    roles = "stack", "time", "voltage", "current", "power"
    names = {role: keywords.pop(role, None) for role in roles}
    units = {role: keywords.pop(f"{role}_unit", None) for role in ("time", "voltage", "current")}
    columns = as_choice(keywords.pop("columns", None))
    usual: dict[str, Any] = {"decimal": None, "encoding": None, "sheet": None}
    return Options("fleet", names, units, columns=columns, **usual | keywords)


def id_columns(stated: Any, layout: Layout | None) -> Any:
    """Return the id's columns as one name. A layout's field `stack` serves if none is stated."""
    if isinstance(stated, list | tuple):
        return ",".join(map(str, stated))
    return "stack" if stated is None and layout and "stack" in layout.names else stated


def as_paths(given: Any) -> tuple[str, ...]:
    paths = [given] if isinstance(given, str | os.PathLike) else given
    return tuple(str(os.fspath(path)) for path in paths)


def as_choice(columns: Iterable[str] | ColumnChoice | None) -> list[str] | ColumnChoice | None:
    if columns is None or callable(columns):
        return columns
    return [columns] if isinstance(columns, str) else list(columns)
