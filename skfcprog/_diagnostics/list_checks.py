"""What the logbook and the list of stacks hold, and that had no part in the answer."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from skfcprog._diagnostics.cautions import Caution, caution
from skfcprog._records.settings import Settings
from skfcprog._records.stack_log import StackLog
from skfcprog._signals.headings import parse_label
from skfcprog.io import EVENTS, STACK_FACTS, Source, family_of


def check_lists(
    settings: Settings,
    logs: Mapping[Any, StackLog],
    *,
    whole_fleet: bool,
    left_out: Iterable[Any] = (),
) -> Iterator[Caution]:
    """Check both lists, once they have been read. `left_out` are stacks with no usable log."""
    known = {family_of(str(stack)) for stack in (*logs, *left_out)}

    def without_a_log(ids: Iterable[str]) -> list[str]:
        absent = (name for name in dict.fromkeys(ids) if name and family_of(name) not in known)
        return list(absent) if whole_fleet else []

    if (entries := settings.events) is not None:
        if len(others := entries["event"][~entries["event"].isin(list(EVENTS))]):
            yield caution("unknown-events", names=list(dict.fromkeys(others)))
        if "stack" in entries and (absent := without_a_log(entries["stack"])):
            yield caution("unknown-stacks", names=absent)
        if "stack" in entries and len(nameless := entries[entries["stack"] == ""]):
            rows = zip(nameless["event"], nameless["time"], strict=True)
            words = [f"{event} at {time!r}, which names no stack" for event, time in rows]
            yield caution("unusable-events", entries=words)

    if (stacks := settings.stacks) is not None:
        if faults := Source.of(stacks).entries_passed_over:
            yield caution("unusable-facts", entries=faults)
        if unused := [name for name in stacks if _seems_meant_as_a_fact(name, settings)]:
            yield caution("unused-facts", names=unused)
        if absent := without_a_log(stacks["stack"]):
            yield caution("listed-without-a-log", names=absent)
        if unlisted := [stack for stack, log in logs.items() if log.listed is None]:
            yield caution("unlisted", names=list(map(str, unlisted)) if whole_fleet else [])


def _seems_meant_as_a_fact(heading: str, settings: Settings) -> bool:
    """Whether a further column of the list is no factor, and is named like an age or a fact."""
    label = parse_label(heading)
    if heading in ("stack", *STACK_FACTS, *(settings.factors or ())):
        return False
    is_an_age = label.rank("time") == 0 or "hours" in label.key
    return is_an_age or bool(difflib.get_close_matches(label.key, STACK_FACTS, cutoff=0.75))
