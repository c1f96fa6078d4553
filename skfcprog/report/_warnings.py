"""An analysis's cautions as warnings: like ones as one, and the gravest first."""

from collections import defaultdict
from types import SimpleNamespace
from typing import NamedTuple

from skfcprog._diagnostics.catalogue import CATALOGUE
from skfcprog._diagnostics.cautions import Caution
from skfcprog._diagnostics.sentences import place
from skfcprog._utils.text import listed

_PLACES_LISTED = 5
_GRAVITY = {reason: rank for rank, reason in enumerate(CATALOGUE)}


class Notice(NamedTuple):
    """A warning, with a code for scripts and a sentence for people."""

    code: str
    message: str

    def __str__(self) -> str:
        return f"Warning: {self.message}"


def notices(cautions: list[Caution]) -> list[Notice]:
    alike = defaultdict(list)
    for found in sorted(cautions, key=lambda found: _GRAVITY[found.reason]):
        # Those that come with words of their own are alike only if the words are.
        alike[found.code, found.reason, found.facts.get("message")].append(found)
    return [Notice(code, _message(group)) for (code, *_), group in alike.items()]


def _message(group: list[Caution]) -> str:
    """Word the first caution, and say where the like was seen."""
    first = SimpleNamespace(**group[0].facts)
    message = CATALOGUE[group[0].reason].words(first)
    if hasattr(first, "history"):
        message = f"{_stack(first, first.stack)}: {message}"
    places = []
    for found in group:
        facts = SimpleNamespace(**found.facts)
        stacks = facts.stacks if hasattr(facts, "history") else [None]
        for k, stack in enumerate(stacks):
            if k or found is not group[0]:
                words = [] if stack is None else [_stack(facts, stack).replace("S", "s", 1)]
                places.append(" ".join(words + [place(facts)] * (k == 0)).strip())
    if not (places := list(dict.fromkeys(filter(None, places)))):
        return message
    more = f"; and {len(places) - _PLACES_LISTED:,} more" if places[_PLACES_LISTED:] else ""
    return f"{message} Likewise: {'; '.join(places[:_PLACES_LISTED]).removesuffix('.')}{more}."


def _stack(facts: SimpleNamespace, stack: object) -> str:
    return f"Stack {listed([str(stack)])}{' of the history' * facts.history}"
