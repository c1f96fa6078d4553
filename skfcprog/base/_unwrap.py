"""Reach the estimator inside pipelines and search objects."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skfcprog._utils.table import TableMixin
from skfcprog.base._input_checks import TIME_UNITS, check_time_kept


def unwrap(estimator: Any, X: Any = None) -> tuple[Any, Any]:
    """Return the estimator in fitted pipelines, searches or a freeze, and `X` as it would get it.

    Those wrappers forward `predict` but not `predict_rul`, `predict_interval`, `sample_paths`
    or `predict_distribution`.

    Parameters
    ----------
    estimator : estimator
        Fitted. Wrappers may nest to any depth; anything else is returned as it is.
    X : array-like, optional
        Rows to pass through the pipelines' transformers.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import FunctionTransformer
    >>> from skfcprog import LinearTrendForecaster
    >>> pipeline = make_pipeline(FunctionTransformer(), LinearTrendForecaster())
    >>> forecaster, _ = unwrap(pipeline.fit([[0], [1], [2]], [9, 8, 7]))
    >>> round(forecaster.predict_rul(5).median())
    2
    """
    transformers, inner = _peel(estimator)
    for step in transformers if X is not None else ():
        X = step.transform(X)
    return inner, X


def check_keeps_time(estimator: Any, X: Any, *, same_clock: bool = False) -> None:
    """Refuse a fitted pipeline whose forecaster's lives would not be in hours.

    A step may convert a unit of time or count operating hours, but not with `same_clock`.
    """
    for step in _peel(estimator)[0]:
        before, X = X, step.transform(X)
        if same_clock or not isinstance(step, TableMixin):
            check_time_kept(step, before, X, (1.0,) if same_clock else TIME_UNITS)


def _peel(estimator: Any) -> tuple[list[Any], Any]:
    """Return the transformers on the way in, and the estimator at the end of it."""
    transformers = []
    while True:
        if isinstance(estimator, FrozenEstimator):
            estimator = estimator.estimator
        elif isinstance(estimator, Pipeline):
            steps = [step for _, step in estimator.steps[:-1]]
            transformers += [step for step in steps if step not in (None, "passthrough")]
            estimator = estimator.steps[-1][1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return transformers, estimator
