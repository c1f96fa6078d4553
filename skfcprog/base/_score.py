"""The default score of estimators whose `y` may have gaps."""

from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score


class PartialTruthRegressorMixin(RegressorMixin):
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the R² of `predict` over the rows whose `y` is known."""
        truth = np.asarray(y, dtype=np.float64).ravel()
        rows = np.isfinite(truth)
        weight = None if sample_weight is None else np.asarray(sample_weight)[rows]
        return float(r2_score(truth[rows], self.predict(X)[rows], sample_weight=weight))
