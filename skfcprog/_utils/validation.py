"""Parameter checks whose failures are all ValueErrors that say what is accepted."""

import datetime
import math
import numbers
from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]

MAX_PARTICLES = 1_000_000
MAX_STEPS = 200_000
MAX_PATH_VALUES = 100_000_000


def check_number(
    value: Any,
    name: str,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    """Return `value` as a finite float within the bounds."""
    if isinstance(value, datetime.timedelta | np.timedelta64):  # NumPy's passes for an integer
        raise ValueError(f"{name} must be a plain number; give {value!r} in hours.")
    if not isinstance(value, numbers.Real) or isinstance(value, bool) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    number = float(value)
    for wording, bound, broken in (
        ("above", above, above is not None and number <= above),
        ("at least", at_least, at_least is not None and number < at_least),
        ("below", below, below is not None and number >= below),
        ("at most", at_most, at_most is not None and number > at_most),
    ):
        if broken:
            raise ValueError(f"{name} must be {wording} {bound:,}; got {value}.")
    return number


def check_count(value: Any, name: str, *, at_least: int = 1, at_most: int | None = None) -> int:
    """Return `value` as an int within the bounds."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise ValueError(f"{name} must be an integer; got {value!r}.")
    return int(check_number(value, name, at_least=at_least, at_most=at_most))


def check_option(value: Any, name: str, options: Collection[Any]) -> None:
    """Refuse a value that is not one of `options`."""
    if not (value is None or np.isscalar(value)) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
