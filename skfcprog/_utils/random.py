"""Seeding: one root seed per fit, and independent named streams derived from it."""

import numbers
import zlib
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import clone

RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None


def draw_seed(random_state: RandomStateLike) -> int:
    """Reduce any accepted `random_state` to an integer seed."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**31))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**31 - 1))
    if isinstance(random_state, numbers.Integral) and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be a non-negative int, a RandomState, a Generator or None; "
        f"got {random_state!r}."
    )


def stream(seed: int, purpose: str, index: int = 0) -> np.random.Generator:
    """Return a generator that depends on nothing but its three arguments."""
    return np.random.Generator(np.random.SFC64([seed, zlib.crc32(purpose.encode()), index]))


def seeded_clone(model: Any, seed: int) -> Any:
    """Clone an estimator, and give the seed to each `random_state` in it that is None."""
    unset = [
        key
        for key, value in model.get_params().items()
        if key.endswith("random_state") and value is None
    ]
    return clone(model).set_params(**dict.fromkeys(unset, seed))
