"""What a look at a fleet's logs found and doubts, as text and JSON."""

import os
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from skfcprog._utils.text import amount, as_flags, counted, listed, printable
from skfcprog.analysis import FleetOverview
from skfcprog.report._warnings import Notice, notices

_STACKS_SHOWN = 20
_NOTES_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """An overview in words. `outcome` says what became of the files that were to be written."""

    overview: FleetOverview
    outcome: tuple[str, ...] = ()

    @property
    def columns(self) -> dict[str, list[dict[str, Any]]]:
        """For each role, the different columns that the files give it."""
        found: dict[str, list[dict[str, Any]]] = defaultdict(list)
        for file in self.overview.source.files:
            for role, column in file["columns"].items():
                if column not in found[role]:
                    found[role].append(column)
        return dict(found)

    @property
    def warnings(self) -> list[Notice]:
        return [*self._own_doubts(), *notices(self.overview.cautions)]

    def to_dict(self) -> dict[str, Any]:
        overview, settings = self.overview, self.overview.settings
        return {
            "files": {"found": overview.n_files, "sampled": len(set(overview.source.paths))},
            "stacks": [
                {"stack": stack, "span": span and [_plain(span.first), _plain(span.last)]}
                for stack, span in overview.spans.items()
            ],
            "columns": self.columns,
            "signal": settings.signal,
            "rated_current": settings.rated_current,
            "at_current": settings.at_current,
            "warnings": [warning._asdict() for warning in self.warnings],
        }

    def to_text(self) -> str:
        doubts = [f"Doubt: {warning.message}" for warning in self.warnings]
        notes = list(dict.fromkeys(map(self._without_its_file, self.overview.source.notes)))
        blocks = [
            [self._headline()],
            self._facts(),
            self._stacks(),
            notes[:_NOTES_SHOWN]
            + [f"And {len(notes) - _NOTES_SHOWN} more notes."] * (len(notes) > _NOTES_SHOWN),
            doubts or ["Nothing in the sample is in doubt."],
            self.outcome,
        ]
        return "\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines)

    def _without_its_file(self, note: str) -> str:
        path, colon, words = note.partition(": ")
        return words if colon and os.path.exists(path) else note

    def _headline(self) -> str:
        overview = self.overview
        n_sampled = len(set(overview.source.paths))
        read = "All were read" if overview.is_whole else f"Rows of {n_sampled:,} were sampled"
        stacks = counted(len(overview.spans), "stack")
        least = "" if overview.has_all_stacks else "at least "
        return f"Found {least}{stacks} in {counted(overview.n_files, 'file')}. {read}."

    def _facts(self) -> list[str]:
        settings = self.overview.settings
        facts = {
            role.capitalize(): "; ".join(map(describe_column, columns))
            for role, columns in self.columns.items()
        }
        facts.setdefault("Stack", "named after its file or folder")
        facts.setdefault("Current", "none was found; if one is logged, name it with --current")
        taken = {column["name"] for columns in self.columns.values() for column in columns}
        files = self.overview.source.files
        headings = (name for file in files for name in (*file["headings"], *file["path_columns"]))
        if others := [name for name in dict.fromkeys(headings) if name and name not in taken]:
            facts["Other columns"] = listed(others)
        if self.overview.refusal is None:
            facts["Signal"] = str(settings.signal)
        currents = {
            "Rated current": settings.rated_current,
            "Reference current": settings.at_current,
        }
        facts |= {name: f"{value:.4g} A" for name, value in currents.items() if value}
        width = max(map(len, facts)) + 1
        return [f"{name + ':':<{width}} {words}" for name, words in facts.items()]

    def _stacks(self) -> list[str]:
        spans = self.overview.spans
        rows = [["Stack", "From", "To", "Rows read"]]
        for stack, span in list(spans.items())[:_STACKS_SHOWN]:
            seen = (
                [_when(span.first), _when(span.last), f"{span.n_rows:,}"] if span else ["", "", "0"]
            )
            rows.append([stack, *seen])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
            for name, *cells in rows
        ]
        if len(spans) > _STACKS_SHOWN:
            lines.append(f"and {len(spans) - _STACKS_SHOWN:,} more")
        return lines

    def _own_doubts(self) -> Iterator[Notice]:
        overview = self.overview
        if overview.refusal is not None:
            yield Notice("refusal", f"A run would be refused: {as_flags(overview.refusal)}")
        for role, columns in self.columns.items():
            for column in (column for column in columns if column["assumed"] and role != "power"):
                yield Notice(
                    "columns",
                    f"{listed([column['name']])} gives no unit, so {column['unit']} was assumed. "
                    f"If it is another, give --{role}-unit.",
                )
        if overview.missing_factors:
            yield Notice(
                "factor",
                f"No log has {listed(overview.missing_factors)}. Give each stack's value in the "
                "list of stacks.",
            )
        if overview.unfit:
            yield Notice(
                "layout",
                f"The layout leaves out {counted(len(overview.unfit), 'file')}: "
                f"{listed(overview.unfit)}. If any is a log, a stack is missing or out of date.",
            )
        if not overview.has_all_stacks:
            yield Notice(
                "stack-list",
                "The logs are too large to look for every id, so the list may lack some stacks. "
                "A run names those.",
            )


def describe_column(column: dict[str, Any]) -> str:
    unit = {None: "", "timestamps": ", as dates"}.get(column["unit"], f" in {column['unit']}")
    return f"{listed([column['name']])}{unit}{' (assumed)' if column['assumed'] else ''}"


def _when(moment: datetime | float) -> str:
    return f"{moment:%Y-%m-%d}" if isinstance(moment, datetime) else amount(moment)


def _plain(moment: datetime | float) -> str | float:
    return moment.isoformat() if isinstance(moment, datetime) else moment
