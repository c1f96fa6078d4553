"""Which of a history's rows give way to those of new files. Rows that a file only omits stay.

- Readings that come again, while their own file is gone or changed, have moved.
- A changed file replaces the rows at its own times. It replaces all rows of its last edition if it
  begins as that did, and has most of that one's times.
- Another file of the same stack replaces the readings that it contradicts at the same dates.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from skfcprog._signals.headings import parse_label
from skfcprog.io import CALENDARS, DATES, ROUNDING, FileName, family_of, file_stem
from skfcprog.monitoring._pieces import Piece, PieceWithRows, readings_of

Load: TypeAlias = Callable[[list[Piece]], list[PieceWithRows]]


class Corrections(NamedTuple):
    """What is `left` of each piece that loses rows, and the rows to set aside."""

    left: dict[Piece, PieceWithRows | None]
    set_aside: list[PieceWithRows]


def find_corrections(
    kept: list[Piece],
    new: list[PieceWithRows],
    present: Collection[str],
    names: Mapping[str, FileName],
    load: Load,
    clock_may_restart: bool,
) -> Corrections:
    """Compare the `kept` pieces with the `new` ones. `present` are the paths that are there now."""
    by_path, by_stack = defaultdict(list), defaultdict(list)
    for one in new:
        by_path[one.piece.path].append(one)
        by_stack[_stack_of(one.piece, names)].append(one)
    by_fingerprint = {piece.fingerprint: piece for piece, _ in new if piece.fingerprint}
    found = Corrections({}, [])
    relabelled: dict[Piece, Piece] = {}
    rivals: dict[Piece, list[PieceWithRows]] = {}
    for old in (piece for piece in kept if piece.n_rows):
        versions, again = by_path.get(old.path, []), by_fingerprint.get(str(old.fingerprint))
        if any(old.is_of_the_same_file(piece) for piece, _ in versions):  # under other settings
            found.left[old] = None
        elif again and (versions or old.path not in present) and _has_the_columns_of(again, old):
            found.left[old] = None
            if (_stack_of(again, names), again.first) != (_stack_of(old, names), old.first):
                relabelled[old] = again
        else:
            others = by_stack.get(_stack_of(old, names), [])
            if others := [one for one in others if _may_correct(one.piece, old, names)]:
                rivals[old] = others

    for one in load(list(relabelled)):
        found.set_aside.append(
            one.with_fields(fingerprint=None, replaced_by=relabelled[one.piece].mark)
        )
    for one in load(list(rivals)):
        stays = np.ones(one.piece.n_rows, dtype=bool)
        for rival in rivals[one.piece]:
            gives_way, is_lost = _rows_that_give_way(one, rival, clock_may_restart)
            if (is_lost := is_lost & stays).any():
                lost = one.only(is_lost).with_fields(replaced_by=rival.piece.mark)
                is_an_edition = rival.piece.path == one.piece.path  # which may well come back
                found.set_aside.append(
                    lost.with_fields(fingerprint=None) if is_an_edition else lost
                )
            stays &= ~gives_way
        if not stays.all():
            found.left[one.piece] = one.only(stays)
    return found


def without_rows_set_aside(
    new: list[PieceWithRows], set_aside: list[Piece], load: Load
) -> list[PieceWithRows]:
    """A file that comes again does not undo its being corrected by another, or forgotten."""
    known = [piece for piece in set_aside if piece.fingerprint]
    kept = []
    for one in new:
        same = [
            old
            for old in known
            if old.fingerprint == one.piece.fingerprint
            or (old.is_of_the_same_file(one.piece) and old.stack in (None, one.piece.stack))
        ]
        for old in load(same):
            ours, theirs = (_to_the_millisecond(k.columns["time"]) for k in (one, old))
            one = one.only(~np.isin(ours, theirs))
        kept.append(one)
    return kept


def _rows_that_give_way(
    old: PieceWithRows, new: PieceWithRows, clock_may_restart: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Also return which of them must be set aside, as they could not be had again."""
    coincides, agrees = _compare(old, new)
    nothing = np.zeros_like(coincides)
    if new.piece.path != old.piece.path:
        return (coincides, coincides) if (coincides & ~agrees).any() else (nothing, nothing)
    if clock_may_restart and not _is_dated(old.piece) and 2 * agrees.sum() < coincides.sum():
        return nothing, nothing
    if coincides[old.columns["time"].argmin()] and coincides.mean() > 0.5:
        return ~nothing, ~agrees
    return coincides, coincides & ~agrees


def _stack_of(piece: Piece, names: Mapping[str, FileName]) -> str:
    return family_of(piece.stack or names[piece.path].family)


def _overlap(one: Piece, other: Piece) -> bool:
    return max(one.first, other.first) <= min(one.last, other.last)


def _is_dated(piece: Piece) -> bool:
    return piece.clock in CALENDARS or DATES in piece.how_read["columns"]


def _has_the_columns_of(new: Piece, old: Piece) -> bool:
    return set(old.how_read["columns"]) <= set(new.how_read["columns"])


def _may_correct(new: Piece, old: Piece, names: Mapping[str, FileName]) -> bool:
    """Whether two pieces are surely of one stack, and not of a vehicle's two or of a new start."""
    if not new.n_rows or not _overlap(old, new):
        return False
    if new.path == old.path:
        return True
    ours, theirs = new.how_read, old.how_read
    if not (_is_dated(new) and _is_dated(old)) or ours["ids_beside"] != theirs["ids_beside"]:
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
