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


def label_by_stack(by_stack: Mapping[Any, Iterable[Caution]], history: bool) -> list[Caution]:
    """Give each caution its `stack`. The first of like ones also lists all their `stacks`."""
    labelled: list[Caution] = []
    stacks_by_kind: dict[Any, list[Any]] = {}
    for stack, cautions in by_stack.items():
        for code, reason, facts in cautions:
            if code == "rows-skipped":  # that is a file's, and said once for it
                continue
            kind = reason, facts.get("column"), stack if code == "jump" else None
            own_list: list[Any] = []
            alike = stacks_by_kind.setdefault(kind, own_list)
            if alike[-1:] != [stack]:
                alike.append(stack)
            label = {"stack": stack, "stacks": own_list, "history": history}
            labelled.append(Caution(code, reason, facts | label))
    return labelled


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
