"""A look at a few of a fleet's files, which takes seconds however many there are."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from skfcprog._utils.series import spread_over
from skfcprog.io._errors import LogError
from skfcprog.io._formats.opening import BYTES_A_ROW, text_bytes
from skfcprog.io._formats.text.decoding import BLOCK_BYTES
from skfcprog.io._many_files import count_ids, read_sheets
from skfcprog.io._one_file import FIRST_ROWS_ONLY
from skfcprog.io._options import Options
from skfcprog.io._shared_work import without_digits
from skfcprog.io._source import Source, summarise
from skfcprog.io._stacks.concatenation import concatenate
from skfcprog.io._stacks.file_names import family_of
from skfcprog.io._stacks.fleet_files import FleetFiles, index_files, join_sources

if TYPE_CHECKING:
    from skfcprog._utils.parallel import Workers

_FILES_TRIED = 10
_LONGEST_FIRST_LINE = 2000
_STACKS_READ = 30
_FILES_READ = 300
_BYTES_READ = 100_000_000
# Ids alone are read several times as fast.
_FILES_FOR_IDS = 2000
_BYTES_FOR_IDS = 600_000_000


class FleetSample(NamedTuple):
    """The rows that were read, and the stacks that were found only by their ids or paths."""

    table: pd.DataFrame
    other_stacks: list[str]
    is_whole: bool
    has_all_stacks: bool
    unfit: list[str]  # the files that the layout leaves out


def first_rows(files: FleetFiles) -> Iterator[pd.DataFrame | LogError]:
    """Yield the first rows of the first file, then of others of all kinds; or their refusals."""
    tried = set()
    for path in _files_of_all_kinds(files):
        if path not in tried:
            tried.add(path)
            yield _first_rows_of(path, files._options)


def _files_of_all_kinds(files: FleetFiles) -> Iterator[str]:
    def first_line(path: str) -> str:
        with suppress(OSError), open(files._options.located(path), "rb") as file:
            return without_digits(file.readline(_LONGEST_FIRST_LINE).decode("latin-1"))
        return ""

    yield files.paths[0]
    yield from spread_over(files.paths, _FILES_TRIED)
    for kind_of in (lambda path: without_digits(os.path.basename(path)), first_line):
        yield from spread_over(
            [*{kind_of(path): path for path in files.paths}.values()], _FILES_TRIED
        )


def _first_rows_of(path: str, options: Options) -> pd.DataFrame | LogError:
    try:
        try:
            parts = read_sheets(path, replace(options, most_rows=1), alone=True)
        except LogError:  # later rows may settle it, as they do the order of day and month
            parts = read_sheets(path, options, alone=True)
        table = concatenate(parts, options)[0].assign(stack=0)
    except LogError as error:
        return error
    return summarise([part.record for part in parts], [], None).attach(table)


def sample_fleet(files: FleetFiles, workers: "Workers") -> FleetSample:
    """Read a small fleet whole, and of a large one some stacks' files, from first to last."""
    groups = _likely_stacks(files)
    paths = _paths_to_read(files, groups)
    is_small = _size(files, paths) <= _BYTES_READ
    most_rows = float("inf") if is_small else _BYTES_READ / BYTES_A_ROW / len(paths) / 2
    index = index_files(files._only(paths, most_rows), workers)
    tables = []
    for batch in index.batches:
        try:
            tables.append(batch.read())
        except LogError as error:
            index.refused[next(iter(batch.ids))] = error
    if not tables:
        raise next(iter(index.refused.values()))
    source = join_sources([Source.of(table) for table in tables], index)
    table = pd.concat([Source.without(table) for table in tables], ignore_index=True)

    was_cut = any(FIRST_ROWS_ONLY in line for line in source.notes)
    read_whole = set() if was_cut else set(paths)
    unread = [left for own in groups if (left := [k for k in own if k not in read_whole])]
    if any("stack" in file["columns"] for file in source.files):
        others, has_all = _ids_in(files, unread)
    else:
        others, has_all = (
            [_name_by_path(files, own) for own in groups if not set(own) & {*paths}],
            True,
        )
    seen = [
        *map(str, table["stack"].unique()),
        *(k for batch in index.batches for k in batch.names),
    ]
    known = set(map(family_of, seen))
    new = {family_of(name): name for name in others if name and family_of(name) not in known}
    return FleetSample(source.attach(table), list(new.values()), not unread, has_all, index.unfit)


def _likely_stacks(files: FleetFiles) -> list[list[str]]:
    """Group the files by what their paths say of their stack."""
    groups, layout = defaultdict(list), files._options.layout
    for path, name in files._names.items():
        stated = (layout.fields(path) or {}).get("stack") if layout else None
        groups[stated or family_of(name.family)].append(path)
    return list(groups.values())


def _paths_to_read(files: FleetFiles, groups: list[list[str]]) -> list[str]:
    # Of a large file only the first blocks are read.
    usual_size = min(_size(files, files.paths) / len(files.paths), BLOCK_BYTES)
    n_files = int(min(_FILES_READ, _BYTES_READ / max(usual_size, 1) + 2))
    if len(files.paths) <= n_files:
        return files.paths
    chosen = spread_over(groups, min(_STACKS_READ, n_files // 2))
    return [path for own in chosen for path in _with_both_ends(own, n_files // len(chosen))]


def _with_both_ends(paths: list[str], most: int) -> list[str]:
    return list(dict.fromkeys([paths[0], *spread_over(paths, most - 2), paths[-1]]))


def _ids_in(files: FleetFiles, unread: list[list[str]]) -> tuple[list[str], bool]:
    """Return the ids in as many of these files as there is time for, and whether that is all."""
    if not unread:
        return [], True
    paths = [path for own in unread for path in own]
    usual_size = _size(files, paths) / len(paths)
    n_files = int(min(_FILES_FOR_IDS, _BYTES_FOR_IDS / min(max(usual_size, 1), BLOCK_BYTES)))
    has_all = len(paths) <= n_files and usual_size * len(paths) <= _BYTES_FOR_IDS
    if len(paths) > n_files:
        each = max(n_files // len(unread), 1)
        paths = [path for own in spread_over(unread, n_files) for path in spread_over(own, each)]
    most_rows = float("inf") if has_all else _BYTES_FOR_IDS / BYTES_A_ROW / len(paths) / 2
    options = replace(files._options, most_rows=most_rows)
    ids: list[str] = []
    for path in paths:
        with suppress(LogError):  # a run names the files that it leaves out
            counts = count_ids(path, options)
            ids += counts.rows if counts else []
    return ids, has_all


def _name_by_path(files: FleetFiles, paths: list[str]) -> str:
    name = files._names[paths[0]]
    return name.family if len(paths) > 1 else name.own


def _size(files: FleetFiles, paths: list[str]) -> int:
    return text_bytes(map(files._options.located, paths))
