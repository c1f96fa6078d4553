"""Least-squares solves that survive a rank-deficient design, on one BLAS thread."""

import threading
from collections.abc import Callable
from contextlib import ContextDecorator
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs, get_lapack_funcs, pinvh
from scipy.optimize import lsq_linear
from threadpoolctl import ThreadpoolController

from skfcprog._utils.validation import FloatArray


def upper_gram(rows: NDArray[Any], added_to: NDArray[Any] | None = None) -> NDArray[Any]:
    """Return the upper triangle of `rows.T @ rows`, added in place to an earlier one if given."""
    multiply = get_blas_funcs("syrk", [rows])
    if added_to is None:
        return multiply(1.0, rows.T, lower=True).T
    return multiply(1.0, rows.T, 1.0, added_to.T, lower=True, overwrite_c=True).T


def solve_ridge(gram: NDArray[Any], alpha: float, right: NDArray[Any]) -> NDArray[Any]:
    """Solve `(gram + alpha I) x = right` from the upper triangle; if singular, for the least x."""
    if alpha > 1e-14 * np.trace(gram):
        matrix = gram.copy()
        matrix.flat[:: len(gram) + 1] += alpha
        solve = get_lapack_funcs("posv", [gram])
        _, solution, failed = solve(matrix.T, right, lower=True, overwrite_a=True)
        if not failed:
            return solution
    return pinvh(gram + alpha * np.eye(len(gram), dtype=gram.dtype), lower=False) @ right


def solve_non_negative(design: FloatArray, target: FloatArray) -> FloatArray:
    """Least squares over x >= 0. SciPy's `nnls` fails on dependent columns in some versions."""
    return np.maximum(lsq_linear(design, target, (0, np.inf), method="bvls").x, 0)


class _OneThread(ContextDecorator):
    """The limit is the whole process's, so the last thread to leave lifts it."""

    def __init__(self) -> None:
        self._lock, self._n_inside = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_inside:
                self._usual = [library.num_threads for library in _blas_libraries()]
            self._n_inside += 1
            for library in _blas_libraries():  # some keep a limit for each thread
                _thread_setter(library)(1)

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if not self._n_inside:
                for library, n_threads in zip(_blas_libraries(), self._usual, strict=True):
                    _thread_setter(library)(n_threads)


_ONE_THREAD = _OneThread()


def one_thread() -> _OneThread:
    """BLAS rounds by its thread count, which joblib changes, and an iteration amplifies that."""
    return _ONE_THREAD


@cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


@cache
def _thread_setter(library: Any) -> Callable[[int], Any]:
    """Return OpenBLAS's own function if its pool is shared, and else that of threadpoolctl.

    From 3.8 on, threadpoolctl gives a shared pool to the first thread that sets its limit, and
    ignores the others. Our fits run on any thread, and the lock keeps them in order.
    """
    if library.internal_api == "openblas" and library.threading_layer != "openmp":
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            name = f"{prefix}openblas_set_num_threads{suffix}"
            if hasattr(library.dynlib, name):
                return getattr(library.dynlib, name)
    return library.set_num_threads
