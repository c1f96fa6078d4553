"""Read the files that the arguments name, with the reader flags that were given."""

import glob
import inspect
import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pandas as pd

from skfcprog._flags.parser import READER_FLAGS
from skfcprog._signals.headings import is_an_hour_meter, parse_label, serial_column
from skfcprog._signals.temperature import is_ambient, temperature_column
from skfcprog.io import (
    FleetFiles,
    LogError,
    NoIdsError,
    Source,
    cell_columns,
    columns_like,
    describe_source,
    files_in,
    lowest_cell_column,
    natural_order,
    read_log,
    read_polarization,
    text_bytes,
)

# Past this much text, the cell voltages would take gigabytes of memory.
_BYTES_WITH_CELLS = 500_000_000
# Up to this much, every column is read, as any of them may explain the trend.
_BYTES_READ_WHOLE = 50_000_000

Choice = Callable[[list[str]], list[str]]


def expanded(patterns: str | list[str]) -> list[str]:
    """Expand the wildcards that a shell has left, with part2 before part10."""
    paths = []
    for pattern in [patterns] if isinstance(patterns, str) else patterns:
        found = [] if os.path.exists(pattern) else glob.glob(os.path.expanduser(pattern))
        paths += sorted(found, key=natural_order) or [pattern]
    return paths


def one_log(args: Namespace, progress: bool = False) -> pd.DataFrame:
    """Read the stack's log. Of one without ids, `--stack` says which of the lists' stacks it is."""
    try:
        return _needed_columns(args, progress)
    except NoIdsError:
        if args.stacks is None and args.events is None:
            raise
    table = _needed_columns(Namespace(**vars(args) | {"stack": None}), progress)
    return Source.of(table).updated(stack=args.stack).attach(table)


def _needed_columns(args: Namespace, progress: bool) -> pd.DataFrame:
    """Read a log, and of a large one no column that is not needed."""
    signal = (args.signal or "voltage").lower()
    derived = signal in ("voltage", "power") or args.polarization is not None
    has_cell_threshold = getattr(args, "cell_threshold", None) is not None
    wanted = getattr(args, "cells", False)
    cells = has_cell_threshold or (wanted and _bytes_of_text(args.logs) <= _BYTES_WITH_CELLS)
    columns = _wanted(args, [] if derived else [args.signal], cells)
    options = {"stack": args.stack, "stack_column": args.stack_column, "sum_cells": True}
    options |= {"progress": progress, "exclude": _other_files(args), **_given(args)}
    if derived and _bytes_of_text(args.logs) <= _BYTES_READ_WHOLE:
        with suppress(LogError):  # a column that is not needed must not stop the answer
            table = read_log(args.logs, **options)
            lowest = [] if wanted or signal != "voltage" else [lowest_cell_column(table)]
            return (
                table
                if cells
                else table.drop(columns=[*cell_columns(table), *filter(None, lowest)])
            )
    try:
        table = read_log(args.logs, columns=columns, **options)
    except LogError as error:
        if signal == "rplr" and error.option == "columns":
            message = "RPLR needs the new stack's curve; give it with `polarization=`."
            raise ValueError(message) from error
        if cells and "values to keep" in str(error):
            message = "too many cell readings to hold; thin the log's rows, or give `no_cells=`."
            raise ValueError(message) from error
        raise
    source = Source.of(table)
    if signal == "voltage" and _bytes_of_text(args.logs) > _BYTES_WITH_CELLS and "power" in table:
        del table["power"]  # it is a quarter of the memory
    if wanted and cell_columns(source.files[0]["headings"]) and not cell_columns(table):
        note = (
            "The cells were not compared, to spare memory on so large a log; with "
            "--cell-threshold they are."
        )
        source.with_note(note).attach(table)
    return table


def _bytes_of_text(paths: list[str]) -> int:
    """Return about how large the files are, unpacked."""
    return text_bytes(file for path in paths for file in files_in(path))


def fleet_files(args: Namespace, paths: list[str]) -> FleetFiles:
    columns = None
    if args.signal is not None:
        columns = _wanted(args, [args.signal])
    elif _bytes_of_text(paths) > _BYTES_READ_WHOLE:
        columns = _all_columns_without_voltage(_wanted(args, []), args)
    return FleetFiles(paths, columns=columns, **fleet_keywords(args))


def fleet_keywords(args: Namespace) -> dict[str, Any]:
    """Return the keywords of `FleetFiles`, but for the columns."""
    return {
        "stack": args.stack,
        "join": args.join,
        "exclude": _other_files(args),
        "sum_cells": (args.signal or "voltage") == "voltage",
        **_given(args),
    }


def columns_to_keep(args: Namespace, headings: list[str]) -> list[str]:
    """Return the columns of a file that a history needs, besides those with a role."""
    from skfcprog.preprocessing import USAGE_KINDS  # a log is read while scikit-learn loads

    if not args.signal and not _has_a_voltage(headings, args):
        return headings
    # As any column that is named, the signal may be missing from some files.
    named = {parse_label(name).key for name in filter(None, [args.signal, *(args.keep or ())])}
    others = [
        heading
        for heading in headings
        if parse_label(heading).key in named
        or heading in (serial_column(headings), *USAGE_KINDS)
        or is_ambient(heading)
    ]
    return [*_wanted(args, [])(headings), *others]


def _other_files(args: Namespace) -> list[str]:
    """Return the files that the arguments name, and that are no logs though they lie among them."""
    keys = "stacks", "events", "polarization", "load"
    paths = [getattr(args, key) for key in keys if getattr(args, key, None)]
    logs = [getattr(args, key, None) for key in ("logs", "history", "running")]
    named = {
        path for given in logs if given for path in ([given] if isinstance(given, str) else given)
    }
    return [path for path in paths if path not in named]


def _all_columns_without_voltage(choose: Choice, args: Namespace) -> Choice:
    """Keep all columns of a file without a voltage, as any of them may be the signal."""

    def choose_or_keep_all(headings: list[str]) -> list[str]:
        return choose(headings) if _has_a_voltage(headings, args) else headings

    return choose_or_keep_all


def _has_a_voltage(headings: list[str], args: Namespace) -> bool:
    is_named = args.voltage or any("voltage" in parse_label(k).roles() for k in headings)
    return bool(
        is_named or all(len(columns_like(headings, k)) == 1 for k in ("voltage", "current"))
    )


def polarization_curve(args: Namespace) -> tuple[Any, list[str]]:
    """Return the fitted curve, if one was named, and lines that say what was read."""
    if args.polarization is None:
        return None, []
    from skfcprog.physics import fit_polarization

    points = _read_other_file(read_polarization, args.polarization, args)
    try:
        return fit_polarization(points), describe_source(points)
    except ValueError as error:
        raise LogError(f"{args.polarization}: {error}") from error


def planned_load(args: Namespace) -> pd.DataFrame | None:
    return None if args.load is None else _read_other_file(read_log, args.load, args)


def _wanted(args: Namespace, signals: list[str], cells: bool = False) -> Choice:
    def choose(headings: list[str]) -> list[str]:
        # One that the file lacks is refused later, under the name of its own flag.
        named = [*(args.conditions or []), *filter(None, dict(args.valid_range or {}))]
        named += [*(getattr(args, "usage", None) or []), *(getattr(args, "factors", None) or [])]
        found = lowest_cell_column(headings) if getattr(args, "cells", True) else None
        named += filter(None, [getattr(args, "lowest_cell", None) or found])
        keys = {parse_label(name).key for name in named}
        conditions = [heading for heading in headings if parse_label(heading).key in keys]
        temperature = filter(None, [temperature_column(headings, ambient=True)])
        # Other clocks and ids say whether the hours and the stacks are the right ones.
        others = [
            k
            for k in headings
            if is_an_hour_meter(k)
            or ("logs" in args and k == serial_column(headings))
            or ("history" in args and parse_label(k).names_vehicle)
        ]
        return [
            *signals,
            *conditions,
            *others,
            *temperature,
            *cell_columns(headings if cells else []),
        ]

    return choose


def _given(args: Namespace) -> dict[str, Any]:
    return {key: getattr(args, key) for key in READER_FLAGS if getattr(args, key) is not None}


def _read_other_file(read: Callable[..., pd.DataFrame], path: str, args: Namespace) -> pd.DataFrame:
    """Read a file other than the log, with only those of the log's flags that it needs."""
    unused_options = _given(args)
    options: dict[str, Any] = {}
    while True:
        try:
            return read(path, columns=[], **options)
        except LogError as error:
            if (
                error.option
                not in unused_options.keys() & inspect.signature(read).parameters.keys()
            ):
                raise
            options[str(error.option)] = unused_options.pop(str(error.option))
