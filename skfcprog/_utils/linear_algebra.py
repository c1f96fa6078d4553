"""Least-squares solves that survive a rank-deficient design, on one BLAS thread."""

import threading
from contextlib import ContextDecorator
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs, get_lapack_funcs, pinvh
from scipy.optimize import lsq_linear
from threadpoolctl import ThreadpoolController

from skfcprog._utils.validation import FloatArray


def upper_gram(rows: NDArray[Any], added_to: NDArray[Any] | None = None) -> NDArray[Any]:
    """Return the upper triangle of `rows.T @ rows`, added in place to an earlier one if given."""
    product = get_blas_funcs("syrk", [rows])
    if added_to is None:
        return product(1.0, rows.T, lower=True).T
    return product(1.0, rows.T, 1.0, added_to.T, lower=True, overwrite_c=True).T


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
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._n_inside += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_inside -= 1
            if not self._n_inside:
                self._limit.restore_original_limits()


_ONE_THREAD = _OneThread()


def one_thread() -> _OneThread:
    """BLAS rounds by its thread count, which joblib changes, and an iteration amplifies that."""
    return _ONE_THREAD


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
