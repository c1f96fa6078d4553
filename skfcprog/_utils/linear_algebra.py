"""Least-squares solves that survive a rank-deficient design, on one BLAS thread."""

import threading
from contextlib import AbstractContextManager, suppress
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, pinvh
from scipy.linalg.blas import dsyrk
from scipy.optimize import lsq_linear
from threadpoolctl import ThreadpoolController

from skfcprog._utils.validation import FloatArray


def upper_gram(rows: FloatArray, added_to: FloatArray | None = None) -> FloatArray:
    """Return the upper triangle of `rows.T @ rows`, added in place to an earlier one if given."""
    if added_to is None:
        return dsyrk(1.0, rows.T, lower=True).T
    return dsyrk(1.0, rows.T, 1.0, added_to.T, lower=True, overwrite_c=True).T


def solve_ridge(gram: FloatArray, alpha: float, right: FloatArray) -> FloatArray:
    """Solve `(gram + alpha I) x = right` from the upper triangle; if singular, for the least x."""
    if alpha > 1e-14 * np.trace(gram):
        matrix = gram.copy()
        matrix.flat[:: len(gram) + 1] += alpha
        with suppress(LinAlgError):
            factor = cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            return cho_solve(factor, right, check_finite=False)
    return pinvh(gram + alpha * np.eye(len(gram)), lower=False) @ right


def solve_non_negative(design: FloatArray, target: FloatArray) -> FloatArray:
    """Least squares over x >= 0. SciPy's `nnls` fails on dependent columns in some versions."""
    return np.maximum(lsq_linear(design, target, (0, np.inf), method="bvls").x, 0)


class _OneThread:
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


def one_thread() -> AbstractContextManager[Any]:
    """BLAS rounds by its thread count, which joblib changes, and a free run amplifies that."""
    return _ONE_THREAD


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
