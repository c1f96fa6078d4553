"""The record of what was read. Readers put it in a frame's `attrs`, and only `Source` reads it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from functools import cached_property
from typing import Any

import pandas as pd

from skfcprog._signals.headings import counts_operation
from skfcprog._utils.conversion import date_after
from skfcprog._utils.text import counted, printable
from skfcprog.io._errors import LogError
from skfcprog.io._time.meter_dates import MeterDates

_FILES_DESCRIBED = 5


@dataclass
class FileRecord:
    """What was taken from one file."""

    path: str
    dialect: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)
    rows_read: int = 0
    rows_skipped: Counter[str] = field(default_factory=Counter)
    cells_unreadable: Counter[str] = field(default_factory=Counter)
    overlap_dropped: int = 0
    newest_skipped: int = 0
    headings: list[str] = field(default_factory=list)
    path_columns: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Record an assumption, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)


def summarise(records: list[FileRecord], notes: Iterable[str], start: str | None) -> "Source":
    """Turn the records into plain data. A note names its file unless it holds for them all."""
    files = [
        {
            key: dict(+value) if isinstance(value, Counter) else value
            for key, value in vars(record).items()
            if key != "notes"
        }
        for record in records
    ]
    shared = Counter(note for record in records for note in record.notes)
    sentences = [
        note if shared[note] == len(records) else f"{record.path}: {note}"
        for record in records
        for note in record.notes
    ]
    return Source(
        {"files": files, "start": start, "notes": list(dict.fromkeys([*sentences, *notes]))}
    )


@dataclass(frozen=True)
class Source:
    """What a reader recorded of a frame's files: `data`, which is None for any other frame."""

    data: dict[str, Any] | None = None

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Source":
        return cls(frame.attrs.get("source") or None)

    @staticmethod
    def without(frame: pd.DataFrame) -> pd.DataFrame:
        """Return a frame's rows without its `attrs`, which pandas would copy at each step."""
        return pd.DataFrame(frame, copy=False)

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Put the record into the frame's `attrs`, and return that frame."""
        if self.data:
            frame.attrs["source"] = self.data
        return frame

    def updated(self, **entries: Any) -> "Source":
        return Source(self.data and self.data | entries)

    def for_a_report(self) -> dict[str, Any] | None:
        """Return the data without an hour meter's dates, which take a few numbers each day."""
        return self.data and {
            k: v for k, v in self.data.items() if k not in ("meters", "meter_dates")
        }

    def with_note(self, sentence: str) -> "Source":
        return self.updated(notes=[*self.notes, sentence])

    def by_stack(self, stacks: Iterable[Any]) -> list["Source"]:
        """Return the little of a fleet's record that concerns each stack: its columns and date."""
        # One file stands for those that were read alike, and what they lost is the whole fleet's.
        files = list({_how_read(file): file for file in self.files}.values())
        starts, meters = self._get("starts", {}), self._get("meters", {})
        shared = self.updated(files=files, starts=None, meters=None)
        return [
            shared.updated(start=starts.get(name), meter_dates=meters.get(name))
            for name in map(str, stacks)
        ]

    def until(self, time: float) -> "Source":
        """Return the record without the dates of later rows, which tell how much a stack runs."""
        return self.updated(meter_dates=self._meter.until(time).to_text()) if self._meter else self

    @property
    def files(self) -> list[dict[str, Any]]:
        """The fields of each file's `FileRecord`."""
        return self._get("files", [])

    @property
    def notes(self) -> list[str]:
        return self._get("notes", [])

    @property
    def paths(self) -> list[str]:
        return [file["path"] for file in self.files]

    @property
    def roles_by_heading(self) -> dict[str, str]:
        return {one["name"]: role for file in self.files for role, one in file["columns"].items()}

    @property
    def roles_taken_by_unit(self) -> set[str]:
        """In a fleet, those whose column bears none of the usual names."""
        return {k for file in self.files for k, one in file["columns"].items() if "by_unit" in one}

    @property
    def path_columns(self) -> set[str]:
        """The columns that the files' paths gave, which are text as written."""
        return {name for file in self.files for name in file.get("path_columns", ())}

    @property
    def stack(self) -> str | None:
        """The id that the caller chose, of the several in the files."""
        return self._get("stack", None)

    @property
    def stacks_left_out(self) -> dict[str, str]:
        return self._get("stacks_left_out", {})

    @property
    def files_left_out(self) -> dict[str, str]:
        return self._get("files_left_out", {})

    @property
    def entries_passed_over(self) -> list[str]:
        """Of a list of stacks: each entry that cannot be right, in words."""
        return self._get("passed_over", [])

    @property
    def overlapping_parts(self) -> list[list[str]]:
        """Groups of stacks that are named like the parts of one log, but overlap in time."""
        return self._get("in_doubt", [])

    @property
    def parts_starting_new(self) -> list[list[str]]:
        """Groups of stacks that are named like the parts of one log, but each start as new."""
        return self._get("starting_new", [])

    @property
    def time_unit(self) -> str:
        """Of the log's clock: "h" or "cycles"."""
        return "cycles" if self._time_units[:1] == ["cycles"] else "h"

    @property
    def has_timestamps(self) -> bool:
        return self._time_units[:1] == ["timestamps"]

    @property
    def counts_operation(self) -> bool:
        """Whether the log's clock stands still with the stack, as an hour meter does."""
        headings = (file["columns"]["time"]["name"] for file in self.files)
        return "cycles" in self._time_units or any(map(counts_operation, headings))

    @property
    def start(self) -> datetime | None:
        """The date of hour 0 on the log's clock, if the files tell and it keeps to the calendar."""
        if not (written := self._get("start", None)) or self._meter is not None:
            return None
        zone = timezone.utc if written.endswith("UTC") else None
        return datetime.fromisoformat(written.removesuffix(" UTC")).replace(tzinfo=zone)

    def date_at(self, time: float) -> datetime | None:
        """Return the date of an hour on the log's clock, if the log has dates."""
        if self._meter is not None:
            return self._meter.date_at(time)
        return self.start and date_after(self.start, time)

    def time_at(self, moment: datetime) -> float | None:
        """Return the hour on the log's clock of a moment without a zone, if the log has dates."""
        if self._meter is not None:
            return self._meter.hour_at(moment)
        if self.start is None:
            return None
        return (moment - self.start.replace(tzinfo=None)) / timedelta(hours=1)

    def check_one_time_unit(self) -> None:
        """Refuse a fleet of which some files count cycles and others hours."""
        units = zip(self._time_units, self.paths, strict=True)
        paths = {unit == "cycles": path for unit, path in units}
        if len(paths) > 1:
            raise LogError(
                f"{paths[True]}: its time is in cycles but that of {paths[False]} is in hours; "
                "name a column that they share with `time=`."
            )

    def describe(self) -> list[str]:
        """Return the lines of `describe_source`."""
        lines = []
        for file in self.files[:_FILES_DESCRIBED]:
            taken = (_describe_column(role, column) for role, column in file["columns"].items())
            lines += [f"{file['path']}: {_describe_rows([file])}", f"  {', '.join(taken)}"]
        if rest := self.files[_FILES_DESCRIBED:]:
            lines.append(f"{counted(len(rest), 'more file')}: {_describe_rows(rest)}")
        if (start := self._get("start", None)) and self._meter is None:
            lines.append(f"Time counts from {start}.")
        return [printable(line) for line in lines + self.notes]

    @cached_property
    def _meter(self) -> MeterDates | None:
        text = self._get("meter_dates", None)
        return MeterDates.from_text(text) if text else None

    @property
    def _time_units(self) -> list[str]:
        return [file["columns"]["time"]["unit"] for file in self.files]

    def _get(self, key: str, default: Any) -> Any:
        return (self.data or {}).get(key, default)


def describe_source(frame: pd.DataFrame) -> list[str]:
    """Say in a few lines what a reader took from its files, skipped and assumed.

    Parameters
    ----------
    frame : pandas.DataFrame
        The result of `read_log`, `read_polarization` or `read_fleet`.

    Returns
    -------
    list of str
        Plain lines with control codes escaped; none for a frame that no reader made.
    """
    return Source.of(frame).describe()


def _how_read(file: dict[str, Any]) -> str:
    return str([file["columns"], list(file.get("path_columns", ()))])


def _describe_column(role: str, column: dict[str, Any]) -> str:
    unit = f" in {column['unit']}" if column["unit"] else ""
    return f"{role} = '{column['name']}'{unit}{' (assumed)' if column['assumed'] else ''}"


def _describe_rows(files: list[dict[str, Any]]) -> str:
    skipped = sum((Counter(file["rows_skipped"]) for file in files), Counter[str]())
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items())
    facts = [
        f"{counted(sum(file['rows_read'] for file in files), 'row')} read",
        f"{skipped.total():,} skipped" + (f" ({reasons})" if reasons else ""),
    ]
    if overlap := sum(file["overlap_dropped"] for file in files):
        facts.append(f"{counted(overlap, 'overlapping row')} dropped")
    if cells := sum(sum(file["cells_unreadable"].values()) for file in files):
        facts.append(f"{counted(cells, 'unreadable cell')} left empty")
    return ", ".join(facts)
