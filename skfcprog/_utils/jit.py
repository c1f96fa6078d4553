"""The decorators that every numba kernel goes through."""

import re
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

_Function = TypeVar("_Function", bound=Callable[..., Any])
# An intrinsic is called without its first parameter, which its type does not say.
_intrinsic: Callable[[Any], Callable[..., Any]] = intrinsic

_ROOT = Path(__file__).parents[2]
_OWN_IMPORT = re.compile(rb"^from (skfcprog[\w.]*) import (?:\(\s*)?(\w+)", re.MULTILINE)

# Not fastmath=True: its "nnan" and "ninf" flags would make isnan and isinf return False.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # A callee that stays a call is another copy when loaded from the cache than when just
    # compiled, and may round differently: the first run would not equal the second.
    "forceinline": True,
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # no kernel is passed as a function pointer, and it compiles sooner
}


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    # Numba renews its cache only when the kernel's own file changes, though the machine code
    # holds the helpers and constants of other files too. It names the cache by the function.
    function.__qualname__ += f"_{_fingerprint(function.__module__)}"
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # read-only install and no user cache folder
        return cast(_Function, numba.njit(**_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Mark a scalar helper, which exists only inside kernels and keeps its order of operations."""
    exact_order: dict[str, Any] = _OPTIONS | {"fastmath": {"contract"}}
    return cast(_Function, numba.njit(**exact_order)(function))


@_intrinsic
def borrowed(typing_context: Any, array: Any) -> Any:
    """View a kernel's argument without counting references, which short loops spend most on.

    The view does not keep the array alive, so it must not outlast the call.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        view = context.make_array(array)(context, builder, arguments[0])
        view.meminfo = view.meminfo.type(None)
        return view._getvalue()

    return array(array), generate


@cache
def _fingerprint(module: str) -> str:
    """Return a checksum of a module's source, and of the package's modules that it draws on."""
    sources, pending = {}, [module]
    while pending:
        name = pending.pop()
        if name not in sources:
            sources[name] = _source(name)
            for parent, first in _OWN_IMPORT.findall(sources[name]):
                pending += [parent.decode(), f"{parent.decode()}.{first.decode()}"]
    return f"{zlib.crc32(b''.join(sources[name] for name in sorted(sources))):08x}"


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    files = (path.with_suffix(".py"), path / "__init__.py")
    return next((file.read_bytes() for file in files if file.is_file()), b"")
