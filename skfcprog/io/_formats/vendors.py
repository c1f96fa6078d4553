"""What is known of each vendor's exports. Another vendor is one more entry."""

import re
from dataclasses import dataclass, field

from skfcprog._signals.headings import Label, parse_label, squeeze
from skfcprog.io._source import FileRecord


@dataclass(frozen=True)
class Vendor:
    """`signature` and the other patterns are searched for in the first rows, a line each."""

    name: str
    signature: str
    # From a name of theirs to the heading that it stands for. A unit in the file prevails.
    headings: dict[str, str] = field(default_factory=dict)
    # The line after which the measurement's table starts, where others come before it.
    table_follows: str | None = None
    # The first cell of a row of units that stands apart from the names.
    units_row: str | None = None
    # The sheets of a workbook that hold summaries.
    other_sheets: str | None = None
    # The name of the test's own clock, which as a duration still comes before the timestamps.
    clock: str | None = None
    # How its dates are read where they do not show their order.
    month_first: bool = False

    def translate(self, labels: list[Label], rows: list[list[str]]) -> list[Label]:
        """Give the first column of each of their names its meaning, and keep it as written."""
        units = next((row for row in rows if row and row[0] == self.units_row), [])
        keys = {label.key for label in labels}
        # Of two names with one meaning, the earlier entry has it.
        names = {
            meant: name for name, meant in reversed(self.headings.items()) if squeeze(name) in keys
        }
        meanings = {squeeze(name): parse_label(meant) for meant, name in names.items()}
        translated = []
        for position, label in enumerate(labels):
            unit = label.unit or (units[position] if 0 < position < len(units) else None)
            meant = meanings.pop(label.key, label)
            translated.append(Label(label.text, meant.key, unit or meant.unit))
        return translated


VENDORS = (
    Vendor(
        "Gamry",
        r"^EXPLAIN\s*$",
        {"T": "Time (s)", "Vf": "Voltage (V)", "Im": "Current (A)"},
        table_follows=r"^CURVE\d*\sTABLE",
    ),
    Vendor("LabVIEW", r"^LabVIEW Measurement", {"X_Value": "Time (s)"}, units_row="Y_Unit_Label"),
    Vendor(
        "Maccor",
        r"^Rec#?\s+Cyc",
        {
            "Test": "Test time",
            "DPt Time": "Timestamp",
            "Volts": "Voltage (V)",
            "Amps": "Current (A)",
        },
        clock="testtime",
        month_first=True,
    ),
    Vendor("Scribner", r"^FUELCELL DATA|\bE_Stack\b", {"E_Stack": "Stack voltage (V)"}),
    Vendor(
        "BioLogic",
        r"^(EC|BT)-Lab ASCII FILE|\bE(we|we-Ece|cell)>?/m?V",
        {"Ecell": "Stack voltage (V)", "Ewe-Ece": "Stack voltage (V)", "Ewe": "Voltage (V)"},
    ),
    Vendor("Arbin", r"\bData[_ ]Point\b", other_sheets=r"(?i)statistic|info|acim"),
)


def vendor_of(record: FileRecord) -> Vendor:
    """Return the vendor of a file that was opened, or one of which nothing is known."""
    name = record.dialect.get("vendor")
    return next((vendor for vendor in VENDORS if vendor.name == name), Vendor("", ""))


def recognise_vendor(rows: list[list[str]]) -> Vendor | None:
    text = "\n".join(" ".join(row[:200]) for row in rows[:100])
    return next((vendor for vendor in VENDORS if re.search(vendor.signature, text, re.M)), None)
