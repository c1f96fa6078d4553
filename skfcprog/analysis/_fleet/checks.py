"""Reasons not to trust a fleet's answer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._diagnostics.list_checks import check_lists
from skfcprog._diagnostics.log_checks import check_source
from skfcprog._records.indicator import Indicator, history_of, last_day_value
from skfcprog._records.settings import Settings
from skfcprog.analysis._fleet.model import population_of
from skfcprog.analysis._fleet.stacks import FleetStacks, Removed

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
            kind = (
                reason,
                facts.get("column"),
                stack if code in ("jump", "events", "stack-list") else None,
            )
            own_list: list[Any] = []
            alike = stacks_by_kind.setdefault(kind, own_list)
            if alike[-1:] != [stack]:
                alike.append(stack)
            label = {"stack": stack, "stacks": own_list, "history": history}
            labelled.append(Caution(code, reason, facts | label))
    return labelled


def check_fleet(
    past: FleetStacks, present: FleetStacks, unlike: list[Any], ended: Iterable[Any] = ()
) -> Iterator[Caution]:
    """`unlike` and `ended` are the running stacks that the model found so."""
    tables = [past] if past.source is present.source else [past, present]
    for table in tables:
        source = table.source
        yield from check_source(source)
        yield from (caution("faulty-stack", stack=k, cause=v) for k, v in table.faulty.items())
        yield from (caution("faulty-file", cause=k) for k in source.files_left_out.values())
        yield from (caution("overlapping", stacks=k) for k in source.overlapping_parts)
        yield from (caution("starting-new", stacks=k) for k in source.parts_starting_new)
        if continuing := _stacks_that_continue(table):
            yield caution("continuing", stacks=continuing)
    if past.n_failed < _FEWEST_FAILURES:
        failed = {one for one in past.indicators.values() if np.isfinite(one.age_at_end_of_life)}
        yield caution("few-failures", count=len(failed | {present.indicators[k] for k in ended}))
    censored = {stack: past.indicators[stack] for stack in past.censored}
    groups = {
        "cut-short": [k for k, one in censored.items() if one.rule.beyond(one.measured[1][-1])],
        "no-signal": [stack for table in tables for stack in table.unmeasured],
        "unlike-fleet": unlike,
    }
    signal = {"name": past.first.name, "reference": past.first.reference}
    for code, stacks in groups.items():
        if stacks:
            yield caution(f"stacks:{code}", stacks=stacks, **signal)
    for table in tables:
        yield from table.cautions
    if worn := [stack for table in tables for stack in table.worn_at_the_start]:
        yield caution("stacks:worn-start", stacks=worn, **signal)


def check_effects(regressor: Any, settings: Settings) -> Iterator[Caution]:
    if not (found := population_of(regressor, None)):
        return
    if found[0].misfitting_:
        yield caution("misfitting-law", names=found[0].misfitting_)
    for names in found[0].joint_effects_["names"]:
        if 0 < len(set(names) & set(settings.what_if or ())) < len(names):
            yield caution("joint-use", names=names)


def check_fleets_lists(
    settings: Settings, past: FleetStacks, present: FleetStacks
) -> Iterator[Caution]:
    logs = {
        stack: one.stack_log
        for table in (past, present)
        for stack, one in table.indicators.items()
        if not isinstance(stack, Removed)
    }
    left_out = [k for table in (past, present) for k in (*table.faulty, *table.unmeasured)]
    return check_lists(settings, logs, whole_fleet=True, left_out=left_out)


def _stacks_that_continue(table: FleetStacks) -> list[Any]:
    """Return the stacks that begin when another ends, and nearer to its end than to its start."""
    ids = [stack for stack, one in table.indicators.items() if one.replaced is None]
    ends = np.reshape([_ends(table.indicators[stack]) for stack in ids], (-1, 4))
    (begins, finishes, new, worn), found = ends.T, set()
    for k in range(len(ids)):
        gap, span = begins[k] - finishes, finishes - begins
        follows = (np.abs(gap) <= _FOLLOWS_WITHIN * span) & (begins[k] > begins) & (span > 0)
        as_worn = 2 * np.abs(new[k] - worn) < np.abs(new[k] - new)
        for before in np.flatnonzero(follows & as_worn).tolist():
            if not _ran_side_by_side(table.indicators[ids[before]], table.indicators[ids[k]]):
                found |= {before, k}
    return [ids[k] for k in sorted(found)]


def _ran_side_by_side(earlier: Indicator, later: Indicator) -> bool:
    """Whether the dates show that, though one hour meter begins where the other ends."""
    span = earlier.clock.now - earlier.clock.time[0]
    near_its_end = earlier.stack_log.date(earlier.clock.now - _FOLLOWS_WITHIN * span)
    begin = later.stack_log.date(later.clock.time[0])
    return bool(near_its_end and begin and begin.timestamp() < near_its_end.timestamp())


def _ends(indicator: Indicator) -> tuple[float, float, float, float]:
    """Return the first and the last time, by the calendar if it is known, and the levels then."""
    start, clock = indicator.stack_log.source.start, indicator.clock
    origin = pd.Timestamp(start).timestamp() / 3600 if start else 0.0
    new, worn = history_of(indicator).baseline, last_day_value(indicator)
    return origin + clock.time[0], origin + clock.now, new, worn
