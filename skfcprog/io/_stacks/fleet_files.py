"""A fleet that stays in its files, to be read a stack at a time."""

import os
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from skfcprog._utils.text import counted
from skfcprog.io._complete_rows import RAGGED
from skfcprog.io._errors import LogError
from skfcprog.io._formats.opening import rows_by_size, text_bytes
from skfcprog.io._many_files import Paths, count_ids, paths_of, read_sheets
from skfcprog.io._options import Options, fleet_options
from skfcprog.io._part import IdCounts, Part
from skfcprog.io._source import Source
from skfcprog.io._stacks.file_names import (
    are_whole_numbers,
    chosen_files,
    family_of,
    file_names,
    without_a_stack,
)
from skfcprog.io._stacks.merging import merge_fleet
from skfcprog.io._stacks.stack_names import Naming
from skfcprog.io._stacks.vehicles import OwnIds

if TYPE_CHECKING:  # reading must not wait for scikit-learn
    from skfcprog._utils.parallel import Workers

# Stacks that share files are read together up to so many rows, which spares passes over the files.
_ROWS_A_BATCH = 4_000_000
# Opening a file of under this size takes a good part of the time to read it. So many bytes of such
# files take about as much memory as the work on a batch does.
_BYTES_OF_A_SMALL_FILE = 500_000
_BYTES_READ_AHEAD = 400_000_000
_FILES_A_JOB = 30

# A file's ids, None without an id column, or why it is refused; and its rows if they were read.
_Look: TypeAlias = tuple[Any, list[Part]]


@dataclass(frozen=True)
class Batch:
    """The stacks that one job reads: by file, the ids to take from it, or None for all."""

    ids: dict[str, frozenset[str] | None]
    names: list[str]
    n_rows: int
    naming: Naming
    options: Options
    # The files of a small fleet are read only once, as its stacks are found.
    read_ahead: dict[str, list[Part]] | None = None

    def read(self) -> pd.DataFrame:
        """Return a fleet table with its ids as categories. A file that is refused is left out."""
        return self._merge_files() if self.read_ahead is None else self._kept_table

    @cached_property
    def _kept_table(self) -> pd.DataFrame:
        return self._merge_files()

    def _merge_files(self) -> pd.DataFrame:
        parts: list[Part] = []
        refused: dict[str, LogError] = {}
        for path, ids in self.ids.items():
            if self.read_ahead and path in self.read_ahead:
                parts += self.read_ahead.pop(path)
                continue
            try:
                parts += read_sheets(path, replace(self.options, only_ids=ids), len(self.ids) == 1)
            except LogError as error:
                refused[path] = error
        if not parts:
            raise next(iter(refused.values()))
        table = merge_fleet(parts, self.options, self.naming, skip_faulty=True)
        if refused:
            causes = {path: str(error) for path, error in refused.items()}
            Source.of(table).updated(files_left_out=causes).attach(table)
        return table


@dataclass(frozen=True)
class Index:
    """A fleet's batches, and what was found on the way that no batch will see."""

    batches: list[Batch]
    refused: dict[str, Exception] = field(default_factory=dict)
    rows_without_an_id: dict[str, int] = field(default_factory=dict)
    unfit: list[str] = field(default_factory=list)  # the files that the layout leaves out


class FleetFiles:
    """A fleet's files, for `skfcprog.analysis.analyse_fleet` to read one stack at a time.

    Memory then follows the largest stack, and each worker reads its own files. Nothing is read
    until then. A file that cannot be read is left out, with a warning.

    Parameters
    ----------
    path_or_paths : path or iterable of paths
        Files or folders, as for `read_fleet`.
    **keywords
        Those of `read_fleet`, but for `skip_faulty` and `progress`.

    Attributes
    ----------
    paths : list of str
        The files that were found.
    """

    def __init__(self, path_or_paths: Paths, **keywords: Any) -> None:
        given = paths_of(path_or_paths)
        # A worker may have been started in another folder.
        self._options = replace(fleet_options(given, **keywords), folder=os.getcwd())
        self._names = file_names(given, self._options)
        self.paths = list(self._names)
        without_a_layout = replace(self._options, layout=None)
        all_files = chosen_files(given, without_a_layout) if self._options.layout else {}
        self._unfit = [path for path in all_files if path not in self._names]

    def __repr__(self) -> str:
        return f"FleetFiles({len(self.paths)} files, from {self.paths[0]!r})"

    def _only(self, paths: list[str], most_rows: float) -> "FleetFiles":
        """Return the first rows of some of the files, with the names that all of them gave."""
        some = FleetFiles.__new__(FleetFiles)
        some._options = replace(self._options, most_rows=most_rows)
        some._names, some.paths = self._names, paths
        some._unfit = self._unfit
        return some

    def _index(self, workers: "Workers") -> Index:
        """Find which stacks each file holds."""
        is_small = workers.client is None and self._are_small()
        looks = self._look_into_files(workers, is_small)
        found: dict[str, Any] = {}
        refused: dict[str, Exception] = {}
        pairs: set[tuple[str, str]] = set()
        for path, (counts, _) in looks.items():
            if isinstance(counts, Exception):
                refused[path] = counts
            elif counts is None and not self._names[path].own:
                refused[path] = without_a_stack(path)
            else:
                found[path] = counts and counts.rows
                pairs |= counts.pairs if counts else set()
        if not found:
            raise next(iter(refused.values()))

        families: dict[str, dict[str, Counter[str]]] = defaultdict(lambda: defaultdict(Counter))
        unnamed = {path for path, ids in found.items() if ids is None}
        for path in found:
            if path in unnamed:
                n_rows = self._rows_without_ids(path)
                families[family_of(self._names[path].family)][path][self._names[path].own] = n_rows
            for name, n_rows in (found[path] or {}).items():
                if name:
                    families[family_of(name)][path][name] = n_rows
        own_names = [name for files in families.values() for ids in files.values() for name in ids]
        whole_numbers, own_ids = are_whole_numbers(own_names), OwnIds.of(pairs, own_names)

        batches, without_an_id = [], {}
        for files in _pack_into_batches(list(families.values())):
            ids: dict[str, frozenset[str] | None] = {}
            for path in sorted(files, key=self._place):
                takes_all = path in unnamed or found[path].keys() - {""} == files[path].keys()
                ids[path] = None if takes_all else frozenset(files[path])
                if not takes_all and found[path][""]:
                    without_an_id[path] = found[path][""]
            # A stack's name must not depend on whether all of its files could be read.
            own_families = {self._names[path].family for path in files}
            lost = [path for path in refused if self._names[path].family in own_families]
            naming = Naming({k: self._names[k] for k in (*files, *lost)}, whole_numbers, own_ids)
            names = (
                name
                for path, own in files.items()
                for name in ([self._names[path].family] if path in unnamed else own)
            )
            n_rows = sum(rows.total() for rows in files.values())
            batch = Batch(ids, list(dict.fromkeys(names)), n_rows, naming, self._options)
            whole = {path: looks[path][1] for path in ids if ids[path] is None and looks[path][1]}
            batches.append(replace(batch, read_ahead=whole) if is_small else batch)
        return Index(batches, refused, without_an_id, self._unfit)

    def _rows_without_ids(self, path: str) -> int:
        return rows_by_size(self._options.located(path))

    def _are_small(self) -> bool:
        most_bytes = min(_BYTES_READ_AHEAD, _BYTES_OF_A_SMALL_FILE * len(self.paths))
        return text_bytes(map(self._options.located, self.paths)) <= most_bytes

    def _look_into_files(self, workers: "Workers", whole: bool) -> dict[str, _Look]:
        size = min(len(self.paths) // _FILES_A_JOB + 1, _FILES_A_JOB)
        groups = [self.paths[start : start + size] for start in range(0, len(self.paths), size)]
        jobs = [partial(_look_into, paths, self._options, whole) for paths in groups]
        # Arrow does this work, and needs no processes to do it on several cores.
        found = workers.run(jobs, "finding the stacks", caught=LogError, prefer="threads")
        looks: dict[str, _Look] = {}
        for paths, own in zip(groups, found, strict=True):
            looks |= dict.fromkeys(paths, (own, [])) if isinstance(own, Exception) else own
        return looks

    @cached_property
    def _place(self) -> Callable[[str], int]:
        return {path: k for k, path in enumerate(self.paths)}.__getitem__


def _look_into(paths: list[str], options: Options, whole: bool) -> dict[str, _Look]:
    """Read the files whole, or else their id columns alone."""
    looks: dict[str, _Look] = {}
    for path in paths:
        with suppress(LogError):  # its stacks are then found by its ids, and told of the fault
            if whole:
                parts = read_sheets(path, options, False)
                looks[path] = IdCounts.of(parts), parts
                continue
        try:
            looks[path] = count_ids(path, options), []
        except LogError as error:
            looks[path] = LogError(str(error), error.option), []
    return looks


def index_files(files: FleetFiles, workers: "Workers") -> Index:
    """Share a fleet's files out into batches of stacks that can be read apart."""
    return files._index(workers)


def _pack_into_batches(families: list[dict[str, Counter[str]]]) -> list[dict[str, Counter[str]]]:
    """Put each family with the one before it, where they share a file and are small."""
    batches: list[dict[str, Counter[str]]] = []
    n_rows = 0
    for files in families:
        own_rows = sum(ids.total() for ids in files.values())
        if not batches or batches[-1].keys().isdisjoint(files) or n_rows + own_rows > _ROWS_A_BATCH:
            batches.append(defaultdict(Counter))
            n_rows = 0
        for path, ids in files.items():
            batches[-1][path].update(ids)
        n_rows += own_rows
    return batches


def join_sources(by_batch: list[Source], index: Index) -> Source:
    """Return the record of what was read from all files, given that of each batch."""
    sources = [source.data for source in by_batch if source.data]
    readings = defaultdict(list)
    for file in (file for source in sources for file in source["files"]):
        readings[file["path"], str(file["dialect"])].append(file)
    files = [_sum_file_records(ones, index) for ones in readings.values()]
    notes = list(dict.fromkeys(note for source in sources for note in source["notes"]))
    if index.unfit:
        unfit = counted(len(index.unfit), "file")
        notes.append(f"The layout leaves out {unfit}, such as {index.unfit[0]}.")
    found: dict[str, Any] = {
        key: {name: value for source in sources for name, value in source.get(key, {}).items()}
        for key in ("stacks_left_out", "starts", "meters", "files_left_out")
    }
    found["files_left_out"] |= {path: str(error) for path, error in index.refused.items()}
    for key in ("in_doubt", "starting_new"):
        found[key] = [names for source in sources for names in source.get(key, [])]
    found = {key: entries for key, entries in found.items() if entries}
    return Source({"files": files, "start": None, "notes": notes} | found)


def _sum_file_records(readings: list[dict[str, Any]], index: Index) -> dict[str, Any]:
    """Join the records of a file that was read once for each of several batches."""
    file = dict(readings[0])
    for key in ("rows_read", "overlap_dropped", "newest_skipped"):
        file[key] = sum(one[key] for one in readings)
    for key in ("rows_skipped", "cells_unreadable"):
        file[key] = dict(sum((Counter(one[key]) for one in readings), Counter[str]()))
    if ragged := readings[0]["rows_skipped"].get(RAGGED):  # those are no one stack's
        file["rows_skipped"][RAGGED] = ragged
    if n_rows := index.rows_without_an_id.get(file["path"]):
        file["rows_skipped"]["without a stack"] = n_rows
    return file
