"""Read one file into named columns in hours, volts, amperes and watts."""

import io
import os
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from skfcprog._utils.memory import TOO_LARGE, free_bytes
from skfcprog._utils.text import printable
from skfcprog.io._columns.channels import make_load_positive
from skfcprog.io._columns.collectors import Collector, Ids, Numbers, Serial, Signal, Text
from skfcprog.io._columns.long_table import widen_long_table
from skfcprog.io._columns.numbers import NumberParser, is_number
from skfcprog.io._columns.selection import Selection, holds, select_columns
from skfcprog.io._errors import LogError, check_limit
from skfcprog.io._formats.arrow import open_frame
from skfcprog.io._formats.opening import open_file, open_table
from skfcprog.io._formats.table import RawTable
from skfcprog.io._formats.workbook import WORKBOOKS
from skfcprog.io._options import Options
from skfcprog.io._source import FileRecord
from skfcprog.io._stacks.one_stack import keep_one_stack
from skfcprog.io._stacks.row_choice import RowChoice
from skfcprog.io._time.column import Time
from skfcprog.io._time.stuck_meter import missed_hours

_SUMMARIES = [
    spelling
    for word in ("total", "totals", "grand total", "sum", "mean", "average")
    for spelling in (word, word.title(), word.upper())
]
# A column that lasts until the stacks are named: the id beside a vehicle's.
OWN_ID = "\0own id"
A_FRAME = "the data frame"
RAGGED = "with the wrong number of fields"
# Sorting a file's rows needs memory for this many columns besides its own.
_SPARE_COLUMNS = 3
_NEEDED = {"log": ["time"], "fleet": ["time", "stack"], "polarization": ["current", "voltage"]}


@dataclass(frozen=True)
class Part:
    """One file's rows, in the file's order."""

    frame: pd.DataFrame
    record: FileRecord
    clock: str | None  # "hours", "cycles", or "local" or "UTC" for hours since 1970
    start: tuple[float, bool] | None  # time 0 in those hours, by a second clock; and if that is UTC
    stuck: dict[str | None, str]  # the refusal of each id whose meter sticks; None without ids
    unasked_serial: str | None  # the heading of a serial number that `columns` did not ask for


class IdCounts(NamedTuple):
    """A file's `rows` by id, with "" for those without; and each vehicle with an id beside it."""

    rows: Counter[str]
    pairs: set[tuple[str, str]]


def id_pairs(frame: pd.DataFrame) -> set[tuple[str, str]]:
    """Return each vehicle of a part's rows with each id that stands beside it."""
    if OWN_ID not in frame:
        return set()
    pairs = frame[["stack", OWN_ID]].drop_duplicates().dropna()
    return set(pairs.itertuples(index=False, name=None))


def read_part(source: str | pd.DataFrame, options: Options, *, alone: bool) -> Part:
    """Read a file, and put its name before whatever goes wrong."""
    path = source if isinstance(source, str) else A_FRAME
    record = FileRecord(path)
    with _naming_the_file(path):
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
        frame = pd.DataFrame(columns, copy=False)
        if options.kind == "log":
            timed = frame["time"].notna()
            named = {
                text.label.text: pd.Series(text.finish()).where(timed) for text in ids.values()
            }
            frame = keep_one_stack(frame, named, options.only_stack)
        stuck = _stuck_meters(frame, time, options) if isinstance(time, Time) else {}
        frame = _complete_rows(frame, options, record)
        if not options.keep_sign:
            make_load_positive(frame, record)
    clock, start = (time.clock, time.start) if isinstance(time, Time) else (None, None)
    serial = None if selection.unasked_serial is None else record.headings[selection.unasked_serial]
    return Part(frame, record, clock, start, stuck, serial)


def count_ids_in_one_table(path: str, options: Options) -> IdCounts | None:
    """Read the id columns alone."""
    ids, counts, pairs = Ids(), Counter[int](), set()
    with _naming_the_file(path), _opened(path, options, FileRecord(path)) as (_, table, selection):
        if "stack" not in selection.roles:
            return None
        positions = {"stack": selection.roles["stack"]}
        if selection.id_beside_vehicle is not None:
            positions[OWN_ID] = selection.id_beside_vehicle
        for cells, *beside in table.batches(list(positions.values())):
            if beside:
                pairs |= id_pairs(pd.DataFrame({"stack": _as_ids(cells), OWN_ID: _as_ids(*beside)}))
            counts.update(dict(enumerate(np.bincount(ids.codes_of(cells) + 1).tolist(), -1)))
    found = Counter({name: counts[place] for name, place in ids.places.items()})
    found -= Counter(name for name in _SUMMARIES if found[name] == 1)
    if found.keys() <= {""} or 2 * found[""] > found.total():
        read_part(path, options, alone=False)  # which says what is wrong with it
    return IdCounts(found, pairs)


def _as_ids(cells: pa.Array) -> pd.Categorical:
    ids = Ids()
    ids.add(cells)
    return ids.finish()


@contextmanager
def _naming_the_file(path: str) -> Iterator[None]:
    try:
        yield
    except LogError as error:
        error.args = (printable(f"{path}: {error}"),)
        raise
    except (OSError, UnicodeError, pa.ArrowException) as error:
        cause = getattr(error, "strerror", None) or f"damaged or not readable ({error})"
        raise LogError(f"{path}: {cause[0].lower()}{cause[1:]}.") from error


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
        table = widen_long_table(table, options, record)
        yield file, table, select_columns(table, options, record)


def _stuck_meters(frame: pd.DataFrame, time: Time, options: Options) -> dict[str | None, str]:
    """Word the refusal of each stack whose time the second clock contradicts."""
    if time.second is None or time.clock != "hours" or options.names["time"] or frame.empty:
        return {}
    positions, dates = time.second.spread()
    kept = frame.index.get_indexer(positions)
    rows, dates = frame.iloc[kept[kept >= 0]], dates[kept >= 0]
    stacks = (
        rows.groupby("stack", observed=True).indices
        if "stack" in time.record.columns
        else {None: slice(None)}
    )
    meter, stamps = time.label.text, time.second.name
    return {
        stack: f"{time.record.path}: {meter!r}{f' of stack {stack!r}' if stack else ''} sticks at "
        f"{found[0]:.6g} h and misses {found[1]:.0f} h in which the stack runs; set `time=` to "
        f"{stamps!r}, or to {meter!r} if that is right."
        for stack, own in stacks.items()
        if (found := missed_hours(rows.iloc[own], dates[own]))
    }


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
    rows, room = 0, free_bytes()
    with _progress_bar(file, record.path, options.progress) as bar:
        for batch in table.batches(positions):
            cells = choice.kept(dict(zip(positions, batch, strict=True)))
            if not (n_kept := len(cells[positions[0]])):
                continue
            rows += n_kept
            check_limit(rows, "rows")
            check_limit(rows * len(positions), "values to keep")
            if 8 * rows * (len(positions) + _SPARE_COLUMNS) > room:
                raise LogError(
                    f"the memory has room for only {rows:,} of its rows; {TOO_LARGE}.", "thin"
                )
            for position, collector in feeds:
                collector.add(cells[position])
            if bar is not None:
                bar.update(max(file.tell() - bar.n, 0))


@contextmanager
def _progress_bar(file: BinaryIO, path: str, shown: bool) -> Iterator[Any]:
    if not shown or isinstance(file, io.BytesIO):
        yield None
        return
    from tqdm import tqdm

    size, name = os.fstat(file.fileno()).st_size, printable(os.path.basename(path))
    with tqdm(total=size, desc=name, unit="B", unit_scale=True, leave=False) as bar:
        yield bar


def _complete_rows(frame: pd.DataFrame, options: Options, record: FileRecord) -> pd.DataFrame:
    """Drop and count the rows that lack what every row needs."""
    frame = frame.reset_index(drop=True)
    if "stack" in record.columns:
        ids = frame["stack"]
        if record.dialect["format"] in WORKBOOKS:  # merged cells have the id in their first row
            frame["stack"] = ids = ids.fillna(ids.ffill().where(frame["time"].notna()))
        if ids.cat.categories.isin(_SUMMARIES).any():
            summary = ids.isin(_SUMMARIES) & ~ids.duplicated(keep=False)
            record.rows_skipped["of totals"] += int(summary.sum())
            frame = frame[~summary].reset_index(drop=True)
        if (
            options.only_ids is not None
            and not (taken := frame["stack"].isin(options.only_ids)).all()
        ):
            frame = frame[taken].reset_index(drop=True)
    needed = [role for role in _NEEDED[options.kind] if role in record.columns]
    for role in needed:
        missing = frame[role].isna().to_numpy()
        if missing.any():
            empty = int(frame[missing].isna().all(axis=1).sum())
            record.rows_skipped["empty"] += empty
            newest = frame.iloc[len(frame) - missing[::-1].argmin() :]
            record.newest_skipped += int(newest.select_dtypes("number").notna().any(axis=1).sum())
            record.rows_skipped[f"without a {role}"] += int(missing.sum()) - empty
            frame = frame[~missing].reset_index(drop=True)
        # Ids that are written once for each block of rows would cost nearly all of the rows.
        if frame.empty or (role == "stack" and record.rows_skipped["without a stack"] > len(frame)):
            name = record.columns[role]["name"]
            raise LogError(f"column {name!r} is mostly empty; name another with `{role}=`.", role)
    if (ragged := record.rows_skipped[RAGGED]) > max(len(frame), 10):
        raise LogError(f"{ragged:,} rows, most of the file, have the wrong number of fields.")
    if "stack" in record.columns and len(frame["stack"].cat.categories) > 1:
        frame["stack"] = frame["stack"].cat.remove_unused_categories()
    record.rows_read = len(frame)
    return frame
