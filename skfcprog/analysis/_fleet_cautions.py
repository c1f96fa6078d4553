"""Reasons not to trust a fleet's answer."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from skfcprog.analysis._cautions import Caution, about_the_source, caution
from skfcprog.analysis._fleet_stacks import FleetStacks

_FEWEST_FAILURES = 3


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
    tables = dict.fromkeys([past, present])
    for table in tables:
        yield from about_the_source(table.log)
        yield from (caution("faulty-stack", stack=k, cause=v) for k, v in table.faulty.items())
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
