"""Reach the estimator inside pipelines and search objects."""

from typing import Any

from sklearn.pipeline import Pipeline


def unwrap(estimator: Any, X: Any = None) -> tuple[Any, Any]:
    """Return the estimator inside fitted pipelines and searches, and `X` as it would get it.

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
    while True:
        if isinstance(estimator, Pipeline):
            for _, step in estimator.steps[:-1]:
                if X is not None and step not in (None, "passthrough"):
                    X = step.transform(X)
            estimator = estimator.steps[-1][1]
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            return estimator, X
