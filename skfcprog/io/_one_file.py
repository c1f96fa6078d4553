"""Read one file into named columns in hours, volts, amperes and watts."""

import io
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._utils.memory import TOO_LARGE, UNCHECKED_BYTES, free_bytes
from skfcprog._utils.text import printable
from skfcprog.io._columns.channels import make_load_positive
from skfcprog.io._columns.collectors import (
    Collector,
    Ids,
    Numbers,
    Serial,
    Signal,
    Text,
    columns_of_names,
)
from skfcprog.io._columns.contents import holds
from skfcprog.io._columns.long_table import widen_long_table
from skfcprog.io._columns.numbers import NumberParser, is_number
from skfcprog.io._columns.selection import Selection, select_columns
from skfcprog.io._columns.stated_id import with_stated_id
from skfcprog.io._complete_rows import SUMMARIES, complete_rows
from skfcprog.io._errors import LogError, check_limit, naming_the_file
from skfcprog.io._file_checks import refuse_row_numbers, stuck_meters
from skfcprog.io._formats.arrow import open_frame
from skfcprog.io._formats.opening import open_file, open_table, rows_by_size
from skfcprog.io._formats.table import RawTable
from skfcprog.io._options import Options
from skfcprog.io._part import DATES, OWN_ID, IdCounts, Part, id_pairs
from skfcprog.io._source import FileRecord
from skfcprog.io._stacks.layout import path_fields
from skfcprog.io._stacks.one_stack import keep_one_stack
from skfcprog.io._stacks.row_choice import RowChoice
from skfcprog.io._time.column import Time

A_FRAME = "the data frame"
FIRST_ROWS_ONLY = "Only the first rows were read."
# Sorting a file's rows needs memory for this many columns besides its own.
_SPARE_COLUMNS = 3


def read_part(source: str | pd.DataFrame, options: Options, *, alone: bool) -> Part:
    """Read a file, and put its name before whatever goes wrong."""
    record = FileRecord(source if isinstance(source, str) else A_FRAME)
    try:
        return _read(source, options, record, alone)
    except _NamesAmongNumbers as found:
        as_text = options.as_text | found.headings
        return read_part(source, replace(options, as_text=as_text), alone=alone)
    except LogError:
        if not any("by_unit" in column for column in record.columns.values()):
            raise
    # A column that was only taken for its unit must not cost a fleet the file.
    return read_part(source, replace(options, by_unit=False), alone=alone)


class _NamesAmongNumbers(Exception):
    """Columns that began like numbers have turned out to hold names, such as 1, 2 and 2b."""

    def __init__(self, headings: frozenset[str]) -> None:
        self.headings = headings


def _read(source: str | pd.DataFrame, options: Options, record: FileRecord, alone: bool) -> Part:
    with naming_the_file(record.path):
        with _opened(source, options, record) as (file, table, selection):
            collectors = _make_collectors(table, selection, options, record, alone)
            time = collectors["time"][1] if "time" in selection.roles else None
            feeds: list[tuple[int, Any]] = list(collectors.values())
            if isinstance(time, Time) and time.second and selection.second_clock is not None:
                feeds.append((selection.second_clock, time.second))
            if isinstance(time, Time) and selection.date is not None:
                feeds.append((selection.date, time.dates))
            ids = {at: Text(table.labels[at], None, record) for at in selection.ids}
            feeds += ids.items()
            _collect(file, table, feeds, RowChoice(selection, options, record), options, record)
        columns = {name: collector.finish() for name, (_, collector) in collectors.items()}
        if "stack" in selection.roles:
            if headings := columns_of_names(collectors, columns):
                raise _NamesAmongNumbers(headings)
            refuse_row_numbers(columns, options, record)
        if isinstance(time, Time) and time.row_dates is not None:
            columns[DATES] = time.row_dates
        if options.kind == "log":
            named = {text.label.text: text.finish() for text in ids.values()}
            columns = keep_one_stack(columns, named, options)
        stuck = stuck_meters(columns, time, options) if isinstance(time, Time) else {}
        columns = complete_rows(columns, options, record)
        if not options.keep_sign:
            make_load_positive(columns, record)
    serial = None if selection.unasked_serial is None else record.headings[selection.unasked_serial]
    if not isinstance(time, Time):
        return Part(columns, record, None, None, stuck, serial)
    in_utc = time.second is not None and time.second.zoned
    return Part(columns, record, time.clock, time.start, stuck, serial, in_utc)


def count_ids_in_one_table(path: str, options: Options) -> IdCounts | None:
    """Read the id columns alone."""
    ids, counts, pairs = Ids(), Counter[int](), set()
    record = FileRecord(path)
    with naming_the_file(path), _opened(path, options, record) as (_, table, selection):
        if "stack" not in selection.roles:
            return None
        if table.sole_id is not None:
            return IdCounts(Counter({table.sole_id: rows_by_size(options.located(path))}), set())
        positions = {"stack": selection.roles["stack"]}
        if selection.id_beside_vehicle is not None:
            positions[OWN_ID] = selection.id_beside_vehicle
        for cells, *beside in _first_batches(table, [*positions.values()], options, record):
            if beside:
                pairs |= id_pairs({"stack": _as_ids(cells), OWN_ID: _as_ids(*beside)})
            counts.update(dict(enumerate(np.bincount(ids.codes_of(cells) + 1).tolist(), -1)))
    found = Counter({name: counts[place] for name, place in ids.places.items()})
    found -= Counter(name for name in SUMMARIES if found[name] == 1)
    is_doubtful = found.keys() <= {""} or 2 * found[""] > found.total()
    if is_doubtful or (len(found) == found.total() and not options.stated_id):
        read_part(path, options, alone=False)  # which says what is wrong with it
    return IdCounts(found, pairs)


def _as_ids(cells: pa.Array) -> pd.Categorical:
    ids = Ids()
    ids.add(cells)
    return ids.finish()


@contextmanager
def _opened(
    source: str | pd.DataFrame, options: Options, record: FileRecord
) -> Iterator[tuple[BinaryIO, RawTable, Selection]]:
    with ExitStack() as closing:
        if isinstance(source, str):
            file = closing.enter_context(open_file(options.located(source)))
            table = open_table(file, options, record, closing)
        else:
            file, table = io.BytesIO(), open_frame(source, record)
        fields = path_fields(record.path, options.layout)
        table = widen_long_table(with_stated_id(table, options, fields), options, record)
        if table.sample:  # a recording has none until a channel is asked for
            table = replace(table, findings=options.shared.findings_for(table.labels, table.sample))
        selection = select_columns(table, options, list(fields), record)
        record.path_columns = {name: fields[name] for name in selection.path_columns}
        yield file, table, selection


def _make_collectors(
    table: RawTable, selection: Selection, options: Options, record: FileRecord, alone: bool
) -> dict[str, tuple[int, Collector]]:
    """Map each column of the result to its position in the file and its collector."""
    sample = (cell for row in table.sample for cell in row[:100])
    numbers = NumberParser(sample, options.decimal, record.dialect.get("separator"))
    record.dialect["decimal"] = numbers.mark
    if numbers.assumed:
        record.note("Commas in numbers were taken as decimal marks.")
    collectors: dict[str, tuple[int, Collector]] = {}
    for role, position in selection.roles.items():
        label = table.labels[position]
        record.columns[role] = {"name": label.text, "unit": None, "assumed": False}
        if role in selection.by_unit:
            record.columns[role]["by_unit"] = True
        if selection.rivals.get(role):
            record.columns[role]["rivals"] = selection.rivals[role]
        collector: Collector
        if role == "stack":
            collector = Ids()
        elif role == "time":
            collector = Time(table, selection, numbers, record, options, alone)
        else:
            collector = Signal(label, numbers, record, role, options)
        collectors[role] = position, collector
    if selection.id_beside_vehicle is not None:
        collectors[OWN_ID] = selection.id_beside_vehicle, Ids()
    repeats = Counter(options.names.keys() & selection.roles.keys())
    for position in selection.others:
        label = table.labels[position]
        if not label.text and not any(table.cells(position)):
            continue
        name = label.text or f"column {position + 1}"
        repeats[name] += 1
        kind = Serial if label.is_serial else Numbers if holds(table, position, is_number) else Text
        name += f" #{repeats[name]}" if repeats[name] > 1 else ""
        if label.text in options.as_text | table.id_parts:
            collectors[name] = position, Text(label, None, record)
        else:
            collectors[name] = position, kind(label, numbers, record)
    return collectors


def _collect(
    file: BinaryIO,
    table: RawTable,
    feeds: list[tuple[int, Any]],
    choice: RowChoice,
    options: Options,
    record: FileRecord,
) -> None:
    positions = list(dict.fromkeys(position for position, _ in feeds))
    rows, room = 0, None
    with _progress_bar(file, record.path, options.progress) as bar:
        for batch in _first_batches(table, positions, options, record):
            cells = choice.kept(dict(zip(positions, batch, strict=True)))
            if not (n_kept := len(cells[positions[0]])):
                continue
            rows += n_kept
            check_limit(rows, "rows")
            check_limit(rows * len(positions), "values to keep")
            needed = 8 * rows * (len(positions) + _SPARE_COLUMNS)
            if needed > UNCHECKED_BYTES and needed > (room := room or free_bytes()):
                raise LogError(
                    f"the memory has room for only {rows:,} of its rows; {TOO_LARGE}.", "thin"
                )
            for position, collector in feeds:
                collector.add(cells[position])
            if bar is not None:
                bar.update(max(file.tell() - bar.n, 0))


def _first_batches(
    table: RawTable, positions: list[int], options: Options, record: FileRecord
) -> Iterator[list[pa.Array]]:
    """Yield all batches, or those that reach the `most_rows` of a sample."""
    n_rows = 0
    for batch in table.batches(positions):
        if n_rows >= options.most_rows:
            record.note(FIRST_ROWS_ONLY)
            return
        n_rows += len(batch[0])
        yield batch


@contextmanager
def _progress_bar(file: BinaryIO, path: str, shown: bool) -> Iterator[Any]:
    if not shown or isinstance(file, io.BytesIO):
        yield None
        return
    from tqdm import tqdm

    size, name = os.fstat(file.fileno()).st_size, printable(os.path.basename(path))
    with tqdm(total=size, desc=name, unit="B", unit_scale=True, leave=False) as bar:
        yield bar
