"""The default score of estimators whose `y` may have gaps."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags

from skfcprog._utils.conversion import as_floats


class PartialTruthRegressorMixin(RegressorMixin):
    # The `poor_score` tag: such a model cannot fit a target that is unrelated to the time.
    _goes_by_time_alone = True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = self._goes_by_time_alone
        return tags

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `predict` over the rows whose `y` is known."""
        truth = as_floats(y, "y").ravel()
        rows = np.isfinite(truth)
        weight = None if sample_weight is None else np.asarray(sample_weight)[rows]
        return float(r2_score(truth[rows], self.predict(X)[rows], sample_weight=weight))
