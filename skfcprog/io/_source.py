"""The record of what was read, and its wording."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from skfcprog._utils.text import counted, printable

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
    notes: list[str] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Record an assumption, once."""
        if sentence not in self.notes:
            self.notes.append(sentence)


def summarise(records: list[FileRecord], notes: Iterable[str], start: str | None) -> dict[str, Any]:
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
    return {"files": files, "start": start, "notes": list(dict.fromkeys([*sentences, *notes]))}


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
    source = frame.attrs.get("source")
    if not source:
        return []
    files = source["files"]
    lines = []
    for file in files[:_FILES_DESCRIBED]:
        taken = (_describe_column(role, column) for role, column in file["columns"].items())
        lines += [f"{file['path']}: {_describe_rows([file])}", f"  {', '.join(taken)}"]
    if rest := files[_FILES_DESCRIBED:]:
        lines.append(f"{counted(len(rest), 'more file')}: {_describe_rows(rest)}")
    if source["start"]:
        lines.append(f"Time counts from {source['start']}.")
    return [printable(line) for line in lines + source["notes"]]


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
