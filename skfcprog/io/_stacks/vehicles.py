"""Name the stacks of a vehicle, which may hold two at once, or have had several in turn.

A vehicle's id names its stack until something better does: an id that is that vehicle's alone, or
ids or files whose readings show them to be different stacks. A trip's or a driver's id does not.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from skfcprog._signals.headings import parse_label
from skfcprog.io._one_file import OWN_ID, Part
from skfcprog.io._options import Options
from skfcprog.io._stacks.continuity import each_starts_new, run_side_by_side
from skfcprog.io._stacks.file_names import FileName

# Some of the rows of one of the parts.
_Piece: TypeAlias = tuple[int, Any]


class OwnIds(NamedTuple):
    """What all files together show of the ids beside the vehicles."""

    sole: dict[str, str]  # by vehicle, if each has one id that no other has
    shared: frozenset[str]  # those that stand beside several vehicles

    @classmethod
    def of(cls, pairs: set[tuple[str, str]]) -> "OwnIds":
        n_vehicles = Counter(name for _, name in pairs)
        one_to_one = 1 < len(pairs) == len(n_vehicles) == len(dict(pairs))
        shared = frozenset(name for name, count in n_vehicles.items() if count > 1)
        return cls(dict(pairs) if one_to_one else {}, shared)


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
    written = list(written)
    overlapping: list[list[str]] = []
    starting_new: list[list[str]] = []
    by_id = any(OWN_ID in part.frame for part in parts)
    for vehicle, candidates in _candidates(parts, written, files, options).items():
        if list(candidates) == [own_ids.sole.get(vehicle)]:
            names = {name: name for name in candidates}
        elif len(candidates) == 1 or not all(candidates) or options.clock is not None:
            continue
        else:
            names = {k: f"{vehicle}/{k}" if k in own_ids.shared else k for k in candidates}
            starts = {name: _start(parts, pieces) for name, pieces in candidates.items()}
            in_turn = sorted(candidates, key=starts.__getitem__)
            if run_side_by_side(_rows(parts, candidates[name]) for name in in_turn):
                doubts = overlapping
            elif each_starts_new(_rows(parts, candidates[name]) for name in in_turn):
                doubts = starting_new
            else:
                continue
            if options.join and not by_id:
                doubts.append([names[name] for name in in_turn])
        for name, pieces in candidates.items():
            for k, rows in pieces:
                written[k] = _renamed(written[k], rows, names[name])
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
        if OWN_ID in part.frame:
            beside = part.frame.pop(OWN_ID).cat.add_categories("").fillna("")
            groups = beside.groupby([ids, beside.array], observed=True).indices
            for (vehicle, name), rows in groups.items():
                found[vehicle][name].append((k, rows))
        elif _is_named_by_a_vehicle(part, file, options):
            # The name of a file of several vehicles is no stack's.
            name = file.series if len(ids.categories) == 1 else ""
            for vehicle in ids.categories:
                found[vehicle][name].append((k, slice(None)))
    return found


def _is_named_by_a_vehicle(part: Part, file: FileName, options: Options) -> bool:
    """Whether a file's id is a vehicle's, and the user has not said that it is the stack's."""
    if "stack" not in part.record.columns:
        return file.in_a_vehicles_folder
    heading = parse_label(part.record.columns["stack"]["name"])
    return heading.names_vehicle and not options.names["stack"]


def _start(parts: list[Part], pieces: list[_Piece]) -> float:
    return min(parts[k].frame["time"].to_numpy()[rows].min() for k, rows in pieces)


def _rows(parts: list[Part], pieces: list[_Piece]) -> pd.DataFrame:
    return pd.concat([parts[k].frame.iloc[rows] for k, rows in pieces])


def _renamed(ids: pd.Categorical, rows: Any, name: str) -> pd.Categorical:
    ids = ids.copy() if name in ids.categories else ids.add_categories(name)
    ids[rows] = name
    return ids.remove_unused_categories()
