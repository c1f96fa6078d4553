"""What all the package's estimators share: pickles that know their version, safe fits, a score."""

import warnings
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

import skfcprog
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import FloatArray

_Method = TypeVar("_Method", bound=Callable[..., Any])


class Estimator(BaseEstimator):
    """scikit-learn stamps only its own estimators' pickles, and assumes that NaN is refused."""

    _takes_nan = True

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_skfcprog_version": skfcprog.__version__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop("_skfcprog_version", "0.1.0")  # that release stamped nothing
        if version != skfcprog.__version__:
            warnings.warn(
                f"This {type(self).__name__} was pickled by skfcprog {version}, and may be wrong "
                f"under {skfcprog.__version__}; fit it again.",
                stacklevel=2,
            )
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self._takes_nan
        return tags


class Memo(dict[str, Any]):
    """Results computed on first use. They are not the estimator's state, so no pickle has them."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Memo, ()


def all_or_nothing(method: _Method) -> _Method:
    """Put the estimator back as it was if the method raises.

    The method must replace the attributes that it changes, and not alter them in place.
    """

    @wraps(method)
    def guarded(self: Any, *args: Any, **kwargs: Any) -> Any:
        before = dict(vars(self))
        try:
            return method(self, *args, **kwargs)
        except BaseException:
            self.__dict__ = before
            raise

    return cast(_Method, guarded)


class PartialTruthRegressorMixin(RegressorMixin):
    """The default score of an estimator whose `y` may have gaps."""

    # The `poor_score` tag: such a model cannot fit a target that is unrelated to the time.
    _goes_by_time_alone = True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = self._goes_by_time_alone
        return tags

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `predict` over the rows whose `y` is known."""
        predicted = self.predict(X)
        truth = self._truth_to_score(X, as_floats(y, "y").ravel())
        if not (rows := np.isfinite(truth)).any() and np.isfinite(as_floats(y, "y")).any():
            return np.nan  # `_truth_to_score` has warned
        weight = None if sample_weight is None else np.asarray(sample_weight)[rows]
        return float(r2_score(truth[rows], predicted[rows], sample_weight=weight))

    def _truth_to_score(self, X: Any, y: FloatArray) -> FloatArray:
        return y
