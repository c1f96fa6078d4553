"""Lists of named estimators, and their nested parameters."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, TypeVar

from skfcprog._utils.estimator import Estimator

_Self = TypeVar("_Self", bound="NamedMembers")


def named(estimators: Any, label: str) -> dict[str, Any]:
    """Read a dict, or a list of `(name, estimator)` pairs or of estimators named by class.

    Those given as "drop" are left out.
    """
    kept = {k: v for k, v in _all_named(estimators, label).items() if not _is_dropped(v)}
    if not kept:
        raise ValueError(f'All of {label} are "drop"; keep at least one.')
    return kept


def _is_dropped(estimator: Any) -> bool:
    return isinstance(estimator, str) and estimator == "drop"


def _all_named(estimators: Any, label: str) -> dict[str, Any]:
    items = list(estimators.items()) if isinstance(estimators, Mapping) else estimators
    if not isinstance(items, list | tuple) or not items:
        raise ValueError(f"{label} must be a list of (name, estimator) pairs; got {estimators!r}.")
    result: dict[str, Any] = {}
    seen: Counter[str] = Counter()
    for item in items:
        if isinstance(item, tuple | list) and len(item) == 2:
            name, estimator = item
        else:
            name, estimator = type(item).__name__.lower(), item
            seen[name] += 1
            name += f"-{seen[name]}" if seen[name] > 1 else ""
        if not isinstance(name, str) or "__" in name or name in result:
            raise ValueError(f"Names in {label} must be distinct strings without __; got {name!r}.")
        if not (_is_dropped(estimator) or hasattr(estimator, "fit")) or isinstance(estimator, type):
            raise ValueError(f"{name!r} in {label} must be an estimator; got {estimator!r}.")
        result[name] = estimator
    return result


class NamedMembers(Estimator):
    """Lets a search reach the members of `estimators` as `name` and `name__parameter`."""

    estimators: Any

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; with `deep`, also the members and theirs."""
        params = super().get_params(deep=deep)
        for name, member in self._members_if_valid().items() if deep else ():
            params[name] = member
            own = {} if _is_dropped(member) else member.get_params()
            params |= {f"{name}__{key}": value for key, value in own.items()}
        return params

    def set_params(self: _Self, **params: Any) -> _Self:
        """Set parameters, replace members by name, or set theirs as `name__parameter`."""
        self.estimators = params.pop("estimators", self.estimators)
        members = self._members_if_valid()
        if members.keys() & params.keys():
            self.estimators = [(name, params.pop(name, old)) for name, old in members.items()]
        return super().set_params(**params)

    def _members(self) -> dict[str, Any]:
        members = named(self.estimators, "estimators")
        if clashes := members.keys() & self.get_params(deep=False).keys():
            raise ValueError(f"{sorted(clashes)} name parameters already; rename those members.")
        return members

    def _members_if_valid(self) -> dict[str, Any]:
        """Return the members, or none if they are invalid: only `fit` may refuse a parameter."""
        try:
            self._members()
            return _all_named(self.estimators, "estimators")
        except ValueError:
            return {}
