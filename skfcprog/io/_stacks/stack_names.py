"""Decide which rows of a fleet's files are one stack's, and what that stack is called.

Ids that differ only in case or spaces, and files whose paths mark them as parts, make a family. A
family is one stack if its members follow one another in time, unless each starts new. `vehicles`
decides where a vehicle's id does not name its stack.
"""

import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog._utils.text import listed
from skfcprog.io._columns.collectors import as_categories
from skfcprog.io._options import Options
from skfcprog.io._part import Part, names_of_ids
from skfcprog.io._shared_work import without_digits
from skfcprog.io._stacks.continuity import each_starts_new, repeat_each_other
from skfcprog.io._stacks.file_names import FileName, are_whole_numbers, family_of
from skfcprog.io._stacks.vehicles import OwnIds, name_vehicles_stacks

# Parts that were exported one by one may share this much of the shorter one's span.
_OVERLAP = 0.25


class Naming(NamedTuple):
    """What only all of a fleet's files together can tell of one stack's name."""

    files: Mapping[str, FileName]
    whole_numbers: bool
    own_ids: OwnIds
    more_to_come: bool = False  # a stack's only part is then named as it will be with the others


class StackNames(NamedTuple):
    """The stack of each row of the parts in turn, and groups of names that were kept apart."""

    rows: pd.Categorical
    overlapping: list[list[str]]
    starting_new: list[list[str]]


def name_stacks(parts: list[Part], naming: Naming, options: Options) -> StackNames:
    """Take the id column out of each part, and note what was joined."""
    written = [_written_ids(part, naming) for part in parts]
    written, overlapping, starting_new = name_vehicles_stacks(
        parts, written, naming.files, naming.own_ids, options
    )
    spans: dict[str, tuple[float, float]] = {}
    families: dict[str, dict[str, Part]] = defaultdict(dict)
    places = defaultdict(list)
    for part, ids in zip(parts, written, strict=True):
        for name, (first, last) in _spans(part, ids).items():
            known = spans.get(name, (first, last))
            spans[name] = min(first, known[0]), max(last, known[1])
            families[family_of(_family_name(name, part, naming))].setdefault(name, part)
            places[name].append((part, ids))

    def rows_of(name: str) -> pd.DataFrame:
        return pd.concat([part.frame(ids == name) for part, ids in places[name]])

    # A stack keeps its name when all of its files but one cannot be read.
    unread = naming.files.keys() - {part.record.path for part in parts}
    lost_parts = {_kind_of_part(path, naming) for path in unread}
    names: dict[str, Any] = {name: name for name in spans}
    for members in families.values() if options.join else ():
        in_turn = sorted(members, key=spans.__getitem__)
        first_part = members[in_turn[0]]
        by_path = "stack" not in first_part.record.columns
        forced = by_path and options.clock == "continue" and first_part.clock in ("hours", "cycles")
        if len(members) == 1:
            has_more_parts = _kind_of_part(first_part.record.path, naming) in lost_parts
            if by_path and (has_more_parts or naming.more_to_come):
                names[in_turn[0]] = _family_name(in_turn[0], first_part, naming)
            continue
        if not forced and not _follow_on(in_turn, spans, rows_of):
            if not naming.whole_numbers:
                overlapping.append(in_turn)
        elif options.clock is None and each_starts_new(map(rows_of, in_turn)):
            starting_new.append(in_turn)
        else:
            names |= dict.fromkeys(members, _family_name(in_turn[0], first_part, naming))
            for part in members.values():
                part.record.note(_JOINED_FILES if by_path else _joined_ids(in_turn))
    if naming.whole_numbers:
        names = {own: int(family_of(own)) if are_whole_numbers([own]) else own for own in names}

    order = {name: k for k, name in enumerate(dict.fromkeys(names.values()))}
    codes = [
        np.array([order[names[name]] for name in names_of_ids(ids)], dtype=np.int32)[ids.codes]
        for ids in written
    ]
    return StackNames(
        pd.Categorical.from_codes(np.concatenate(codes), list(order)), overlapping, starting_new
    )


_JOINED_FILES = "Files that are named as parts, and follow on in time, were joined as one stack."


def _kind_of_part(path: str, naming: Naming) -> tuple[str, str]:
    return naming.files[path].family, without_digits(os.path.basename(path))


def _joined_ids(names: list[str]) -> str:
    return f"The ids {listed(names)} follow on in time, and were taken as one stack."


def _written_ids(part: Part, naming: Naming) -> pd.Categorical:
    if "stack" in part.record.columns:
        return part.columns.pop("stack")
    part.record.note("With no stack column, a stack was named after its file or folder.")
    own = naming.files[part.record.path].own
    fields = part.record.path_columns
    for name in [
        k for k in fields if fields[k] == own and parse_label(k).rank("stack") is not None
    ]:
        del fields[name]  # it has become the column `stack`
    return as_categories(np.zeros(len(part.time), dtype=np.int8), (own,))


def _spans(part: Part, ids: pd.Categorical) -> dict[str, tuple[float, float]]:
    """Return each id's first and last time, in the order in which the ids come."""
    names, time = names_of_ids(ids), part.time
    if len(names) == 1:
        return {names[0]: (time.min(), time.max())}
    first, last = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(first, ids.codes, time)
    np.maximum.at(last, ids.codes, time)
    return {names[k]: (first[k], last[k]) for k in pd.unique(ids.codes)}


def _family_name(name: str, part: Part, naming: Naming) -> str:
    file = naming.files[part.record.path]
    return file.family if "stack" not in part.record.columns and name == file.own else name


def _follow_on(
    in_turn: list[str],
    spans: dict[str, tuple[float, float]],
    rows_of: Callable[[str], pd.DataFrame],
) -> bool:
    """Whether each piece goes on from those before it, or repeats them where it does not."""
    latest = in_turn[0]
    for name in in_turn[1:]:
        (begin, end), (next_begin, next_end) = spans[latest], spans[name]
        shorter = min(end - begin, next_end - next_begin)
        goes_on = next_begin > begin and end - next_begin <= _OVERLAP * shorter
        if not goes_on and not repeat_each_other(rows_of(latest), rows_of(name)):
            return False
        latest = name if next_end > end else latest
    return True
