"""The decorators that every numba kernel goes through."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Not fastmath=True: its "nnan" and "ninf" flags would make isnan and isinf return False.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # A callee that stays a call is another copy when loaded from the cache than when just
    # compiled, and may round differently: the first run would not equal the second.
    "forceinline": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
}


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # read-only install and no user cache folder
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Mark a scalar helper, which exists only inside kernels and keeps its order of operations."""
    exact_order = _OPTIONS | {"fastmath": {"contract"}}
    return cast(_Function, numba.njit(**exact_order)(function))
