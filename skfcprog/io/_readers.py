"""The public readers."""

from collections.abc import Iterable, Sequence
from typing import Literal

import pandas as pd

from skfcprog.io._columns.cells import with_summed_voltage
from skfcprog.io._many_files import PathLike, Paths, names_of, paths_of, read_parts
from skfcprog.io._one_file import read_part
from skfcprog.io._options import (
    ColumnChoice,
    Options,
    as_choice,
    as_paths,
    fleet_options,
    id_columns,
)
from skfcprog.io._source import Source, summarise
from skfcprog.io._stacks.layout import Layout
from skfcprog.io._stacks.merging import merge_log, merge_whole_fleet


def read_log(
    path_or_paths: Paths,
    *,
    stack: str | int | None = None,
    time: str | None = None,
    voltage: str | None = None,
    current: str | None = None,
    power: str | None = None,
    time_unit: str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    dayfirst: bool | None = None,
    yearfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    clock: Literal["continue", "keep"] | None = None,
    columns: Iterable[str] | ColumnChoice | None = None,
    sum_cells: bool = False,
    keep_sign: bool = False,
    thin: int = 1,
    progress: bool = False,
    layout: str | None = None,
    stack_column: str | Sequence[str] | None = None,
    exclude: PathLike | Iterable[PathLike] = (),
) -> pd.DataFrame:
    """Read one stack's log from delimited text, gzip, a workbook, Parquet, MDF or TDMS.

    The dialect, the header, the columns and their units are found in each file. What can be
    read in more than one way is refused, with the keyword that settles it.

    Parameters
    ----------
    path_or_paths : path, iterable of paths, or DataFrame
        The log, its parts in any order, or a folder of them. Rows that overlapping parts share
        are kept once. A frame is read as a file would be, with its index as one more column.
    stack : str or int, optional
        The id of the one to take, where a file holds several stacks. Without it that is an error.
        "all" says that the rows are one stack's, whatever they look like.
    time, voltage, current, power : str, optional
        The column to take, in any letter case, with or without its unit.
    time_unit : {"h", "min", "s", "ms", "µs", "ns", "d"}, optional
        Unit of a numeric time, in place of the file's.
    voltage_unit : {"V", "mV", "µV", "kV"}, optional
        Unit of the voltage, in place of the file's.
    current_unit : {"A", "mA", "kA"}, optional
        Unit of the current, in place of the file's.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February.
    yearfirst : bool, optional
        Whether 25/03/14 is in 2025. By default the order in which the dates lie closest.
    decimal : {".", ","}, optional
        The decimal mark of numbers such as 1,234.
    encoding : str, optional
        Encoding of a text file that has no byte-order mark.
    sheet : str, int or list of them, optional
        A workbook's sheets, by name or by position from 0. By default the one that holds a
        table, or all that do if each goes on from the one before.
    clock : {"continue", "keep"}, optional
        What to do when the clock restarts, in a file or between parts: go on one sampling
        step after the row before, with the parts in the order given, or keep the times as
        written. By default a restart is an error.
    columns : iterable of str, or callable, optional
        The other columns to keep; all by default. `[]` is the fastest on a large log. A function
        gets each file's headings, and returns those to keep. A serial number that changes is
        always kept, as it shows a swap.
    sum_cells : bool, default=False
        Where the log has cell voltages and no stack voltage, keep them whatever `columns` says,
        and take their sum for `voltage`. For one stack, the command line and `skfcprog.analysis`
        always do.
    keep_sign : bool, default=False
        Keep a current or a power that is negative under load as it is written.
    thin : int, default=1
        Keep one row in so many, of a log that is too large for the memory.
    progress : bool, default=False
        Show a progress bar on standard error.
    layout, exclude : optional
        As in `read_fleet`.
    stack_column : str or list of str, optional
        The columns that name the stack, as `stack` does in `read_fleet`.

    Returns
    -------
    pandas.DataFrame
        Sorted by `time` (hours), then `voltage` (V), `current` (A) and `power` (W) where the
        log gives them, then the other columns. Both count positive under load. Power is
        voltage times current unless it was logged.
        A numeric time keeps its origin; timestamps count from the earliest.
        `attrs["source"]` records what was read, skipped and assumed: see `describe_source`.

    Raises
    ------
    LogError
        If a file is missing, unreadable, ambiguous or over a limit.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "log.csv")
    ...     _ = path.write_text("Time (min);Utot (mV);I (A)\\n0;3300;70,0\\n30;3290;70,0\\n")
    ...     read_log(path)
       time  voltage  current  power
    0   0.0     3.30     70.0  231.0
    1   0.5     3.29     70.0  230.3
    """
    names = {"time": time, "voltage": voltage, "current": current, "power": power}
    units = {"time": time_unit, "voltage": voltage_unit, "current": current_unit}
    source, given = _source_and_paths(path_or_paths)
    stated_layout = Layout.of(layout, given)
    options = Options(
        "log",
        names,
        units,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        columns=as_choice(columns),
        dayfirst=dayfirst,
        yearfirst=yearfirst,
        clock=clock,
        progress=progress,
        only_stack=None if stack is None else str(stack),
        sum_cells=sum_cells,
        thin=thin,
        keep_sign=keep_sign,
        layout=stated_layout,
        stack_column=id_columns(stack_column, stated_layout),
        exclude=as_paths(exclude),
    )
    log = merge_log(read_parts(source, options), options)
    if stack is not None:
        Source.of(log).updated(stack=str(stack)).attach(log)
    return with_summed_voltage(log) if sum_cells else log


def read_polarization(
    path: PathLike,
    *,
    voltage: str | None = None,
    current: str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    columns: Iterable[str] | None = (),
    keep_sign: bool = False,
) -> pd.DataFrame:
    """Read a polarization curve, which needs no time column.

    Parameters
    ----------
    path : path
        A file in any format that `read_log` reads.
    voltage, current, voltage_unit, current_unit, decimal, encoding, sheet, keep_sign : optional
        As in `read_log`.
    columns : iterable of str or None, default=()
        The other columns to keep; None keeps all.

    Returns
    -------
    pandas.DataFrame
        `current` (A) and `voltage` (V) in the file's order. Rows that lack either are dropped,
        and counted in `attrs["source"]`.

    Raises
    ------
    LogError
        If the file is missing, unreadable, ambiguous or over a limit.
    """
    names = {"current": current, "voltage": voltage}
    units = {"current": current_unit, "voltage": voltage_unit}
    options = Options(
        "polarization",
        names,
        units,
        decimal,
        encoding,
        sheet,
        as_choice(columns),
        keep_sign=keep_sign,
    )
    part = read_part(paths_of([path])[0], options, alone=True)
    return summarise([part.record], [], None).attach(part.frame())


def read_fleet(
    path_or_paths: Paths,
    *,
    stack: str | Sequence[str] | None = None,
    time: str | None = None,
    voltage: str | None = None,
    current: str | None = None,
    power: str | None = None,
    time_unit: str | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    dayfirst: bool | None = None,
    yearfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | Sequence[str | int] | None = None,
    clock: Literal["continue", "keep"] | None = None,
    columns: Iterable[str] | ColumnChoice | None = None,
    progress: bool = False,
    skip_faulty: bool = False,
    keep_sign: bool = False,
    join: bool = True,
    thin: int = 1,
    layout: str | None = None,
    exclude: PathLike | Iterable[PathLike] = (),
) -> pd.DataFrame:
    """Read the histories of several stacks as one long table.

    Parameters
    ----------
    path_or_paths : path or iterable of paths
        Files in any format that `read_log` reads, or folders of them at any depth. A file with no
        stack column is named after a folder such as `bus=B07`, its subfolder, or else itself.
    stack : str or list of str, optional
        The column that identifies the stack, or a field of the path. Several, as a list or as
        "bus,stack", make ids such as B0/1.
    time, voltage, current, power, time_unit, voltage_unit, current_unit : str, optional
        As in `read_log`. `time_unit` may also be "cycles".
    dayfirst, yearfirst, decimal, encoding, sheet, clock : optional
        As in `read_log`.
    columns, progress, keep_sign, thin : optional
        As in `read_log`.
    skip_faulty : bool, default=False
        Leave out a stack whose clock restarts or sticks, and list it under `stacks_left_out` in
        `attrs["source"]`. By default that is an error.
    join : bool, default=True
        Take for one stack the ids that differ only in case or spaces, and the files that are named
        as parts of one log, where they follow one another in time.
    layout : str, optional
        Which files below a folder are logs, and what their paths say, as "{stack}/*/*.csv". Each
        named field becomes a column of text, as each `key=value` folder does.
    exclude : path or iterable of paths, default=()
        Files in the folders that are no logs, such as a logbook.

    Returns
    -------
    pandas.DataFrame
        `stack`, `time`, then the signals, with each stack's rows together and sorted by time.
        Ids are integers if all are plain whole numbers, and otherwise text as written. Time is
        in hours or cycles; timestamps count from each stack's first. `voltage`, `current` and
        `power` are named and converted as in `read_log`, but no power is computed.

    Raises
    ------
    LogError
        If a file is missing, unreadable, ambiguous or over a limit.
    """
    source, given = _source_and_paths(path_or_paths)
    options = fleet_options(
        given,
        layout=layout,
        exclude=exclude,
        stack=stack,
        time=time,
        voltage=voltage,
        current=current,
        power=power,
        time_unit=time_unit,
        voltage_unit=voltage_unit,
        current_unit=current_unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        columns=columns,
        dayfirst=dayfirst,
        yearfirst=yearfirst,
        clock=clock,
        progress=progress,
        keep_sign=keep_sign,
        join=join,
        thin=thin,
    )
    table = merge_whole_fleet(
        read_parts(source, options), names_of(source, options), options, skip_faulty
    )
    table["stack"] = table["stack"].astype(table["stack"].cat.categories.dtype)
    return table


def _source_and_paths(given: Paths) -> tuple[Paths, list[str]]:
    """Return a frame as it is, and paths as a list: a generator can be gone through only once."""
    if isinstance(given, pd.DataFrame):
        return given, []
    paths = paths_of(given)
    return paths, paths
