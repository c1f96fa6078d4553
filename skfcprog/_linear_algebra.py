"""Ridge solves that survive a rank-deficient design, on one BLAS thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve, pinvh
from threadpoolctl import ThreadpoolController

from skfcprog._validation import FloatArray


def solve_ridge(gram: FloatArray, alpha: float, right: FloatArray) -> FloatArray:
    """Solve `(gram + alpha I) x = right`, with the smallest x if the matrix is singular."""
    matrix = gram.copy()
    matrix.flat[:: len(gram) + 1] += alpha
    if alpha > 1e-14 * np.trace(gram):
        try:
            return cho_solve(cho_factor(matrix.T, check_finite=False), right, check_finite=False)
        except LinAlgError:
            pass
    return pinvh(matrix) @ right


def one_thread() -> AbstractContextManager[Any]:
    """BLAS rounds by its thread count, which joblib changes, and a free run amplifies that."""
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
