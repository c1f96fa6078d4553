"""An analysis's cautions as warnings: like ones as one, and the gravest first."""

from collections import defaultdict
from collections.abc import Iterator
from types import SimpleNamespace
from typing import NamedTuple

from skfcprog._diagnostics.catalogue import CATALOGUE
from skfcprog._diagnostics.cautions import Caution
from skfcprog._diagnostics.sentences import place
from skfcprog._utils.text import listed

_PLACES_LISTED = 5
_ORDER = {reason: rank for rank, reason in enumerate(CATALOGUE)}


class Notice(NamedTuple):
    """A warning, with a code for scripts and a sentence for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"Warning: {self.message}"


def notices(cautions: list[Caution]) -> list[Notice]:
    alike = defaultdict(list)
    for found in sorted(cautions, key=lambda found: _ORDER[found.reason]):
        # Those that come with words of their own are alike only if the words are.
        alike[found.code, found.reason, found.facts.get("message")].append(found)
    return [Notice(code, _message(group)) for (code, *_), group in alike.items()]


def _message(group: list[Caution]) -> str:
    """Word the first caution, and say where the like was seen."""
    first = SimpleNamespace(**group[0].facts)
    message = CATALOGUE[group[0].reason].words(first)
    if hasattr(first, "history"):
        message = f"Stack {_stack_name(first, first.stack)}: {message}"
    places = list(dict.fromkeys(filter(None, _other_places(group))))
    if not places:
        return message
    more = f"; and {len(places) - _PLACES_LISTED:,} more" if places[_PLACES_LISTED:] else ""
    return f"{message} Likewise: {'; '.join(places[:_PLACES_LISTED]).removesuffix('.')}{more}."


def _other_places(group: list[Caution]) -> Iterator[str]:
    """Yield where each caution but the first was seen. In a fleet, one may list several stacks."""
    for found in group:
        facts, is_worded = SimpleNamespace(**found.facts), found is group[0]
        if not hasattr(facts, "history"):
            yield "" if is_worded else place(facts)
        elif facts.stacks:
            own, *others = (f"stack {_stack_name(facts, stack)}" for stack in facts.stacks)
            if not is_worded:
                yield f"{own} {place(facts)}".strip()
            yield from others


def _stack_name(facts: SimpleNamespace, stack: object) -> str:
    return listed([str(stack)]) + (" of the history" if facts.history else "")
