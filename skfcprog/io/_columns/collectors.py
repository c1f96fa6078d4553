"""Gather a column batch by batch, and convert it once the file has ended."""

import unicodedata
from collections import Counter
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from skfcprog._signals.headings import UNIT_SIZES, Label, parse_label, unit_symbol
from skfcprog._signals.temperature import is_a_temperature
from skfcprog._utils.series import sample
from skfcprog.io._columns.named import find_unit
from skfcprog.io._columns.numbers import MISSING, NumberParser, distinct, is_a_name, is_number
from skfcprog.io._errors import LogError
from skfcprog.io._formats.table import UNCOMPUTED
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord

# Past these, a column without a unit cannot be in hours, volts or amperes.
IMPLAUSIBLE = {"time": 200_000, "voltage": 1_500, "current": 5_000, "power": np.inf}
_EXACT_DIGITS = 15
# The system gets the memory of an array back only if it is this large, so batches are joined.
_JOINED_BYTES = 40_000_000


class Collector(Protocol):
    def add(self, cells: pa.Array) -> None: ...

    def finish(self) -> NDArray[Any]: ...


class Text:
    """A column of text; with a parser, of numbers after all if most of its cells are."""

    def __init__(self, label: Label, numbers: NumberParser | None, record: FileRecord) -> None:
        self.label, self.numbers, self.record = label, numbers, record
        self.batches: list[pa.Array] = []
        self.unreadable: Counter[str] = Counter()

    def add(self, cells: pa.Array) -> None:
        self.batches.append(cells.cast(pa.string()))

    def finish(self) -> NDArray[Any]:
        cells = pa.chunked_array(self.batches, pa.string()).combine_chunks()
        written, codes = distinct(cells)
        texts = [unicodedata.normalize("NFC", text).strip() for text in written]
        if self.numbers is not None:
            filled = [text for text in texts[:1000] if text.lower() not in MISSING]
            if 2 * sum(map(is_number, filled)) > len(filled) or not filled:
                column = Numbers(self.label, self.numbers, self.record)
                column.add(cells)
                self.unreadable = column.unreadable
                return column.finish()
        return np.array([text or None for text in texts], dtype=object)[codes]


class Ids:
    """A column of ids, as categories in the order in which they come. It keeps no text."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {"": -1}
        self.batches: list[NDArray[np.int32]] = []

    def codes_of(self, cells: pa.Array) -> NDArray[np.int32]:
        written, codes = distinct(cells.cast(pa.string()))
        names = (unicodedata.normalize("NFC", text).strip() for text in written)
        places = [self.places.setdefault(name, len(self.places) - 1) for name in names]
        return np.array(places, dtype=np.int32)[codes]

    def add(self, cells: pa.Array) -> None:
        self.batches.append(self.codes_of(cells))

    def finish(self) -> Any:
        codes = np.concatenate([np.empty(0, dtype=np.int32), *self.batches])
        self.batches = []
        return as_categories(codes, tuple(self.places)[1:])


def as_categories(codes: np.ndarray, names: tuple[str, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, dtype=_categories(names), validate=False)


@lru_cache(maxsize=8)  # one file after another has the same
def _categories(names: tuple[str, ...]) -> pd.CategoricalDtype:
    return pd.CategoricalDtype(pd.Index(names, dtype=object))


class Serial(Text):
    """Serial numbers, which are numbers only where that loses none of them."""

    def finish(self) -> NDArray[Any]:
        written = pa.chunked_array(self.batches, pa.string()).unique().drop_null().to_pylist()
        filled = (text for text in map(str.strip, written) if text.lower() not in MISSING)
        if not all(is_number(text) and len(text) <= _EXACT_DIGITS for text in filled):
            self.numbers = None
        return super().finish()


class Numbers:
    """A column of numbers. Cells that hold none are left empty, and counted."""

    def __init__(self, label: Label, numbers: NumberParser, record: FileRecord) -> None:
        self.label, self.numbers, self.record = label, numbers, record
        self.batches: list[NDArray[np.float64]] = []
        self.unreadable: Counter[str] = Counter()
        self._unjoined: list[int] = []

    def add(self, cells: pa.Array) -> None:
        values, unreadable = self.numbers.parse(cells, self.label.text)
        self._keep(values)
        self.unreadable.update(unreadable)

    def _keep(self, values: NDArray[np.float64]) -> None:
        self.batches.append(values)
        self._unjoined.append(8 * len(values))
        if sum(self._unjoined) > _JOINED_BYTES:
            unjoined = slice(-len(self._unjoined), None)
            self.batches[unjoined], self._unjoined = [_concatenated(self.batches[unjoined])], []

    def finish(self) -> NDArray[np.float64]:
        self._check_computed()
        self.record.cells_unreadable[self.label.text] += self.unreadable.total()
        return self._joined()

    def _check_computed(self) -> None:
        if UNCOMPUTED in self.unreadable:
            raise LogError(
                f"column {self.label.text!r} holds formulas that were never computed; open the "
                "workbook in a spreadsheet program, and save it."
            )

    def _joined(self) -> NDArray[np.float64]:
        batches, self.batches = self.batches, []
        return np.concatenate(batches) if batches else np.empty(0)


class Signal(Numbers):
    """A column that plays a role, converted to that role's unit."""

    def __init__(
        self, label: Label, numbers: NumberParser, record: FileRecord, role: str, options: Options
    ) -> None:
        super().__init__(label, numbers, record)
        self.role = role
        self.unit = find_unit(label, role, options)

    def finish(self) -> NDArray[np.float64]:
        values = super().finish()
        self._check_readable(values)
        return self._converted(values)

    def _converted(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        unit = self.unit or self._assume_unit(values)
        self.record.columns[self.role].update(unit=unit, assumed=self.unit is None)
        size = UNIT_SIZES[self.role].get(unit, 1.0)
        # Dividing by 1000 or 3600 is exact where multiplying by the inverse is not.
        if size == 1:
            return values
        return values * size if size > 1 else values / round(1 / size)

    def _check_readable(self, values: NDArray[np.float64]) -> None:
        self._check_computed()
        name, role = self.label.text, self.role
        for text in self.unreadable:
            other = parse_label(text)
            units = {other.unit_for(role), self.label.unit_for(role)} - {None}
            swapped = other.roles() - {role, "stack"} and not unit_symbol(text, role)
            if swapped or len(units) > 1:
                raise LogError(
                    f"column {name!r} goes on under the heading {text!r}; "
                    "save each table in a file of its own."
                )
        if self.unreadable.total() > np.count_nonzero(~np.isnan(values)):
            raise LogError(
                f"column {name!r} holds {next(iter(self.unreadable))[:40]!r}, which is not a "
                f"{role}; name another column with `{role}=`.",
                role,
            )

    def _assume_unit(self, values: NDArray[np.float64]) -> str:
        # Each value counts once, so that a sensor's sentinel cannot outvote its readings.
        known = np.unique(np.abs(sample(values)))
        unit = next(iter(UNIT_SIZES[self.role]))
        if known.size and np.quantile(known, 0.75, method="lower") > IMPLAUSIBLE[self.role]:
            raise self._unit_error(f"its values are too large for {unit}")
        self.record.note(f"Column '{self.label.text}' gives no unit; {unit} was assumed.")
        return unit

    def _unit_error(self, doubt: str) -> LogError:
        option = f"{self.role}_unit"
        return LogError(
            f"column {self.label.text!r} gives no unit and {doubt}; give it with `{option}=`.",
            option,
        )


def columns_of_names(
    collectors: dict[str, tuple[int, Collector]], columns: dict[str, Any]
) -> frozenset[str]:
    """Return the headings of a fleet's columns that hold a name for each stack, as 1, 2 and 2b.

    Such a column has no unit, no more numbers than stacks, and a stack without any number.
    """
    ids, found = columns["stack"], set()
    for name, (_, collector) in collectors.items():
        if isinstance(collector, Signal) or not isinstance(collector, Numbers | Text):
            continue
        label, values = collector.label, columns[name]
        if not any(map(is_a_name, collector.unreadable)):
            continue
        known = ~np.isnan(values)
        n_stacks, n_numbered = len(ids.categories), len(set(np.unique(ids.codes[known])) - {-1})
        is_measured = label.unit or is_a_temperature(label.text)
        if not is_measured and len(np.unique(values[known])) <= n_stacks > n_numbered:
            found.add(label.text)
    return frozenset(found)


def has_one_reading(values: NDArray[np.float64]) -> bool:
    """Whether timestamps read the same in each order of day and month, and are stored once."""
    return values.ndim == 2 and values.strides[1] == 0


def _concatenated(batches: list[NDArray[np.float64]]) -> NDArray[np.float64]:
    if not all(map(has_one_reading, batches)):
        return np.concatenate(batches)
    column = np.concatenate([batch[:, :1] for batch in batches])
    return np.broadcast_to(column, (len(column), batches[0].shape[1]))
