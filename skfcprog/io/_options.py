"""The readers' keywords, checked once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from skfcprog.io._errors import LogError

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

    @property
    def column_names(self) -> list[str]:
        return self.columns if isinstance(self.columns, list) else []

    def __post_init__(self) -> None:
        for option, choices in _CHOICES.items():
            if (value := getattr(self, option)) not in (None, *choices):
                wording = " or ".join(map(repr, choices))
                raise LogError(f"`{option}=` must be {wording}; got {value!r}.", option)
        texts = [*self.names.items(), ("encoding", self.encoding)]
        texts += [(f"{role}_unit", unit) for role, unit in self.units.items()]
        texts += [("columns", name) for name in self.column_names]
        for option, value in texts:
            if not isinstance(value, str | None):
                raise LogError(f"`{option}=` takes names as text; got {value!r}.", option)
