"""Name the stacks of a vehicle, which may hold two at once, or have had several in turn.

A vehicle's id names its stack until something better does: an id that is that vehicle's alone, or
ids or files whose readings show them to be different stacks. A trip's or a driver's id does not.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog.io._options import Options
from skfcprog.io._part import OWN_ID, Part, names_of_ids
from skfcprog.io._stacks.continuity import each_starts_new, run_side_by_side
from skfcprog.io._stacks.file_names import FileName, family_of

# Some of the rows of one of the parts.
_Piece: TypeAlias = tuple[int, Any]


class OwnIds(NamedTuple):
    """What all files together show of the ids beside the vehicles."""

    sole: dict[str, str]  # by vehicle, if each has one id that no other has
    owners: dict[str, set[str]]  # by a name's family: the vehicles that bear it or have it

    @classmethod
    def of(cls, pairs: set[tuple[str, str]], written: Iterable[str]) -> "OwnIds":
        """Take each vehicle with each id beside it, and all names that the files give."""
        owners = defaultdict(set)
        for vehicle, name in [*pairs, *((name, name) for name in set(written))]:
            owners[family_of(name)].add(vehicle)
        unshared = all(len(owners[family_of(name)]) == 1 for _, name in pairs)
        one_each = 1 < len(pairs) == len(dict(pairs))
        return cls(dict(pairs) if unshared and one_each else {}, dict(owners))

    def unique(self, vehicle: str, name: str) -> str:
        """Return the name, with its vehicle before it if another vehicle has a claim to it."""
        return f"{vehicle}/{name}" if self.owners.get(family_of(name), set()) - {vehicle} else name


def name_vehicles_stacks(
    parts: list[Part],
    written: list[pd.Categorical],
    files: Mapping[str, FileName],
    own_ids: OwnIds,
    options: Options,
) -> tuple[list[pd.Categorical], list[list[str]], list[list[str]]]:
    """Return each part's ids, with a stack's name in place of its vehicle's where it has one.

    Also return the groups of files that overlap in time, and those of which each starts new.
    """
    overlapping: list[list[str]] = []
    starting_new: list[list[str]] = []
    by_id = any(OWN_ID in part.columns for part in parts)
    new_names = defaultdict(list)
    for vehicle, candidates in _candidates(parts, written, files, options).items():
        if list(candidates) != [own_ids.sole.get(vehicle)]:
            if len(candidates) == 1 or not all(candidates) or options.clock is not None:
                continue
            if _any_side_by_side(parts, candidates):
                doubts = overlapping
            elif each_starts_new(_rows(parts, own) for own in _in_turn(parts, candidates)):
                doubts = starting_new
            else:
                continue
            if options.join and not by_id:
                doubts.append([own_ids.unique(vehicle, name) for name in candidates])
        for name, pieces in candidates.items():
            for k, rows in pieces:
                new_names[k].append((rows, own_ids.unique(vehicle, name)))
    for k in new_names if by_id else ():
        parts[k].record.note("Stacks were named by the id that stands beside their vehicle.")
    written = [
        _renamed(ids, new_names[k]) if k in new_names else ids for k, ids in enumerate(written)
    ]
    return written, overlapping, starting_new


def _candidates(
    parts: list[Part],
    written: list[pd.Categorical],
    files: Mapping[str, FileName],
    options: Options,
) -> dict[str, dict[str, list[_Piece]]]:
    """Group each vehicle's rows by the id beside it, or else by its files' names."""
    found: dict[str, dict[str, list[_Piece]]] = defaultdict(lambda: defaultdict(list))
    for k, (part, ids) in enumerate(zip(parts, written, strict=True)):
        file = files[part.record.path]
        if OWN_ID in part.columns:
            beside = pd.Series(part.columns.pop(OWN_ID)).cat.add_categories("").fillna("")
            groups = beside.groupby([ids, beside.array], observed=True).indices
            for (vehicle, name), rows in groups.items():
                found[vehicle][name].append((k, rows))
        elif _is_named_by_a_vehicle(part, file, options):
            # The name of a file of several vehicles is no stack's.
            name = file.series if len(ids.categories) == 1 else ""
            for vehicle in names_of_ids(ids):
                found[vehicle][name].append((k, slice(None)))
    return found


def _is_named_by_a_vehicle(part: Part, file: FileName, options: Options) -> bool:
    """Whether a file's id is a vehicle's, and the user has not said that it is the stack's."""
    if "stack" not in part.record.columns:
        return file.in_a_vehicles_folder
    heading = parse_label(part.record.columns["stack"]["name"])
    return heading.names_vehicle and not options.names["stack"]


def _in_turn(parts: list[Part], candidates: dict[str, list[_Piece]]) -> list[list[_Piece]]:
    return sorted(candidates.values(), key=lambda pieces: _span(parts, pieces))


def _any_side_by_side(parts: list[Part], candidates: dict[str, list[_Piece]]) -> bool:
    return any(
        _span(parts, later)[0] < _span(parts, one)[1]
        and run_side_by_side(_rows(parts, one), _rows(parts, later))
        for one, later in pairwise(_in_turn(parts, candidates))
    )


def _span(parts: list[Part], pieces: list[_Piece]) -> tuple[float, float]:
    times = [parts[k].time[rows] for k, rows in pieces]
    return min(time.min() for time in times), max(time.max() for time in times)


def _rows(parts: list[Part], pieces: list[_Piece]) -> pd.DataFrame:
    return pd.concat([parts[k].frame(rows) for k, rows in pieces])


def _renamed(ids: pd.Categorical, new_names: list[tuple[Any, str]]) -> pd.Categorical:
    codes, places = ids.codes.astype(np.int32), {name: k for k, name in enumerate(ids.categories)}
    for rows, name in new_names:
        codes[rows] = places.setdefault(name, len(places))
    return pd.Categorical.from_codes(codes, list(places)).remove_unused_categories()
