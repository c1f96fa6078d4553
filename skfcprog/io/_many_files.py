"""Read each of a log's files and sheets."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skfcprog._utils.text import listed
from skfcprog.io._errors import LogError
from skfcprog.io._formats.workbook import WORKBOOKS, SeveralSheetsError
from skfcprog.io._one_file import A_FRAME, count_ids_in_one_table, read_part
from skfcprog.io._options import Options
from skfcprog.io._part import IdCounts, Part
from skfcprog.io._shared_work import SharedWork
from skfcprog.io._stacks.file_names import FileName, chosen_files, file_names, files_in
from skfcprog.io._time.alignment import NEXT_STEPS

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike] | pd.DataFrame

_YEAR = 364 * 24


def read_parts(source: Paths, options: Options) -> list[Part]:
    if isinstance(source, pd.DataFrame):
        return [read_part(source, options, alone=True)]
    given = paths_of(source)
    chosen = chosen_files(given, options)
    paths = [path for one in given for path in files_in(one) if path in chosen]
    names_a_stack = options.stated_id is not None or options.only_stack not in (None, "all")
    is_a_choice = names_a_stack and len(paths) > 1
    if options.kind == "log" and (paths != given or is_a_choice):
        paths, options = _files_of_one_stack(given, options, were_listed=paths == given)
    parts = [part for path in paths for part in read_sheets(path, options, len(paths) == 1)]
    if (
        options.kind == "log"
        and options.yearfirst is options.dayfirst is None
        and _look_a_year_apart(parts)
    ):
        with suppress(LogError):
            return read_parts(given, replace(options, yearfirst=True))
    return parts


def paths_of(given: Any) -> list[str]:
    given = [given] if isinstance(given, str | os.PathLike) else given
    paths = list(given) if isinstance(given, Iterable) and not hasattr(given, "read") else []
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise LogError("give the path of a file, or a list of paths.")
    return [os.fspath(path) for path in paths]


def names_of(source: Paths, options: Options) -> dict[str, FileName]:
    if isinstance(source, pd.DataFrame):
        return {A_FRAME: FileName(A_FRAME, A_FRAME)}
    return file_names(paths_of(source), options)


def count_ids(path: str, options: Options) -> IdCounts | None:
    """Count a file's rows by id. Return None if it has no id column."""
    if not path.lower().endswith((*WORKBOOKS, ".xlsm")):
        return count_ids_in_one_table(path, options)
    return IdCounts.of(read_sheets(path, options, False))


def _files_of_one_stack(
    given: list[str], options: Options, were_listed: bool
) -> tuple[list[str], Options]:
    """Return those of a folder's files that hold the stack that is wanted, or its only one."""
    names, wanted = file_names(given, options), options.only_stack
    as_fleet = replace(
        options,
        kind="fleet",
        names=options.names | {"stack": options.stated_id},
        shared=SharedWork(),
    )
    ids: dict[str, list[str]] = {}
    has_an_id_column = dict.fromkeys(names, True)  # until a file shows otherwise
    for path, name in names.items():
        with suppress(LogError):  # it is refused in its own words when it is read
            counts = count_ids(path, as_fleet)
            has_an_id_column[path] = counts is not None
            ids[path] = list(filter(None, counts.rows)) if counts else []
        if not ids.get(path) and name.family and (name.marked or name.family == wanted):
            ids[path] = [name.family]
    if were_listed and options.stated_id is None and any(has_an_id_column.values()):
        return given, options  # each must then hold that stack, as the user has chosen it
    found = dict.fromkeys(name for own in ids.values() for name in own)
    if wanted in found:
        paths = [path for path in names if wanted in ids.get(path, ())]
        by_path = all(ids[path] == [wanted] for path in paths)
        return paths, replace(options, only_stack=None) if by_path else options
    # Ids that take turns within a file are judged there, as they may be a stack's states.
    sole = {"".join(own[0].casefold().split()): own[0] for own in ids.values() if len(own) == 1}
    if wanted is None and len(sole) > 1:
        raise LogError(
            f"{given[0]}: its files are of several stacks ({listed(sole.values())}); predict them "
            "with `skfcprog fleet`, or choose one with `stack=`. If it is one stack, set that "
            "to 'all'.",
            "stack",
        )
    known = found or dict.fromkeys(name.family for name in names.values())
    is_sure = options.stated_id is not None or not any(has_an_id_column.values())
    if wanted not in (None, "all") and is_sure and len(known) > 1:
        raise LogError(
            f"{given[0]}: `stack=` is {wanted!r}, but the ids are {listed(known)}.", "stack"
        )
    return list(names), options


def read_sheets(path: str, options: Options, alone: bool) -> list[Part]:
    def read(sheets: Iterable[Any]) -> list[Part]:
        return [read_part(path, replace(options, sheet=sheet), alone=False) for sheet in sheets]

    if isinstance(options.sheet, list | tuple) and len(options.sheet) > 1:
        return read(options.sheet if path.lower().endswith((*WORKBOOKS, ".xlsm")) else [None])
    if isinstance(options.sheet, list | tuple):
        options = replace(options, sheet=next(iter(options.sheet), None))
    try:
        return [read_part(path, options, alone=alone)]
    except SeveralSheetsError as error:
        with suppress(LogError):
            if _follow_on(parts := read(error.titles)):
                return parts
        raise


def _follow_on(parts: list[Part]) -> bool:
    """Whether each part starts where the one before ends."""
    times = [part.time for part in parts]
    step = np.median(np.diff(times[0])) if len(times[0]) > 1 else 0
    alike = len({tuple(part.record.headings) for part in parts}) == 1
    return alike and all(0 <= b[0] - a[-1] <= NEXT_STEPS * step for a, b in pairwise(times))


def _look_a_year_apart(parts: list[Part]) -> bool:
    """Whether daily files seem to lie a year apart.

    A file a day, dated 25/03/14, 25/03/15 and so on, reads as one day of each year.
    """
    if len(parts) < 2 or parts[0].clock != "local":
        return False
    times = [part.time for part in parts]
    brief = all(time.max() - time.min() <= 24 for time in times)
    return brief and bool(np.median(np.diff(sorted(time.min() for time in times))) >= _YEAR)
