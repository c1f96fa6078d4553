"""Which of a history's rows give way to those of new files.

- Readings that come again, while their own file is gone or changed, have moved.
- A changed file replaces its earlier rows from its own first row on. Those before that stay, as
  the file may hold only the latest days.
- Another file of the same stack replaces the readings that it contradicts at the same dates.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import numpy as np

from skfcprog._signals.headings import parse_label
from skfcprog.io import CALENDARS, DATES, ROUNDING, FileName, family_of, file_stem
from skfcprog.monitoring._pieces import Piece, PieceWithRows, readings_of


class Corrections(NamedTuple):
    """What is `left` of each piece that loses rows, and the rows that no new file repeats."""

    left: dict[Piece, PieceWithRows | None]
    replaced: list[PieceWithRows]


def find_corrections(
    kept: list[Piece],
    new: list[PieceWithRows],
    present: Collection[str],
    names: Mapping[str, FileName],
    load: Callable[[list[Piece]], list[PieceWithRows]],
) -> Corrections:
    """Compare the `kept` pieces with the `new` ones. `present` are the paths that are there now."""
    by_path, by_stack = defaultdict(list), defaultdict(list)
    for one in new:
        by_path[one.piece.path].append(one)
        by_stack[_stack_of(one.piece, names)].append(one)
    fingerprints = {one.piece.fingerprint for one in new} - {None}
    found = Corrections({}, [])
    rivals: dict[Piece, list[PieceWithRows]] = {}
    for piece in kept:
        versions = by_path.get(piece.path, [])
        has_changed = versions and not _is_read_again(piece, versions)
        if (has_changed or piece.path not in present) and piece.fingerprint in fingerprints:
            found.left[piece] = None
        elif piece.n_rows:
            others = by_stack.get(_stack_of(piece, names), [])
            others = [one for one in others if _may_correct(one.piece, piece, names)]
            if others or _replaced_from(piece, versions) <= piece.last:
                rivals[piece] = others

    for old in load(list(rivals)):
        versions = by_path.get(old.piece.path, [])
        gives_way, is_repeated = _rows_that_give_way(old, versions, rivals[old.piece])
        if gives_way.any():
            found.left[old.piece] = old.only(~gives_way)
        if (gives_way & ~is_repeated).any():
            found.replaced.append(old.only(gives_way & ~is_repeated))
    return found


def _rows_that_give_way(
    old: PieceWithRows, versions: list[PieceWithRows], others: list[PieceWithRows]
) -> tuple[np.ndarray, np.ndarray]:
    """Also return which rows the file's new `versions` or the `others` repeat."""
    gives_way = old.columns["time"] >= _replaced_from(old.piece, versions)
    is_repeated = np.zeros_like(gives_way)
    for one in versions:
        if one.piece.stack == old.piece.stack:
            is_repeated |= _compare(old, one)[1]
    for one in others:
        coincides, agrees = _compare(old, one)
        if (coincides & ~agrees).any():
            gives_way |= coincides
            is_repeated |= agrees
    return gives_way, is_repeated


def _stack_of(piece: Piece, names: Mapping[str, FileName]) -> str:
    return family_of(piece.stack or names[piece.path].family)


def _overlap(one: Piece, other: Piece) -> bool:
    return one.first <= other.last and other.first <= one.last


def _is_read_again(old: Piece, versions: list[PieceWithRows]) -> bool:
    """Whether the file is as it was, and only the settings have changed."""
    return any((old.size, old.modified) == (new.size, new.modified) for new, _ in versions)


def _replaced_from(old: Piece, versions: list[PieceWithRows]) -> float:
    """Return the time from which a file's new version takes the place of one of its pieces."""
    if _is_read_again(old, versions):
        return -np.inf
    own = [new for new, _ in versions if new.stack == old.stack]
    if not own and old.how_read["shares_its_file"] and old.clock in CALENDARS:
        own = [new for new, _ in versions]  # this stack was struck from the file
    return min((new.first for new in own if _overlap(old, new)), default=np.inf)


def _may_correct(new: Piece, old: Piece, names: Mapping[str, FileName]) -> bool:
    """Whether two files are surely of one stack, and not of a vehicle's two or of a new start."""
    if new.path == old.path or not _overlap(old, new):
        return False
    ours, theirs = new.how_read, old.how_read
    are_dated = all(
        one.clock in CALENDARS or DATES in one.how_read["columns"] for one in (new, old)
    )
    if not are_dated or ours["ids_beside"] != theirs["ids_beside"]:
        return False
    if new.stack is not None:
        is_stated = "stack" in ours["settings"] or "layout" in ours["settings"]
        if is_stated or not parse_label(ours["roles"]["stack"]["name"]).names_vehicle:
            return True
    is_named_after_it = file_stem(new.path).startswith(file_stem(old.path))
    return is_named_after_it or names[new.path].series == names[old.path].series


def _compare(old: PieceWithRows, new: PieceWithRows) -> tuple[np.ndarray, np.ndarray]:
    """Return which old rows have a new one of their time, and which have their readings too."""
    ours, theirs = readings_of(old.columns), readings_of(new.columns)
    coincides = np.zeros(old.piece.n_rows, dtype=bool)
    if not ours.keys() <= theirs.keys():  # such as a file of another channel
        return coincides, coincides
    our_time, their_time = (_to_the_millisecond(one.columns["time"]) for one in (old, new))
    # Rows that share a time are paired in their order.
    our_order, their_order = (np.argsort(time, kind="stable") for time in (our_time, their_time))
    in_turn = our_time[our_order]
    places = their_time[their_order].searchsorted(in_turn) + np.arange(len(in_turn))
    partners = np.empty(len(in_turn), dtype=np.intp)
    partners[our_order] = their_order[
        (places - in_turn.searchsorted(in_turn)).clip(max=len(their_time) - 1)
    ]
    coincides = their_time[partners] == our_time
    if DATES in old.columns and DATES in new.columns:
        our_dates, their_dates = (_to_the_millisecond(one.columns[DATES]) for one in (old, new))
        coincides &= our_dates == their_dates[partners]
    agrees = coincides.copy()
    for name, values in ours.items():
        agrees &= np.isclose(values, theirs[name][partners], ROUNDING, 0, equal_nan=True)
    return coincides, agrees


def _to_the_millisecond(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 3_600_000)
