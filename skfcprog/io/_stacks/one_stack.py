"""Never blend several stacks into one log.

A column named "Stack" proves nothing, as it may hold ON and OFF. Its rows have to show it.
"""

import re

import numpy as np
import pandas as pd

from skfcprog._signals.headings import SYSTEM_NAMES, parse_label
from skfcprog._signals.load import same_load
from skfcprog._utils.robust import robust_spread
from skfcprog._utils.text import listed
from skfcprog.io._columns.numbers import is_number
from skfcprog.io._errors import LogError
from skfcprog.io._options import Options
from skfcprog.io._part import Columns, take_rows

_ALL_ROWS = "all"
_REMEDY = "predict them with `skfcprog fleet` or read them with read_fleet"
_OVERRULE = f"If it is one stack, set `stack=` to '{_ALL_ROWS}'."
# Rows that share a time are of different stacks if their voltages keep their order this often.
_SAME_ORDER_SHARE = 0.95
_FEWEST_PAIRS = 20
_ROWS_FOR_PAIRS = 20_000
# Two readings differ if they are this many times their usual scatter apart.
_STEP_SIGMAS = 4


class NoIdsError(LogError):
    """A stack was chosen, of a log that names none."""


def keep_one_stack(columns: Columns, named: Columns, options: Options) -> Columns:
    """Return the rows of the wanted id, or all rows if they are one stack's.

    `named` are the columns that may hold ids, by their headings.
    """
    wanted, is_timed = options.only_stack, ~np.isnan(columns["time"])
    ids = {heading: np.where(is_timed, written, None) for heading, written in named.items()}
    names = {heading: [*filter(None, pd.unique(own))] for heading, own in ids.items()}
    for heading, found in names.items():
        if wanted in found:
            return take_rows(columns, ids[heading] == wanted)
    if wanted == _ALL_ROWS:
        return columns
    if wanted is not None:
        found = [name for found in names.values() for name in found]
        raise (LogError if found else NoIdsError)(
            f"`stack=` is {wanted!r}, but the ids are {listed(found) or 'missing'}.", "stack"
        )
    if options.stated_id is not None and len(found := names.popitem()[1]) > 1:
        raise LogError(
            f"it holds several stacks ({listed(found)}); {_REMEDY}, or choose one with `stack=`.",
            "stack",
        )
    is_named = any(_names_one_stack(heading, found) for heading, found in names.items())
    for heading, found in names.items():
        several = 1 < len(found) <= len(is_timed) / 2
        if several and _are_stacks(
            pd.DataFrame(columns, copy=False), pd.Series(ids[heading]), heading, is_named
        ):
            raise LogError(
                f"column {heading!r} names several stacks ({listed(found)}); {_REMEDY}, or choose "
                f"one with `stack=`. {_OVERRULE}",
                "stack",
            )
    if _interleaved(columns):
        raise LogError(f"each time has the voltages of several stacks; {_REMEDY}. {_OVERRULE}")
    return columns


def _names_one_stack(heading: str, names: list[str]) -> bool:
    """Whether a column gives all rows one stack's id. A bare "Stack" may hold a state instead."""
    label = parse_label(heading)
    if len(names) != 1 or not (label.rank("stack") == 0 or label.is_serial):
        return False
    return label.key != "stack" or any(map(str.isdigit, names[0]))


def _are_stacks(frame: pd.DataFrame, ids: pd.Series, heading: str, is_named: bool) -> bool:
    """Whether the ids share their times, are numbered, or have a voltage each.

    If the stack `is_named` in another column, it may have moved from one vehicle to another.
    """
    label, names = parse_label(heading), ids.dropna().unique()
    rows = frame[ids.notna()].sort_values("time", kind="stable")
    changes = np.diff(pd.factorize(ids[rows.index])[0]) != 0
    in_succession = changes.sum() < len(names)
    if label.is_serial and in_succession:  # the stack was swapped
        return False
    # A bus or input voltage, or a system's state, keeps coming back to the same numbers.
    if (
        label.key in ("bus", "vin", *SYSTEM_NAMES)
        and not in_succession
        and all(map(is_number, names))
    ):
        repeated = rows[["time"]].assign(id=ids).duplicated().mean()
        return bool(rows["time"].duplicated().mean() > 0.25 > repeated)
    if frame["time"].duplicated().mean() > 0.25:
        return True
    if label.is_serial or (is_named and label.names_vehicle):
        return bool(changes.mean() > 0.25)
    if label.rank("stack") != 0 and not label.names_vehicle:  # an "id" may be a test's step
        return False
    if "0" not in names and all(re.fullmatch(r".*\d.*|\w", name) for name in names):
        return True  # a state is a word, or a code that has a 0 for off
    if label.key in SYSTEM_NAMES:  # a system's modes have a voltage each
        return False
    if "voltage" not in rows:
        return bool(changes.mean() > 0.25)
    voltage = rows["voltage"].to_numpy()
    steps = np.abs(np.diff(voltage))
    usual = rows["voltage"].groupby(ids).diff().dropna().to_numpy()
    # A step of the voltage says nothing of the stack where the load changes much, as in a stop.
    load = np.abs(rows["current"].to_numpy() if "current" in rows else voltage)
    lower, higher = np.minimum(load[1:], load[:-1]), np.maximum(load[1:], load[:-1])
    running_on = same_load(lower, higher, within=0.5) & (higher > 0)
    take_turns = np.mean(changes & running_on) > 0.25
    stepped = running_on & (steps > _STEP_SIGMAS * robust_spread(usual))
    return bool(take_turns or np.mean(stepped[changes]) > 0.5)


def _interleaved(rows: Columns) -> bool:
    """Whether each time has two voltages that lie apart, and not by the load."""
    if "voltage" not in rows:
        return False
    rows = take_rows(rows, slice(_ROWS_FOR_PAIRS))
    time = rows["time"]
    first = np.flatnonzero(np.diff(time, prepend=np.nan) != 0)[:-1]
    first = first[time[first + 1] == time[first]]
    if len(first) < max(_FEWEST_PAIRS, 0.9 * len(np.unique(time))):
        return False

    def share_apart(column: str) -> float:
        """Return how far a pair's values lie apart, or 0 if that is within their scatter."""
        values = rows[column]
        apart = values[first + 1] - values[first]
        ordered = max(np.mean(apart > 0), np.mean(apart < 0)) >= _SAME_ORDER_SHARE
        clear = np.median(np.abs(apart)) > 3 * np.median(np.abs(np.diff(values[first])))
        size = np.maximum(np.abs(values[first]), np.abs(values[first + 1]))
        return float(np.median(np.abs(apart)) / np.median(size)) if ordered and clear else 0.0

    # A stack's voltage changes by a smaller share than its current does.
    return share_apart("voltage") > (share_apart("current") if "current" in rows else 0)
