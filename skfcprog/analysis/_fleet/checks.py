"""Reasons not to trust a fleet's answer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skfcprog.analysis._cautions import Caution, about_the_source, caution
from skfcprog.analysis._fleet.stacks import FleetStacks
from skfcprog.analysis._indicator import Indicator
from skfcprog.base import BASELINE_HOURS

_FEWEST_FAILURES = 3
# One log goes on from another if it begins within this share of that one's span of its end.
_FOLLOWS_WITHIN = 0.1


def grouped(by_stack: Mapping[Any, Iterable[Caution]], history: bool) -> list[Caution]:
    """Make one of like cautions. It has the first stack's facts, and lists all the `stacks`."""
    groups: dict[Any, Caution] = {}
    for stack, found in by_stack.items():
        for code, reason, facts in found:
            if code != "rows-skipped":  # that is a file's, and said once for it
                shared: dict[str, Any] = facts | {"stack": stack, "stacks": [], "history": history}
                key = reason, facts.get("column"), stack if code == "jump" else None
                stacks = groups.setdefault(key, Caution(code, reason, shared)).facts["stacks"]
                stacks += [] if stacks[-1:] == [stack] else [stack]
    return list(groups.values())


def about_the_fleet(
    past: FleetStacks, present: FleetStacks, unlike: list[Any]
) -> Iterator[Caution]:
    tables = [past] if past.log is present.log else [past, present]
    for table in tables:
        yield from about_the_source(table.log)
        yield from (caution("faulty-stack", stack=k, cause=v) for k, v in table.faulty.items())
        source = table.log.attrs.get("source", {})
        yield from (
            caution("faulty-file", cause=k) for k in source.get("files_left_out", {}).values()
        )
        yield from (
            caution("split-log", "overlapping", stacks=k) for k in source.get("in_doubt", [])
        )
        if continuing := _continuing(table):
            yield caution("split-log", "continuing", stacks=continuing)
    if past.n_failed < _FEWEST_FAILURES:
        yield caution("few-failures", count=past.n_failed)
    censored = {stack: past.indicators[stack] for stack in past.censored}
    groups = {
        "cut-short": [k for k, one in censored.items() if one.rule.beyond(one.measured[1][-1])],
        "no-signal": [stack for table in tables for stack in table.unmeasured],
        "unlike-fleet": unlike,
    }
    signal = {"name": past.first.name, "reference": past.first.reference}
    for code, stacks in groups.items():
        if stacks:
            yield caution(code, f"stacks:{code}", stacks=stacks, **signal)
    if worn := [stack for table in tables for stack in table.worn_at_the_start]:
        yield caution("unmeasured", "stacks:worn-start", stacks=worn, **signal)


def _continuing(table: FleetStacks) -> list[Any]:
    """Return the stacks that begin when another ends, and nearer to its end than to its start."""
    ids = [stack for stack, one in table.indicators.items() if one.replaced is None]
    ends = np.reshape([_ends(table.indicators[stack]) for stack in ids], (-1, 4))
    (begins, finishes, new, worn), found = ends.T, set()
    for k in range(len(ids)):
        gap, span = begins[k] - finishes, finishes - begins
        follows = (np.abs(gap) <= _FOLLOWS_WITHIN * span) & (begins[k] > begins) & (span > 0)
        as_worn = 2 * np.abs(new[k] - worn) < np.abs(new[k] - new)
        found |= {place for before in np.flatnonzero(follows & as_worn) for place in (before, k)}
    return [ids[k] for k in sorted(found)]


def _ends(indicator: Indicator) -> tuple[float, float, float, float]:
    """Return the first and the last time, by the calendar if it is known, and the levels then."""
    start = indicator.table.attrs.get("source", {}).get("start")
    origin = pd.Timestamp(start).timestamp() / 3600 if start else 0.0
    hours, values = indicator.measured
    last_day = float(np.median(values[hours >= hours[-1] - BASELINE_HOURS]))
    return (
        origin + indicator.clock.time[0],
        origin + indicator.clock.now,
        indicator._history.baseline,
        last_day,
    )
