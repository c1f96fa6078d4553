"""Analysis of variance of a finished grid search."""

import math
from itertools import combinations
from typing import Any

import joblib
import numpy as np
import pandas as pd

from skfcprog._utils.validation import FloatArray


def grid_anova(search_or_cv_results: Any, *, metric: str | None = None) -> pd.DataFrame:
    """Return the share of the scores' variance that each parameter and each pair explains.

    This is the analysis of Hua et al. (2021). Parameters with a single value are left out.

    Parameters
    ----------
    search_or_cv_results : GridSearchCV, dict or DataFrame
        A fitted search over one full grid, or its `cv_results_`.
    metric : str, optional
        Which score of a search with several. By default the only one, or that of `refit`.

    Returns
    -------
    DataFrame
        A row for each parameter, each pair ("a * b") and the "residual" of higher interactions.
        The columns are `sum_of_squares`, `degrees_of_freedom` and `percent`, which sums to 100.

    Examples
    --------
    >>> params = [{"a": a, "b": b} for a in (0, 1) for b in (0, 1)]
    >>> grid_anova({"params": params, "mean_test_score": [0, 1, 2, 3]})["percent"].to_dict()
    {'a': 80.0, 'b': 20.0, 'a * b': 0.0, 'residual': 0.0}
    """
    names, grid = _as_grid(*_read_results(search_or_cv_results, metric))
    if np.ptp(grid) <= 1e-12 * np.abs(grid).max():
        raise ValueError("Every candidate has the same score: there is no variance to explain.")
    residual, axes, rows = grid - grid.mean(), range(grid.ndim), {}
    for term in (*combinations(axes, 1), *combinations(axes, 2)):
        effect = residual.mean(axis=tuple(set(axes) - set(term)), keepdims=True)
        residual = residual - effect
        freedom = math.prod(grid.shape[axis] - 1 for axis in term)
        rows[" * ".join(names[axis] for axis in term)] = np.mean(effect**2) * grid.size, freedom
    rows["residual"] = np.sum(residual**2), grid.size - 1 - sum(row[1] for row in rows.values())
    table = pd.DataFrame(rows.values(), list(rows), ["sum_of_squares", "degrees_of_freedom"])
    return table.assign(percent=100 * table["sum_of_squares"] / table["sum_of_squares"].sum())


def _read_results(search: Any, metric: str | None) -> tuple[list[dict[str, Any]], FloatArray]:
    results = getattr(search, "cv_results_", search)
    if not hasattr(results, "keys") or "params" not in results:
        raise ValueError("Give a fitted GridSearchCV, or its cv_results_ with the key 'params'.")
    metrics = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    if metric is None:
        metric = metrics[0] if len(metrics) == 1 else getattr(search, "refit", None)
    if metric not in metrics:
        raise ValueError(f"metric must name one of the search's scores: {metrics}.")
    candidates = list(results["params"])
    scores = np.asarray(results[f"mean_test_{metric}"], dtype=np.float64)
    failed = np.flatnonzero(~np.isfinite(scores))
    if len(failed):
        raise ValueError(
            f"{len(failed)} of {len(scores)} candidates have a NaN or infinite score, first "
            f"{candidates[failed[0]]}. Search with error_score='raise' to see why."
        )
    return candidates, scores


def _as_grid(candidates: list[dict[str, Any]], scores: FloatArray) -> tuple[list[str], FloatArray]:
    """Return the parameters that vary, and the scores with one axis for each."""
    if any(candidate.keys() != candidates[0].keys() for candidate in candidates):
        raise ValueError("The grid is incomplete: its candidates set different parameters.")
    levels = {}
    for name in candidates[0] if candidates else ():
        # By content, since a value may be a list, an array or an estimator.
        codes = pd.factorize(np.array([joblib.hash(each[name]) for each in candidates]))[0]
        if codes.any():
            levels[name] = codes
    if not levels:
        raise ValueError("No parameter of the grid takes two or more values.")
    shape = tuple(int(codes.max()) + 1 for codes in levels.values())
    n_distinct = len(set(zip(*levels.values(), strict=True)))
    if not math.prod(shape) == n_distinct == len(scores):
        raise ValueError(
            f"The grid is incomplete or repeats itself: {list(levels)} have {math.prod(shape):,} "
            f"combinations, and the {len(scores)} candidates cover {n_distinct}."
        )
    grid = np.empty(shape)
    grid[tuple(levels.values())] = scores
    return list(levels), grid
