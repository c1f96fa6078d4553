"""A reason not to trust an answer, as data."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from skfcprog._diagnostics.catalogue import CATALOGUE
from skfcprog.population import OutsideTheFleetWarning


class Caution(NamedTuple):
    """A doubt: the `code` that scripts go by, the `reason` within that, and its `facts`."""

    code: str
    reason: str
    facts: dict[str, Any]


def caution(reason: str, /, **facts: Any) -> Caution:
    """Return the caution of the catalogue that has this reason."""
    return Caution(CATALOGUE[reason].code, reason, facts)


@contextmanager
def model_warnings() -> Iterator[list[Caution]]:
    """Collect what the estimators warn of, once for each kind of warning."""
    cautions: list[Caution] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield cautions
    for kind, first in {warning.category: warning for warning in reversed(caught)}.items():
        if issubclass(kind, UserWarning):
            found = caution("model", message=str(first.message))
            is_outside = kind is OutsideTheFleetWarning
            cautions.append(found._replace(code="outside-fleet") if is_outside else found)
        else:
            warnings.warn_explicit(first.message, kind, first.filename, first.lineno)
