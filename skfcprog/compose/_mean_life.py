"""The age-only baseline of a fleet."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skfcprog._fleet.labels import LifeRegressorMixin, read_labels
from skfcprog._fleet.lives import LifeTable, Lives
from skfcprog._signals.layout import validate_table
from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution


class MeanLifeRegressor(LifeRegressorMixin, Estimator):
    r"""Predicts the mean remaining life of the fleet's stacks that reached the same age.

    It reads only the `stack` and `time` columns. Stacks that never failed, with NaN in `y`,
    count as having survived to their last row (Kaplan-Meier, with a Weibull tail).

    .. math:: \text{RUL}(t) = E[\,T - t \mid T > t\,] \quad \text{for a life } T

    Attributes
    ----------
    mean_life_ : float
    censored_stacks_ : list
        The ids of the training stacks that never failed.
    horizon_ : float
        Three times the longest life, and the cap on `predict`.

    See Also
    --------
    SimilarityRegressor, RULRegressor : These read the signals too.

    References
    ----------
    The manual: :doc:`/fleets`.

    Examples
    --------
    >>> X = [[1, 0], [2, 0], [3, 0]]
    >>> MeanLifeRegressor().fit(X, [800, 1000, 1200]).predict([[4, 0], [4, 900]]).round()
    array([1000.,  200.])
    """

    @all_or_nothing
    def fit(self, X: Any, y: Any) -> "MeanLifeRegressor":
        """Learn the distribution of lives from a fleet table and each row's RUL."""
        table = validate_table(self, X, reset=True)
        lives = Lives.read(table, read_labels(self, table, y))
        lives.require_a_failure()
        self._life_table = LifeTable.of(lives)
        self.censored_stacks_, self.horizon_ = lives.censored_ids, lives.horizon
        self.mean_life_ = float(self._life_table.time @ self._life_table.probability)
        return self

    def predict(self, X: Any) -> FloatArray:
        """Return the mean RUL at each row's age, and 0 past every life in the fleet."""
        age = self._ages(X)
        return np.minimum(self._life_table.mean_remaining(age), self.horizon_)

    def predict_distribution(self, X: Any) -> RULDistribution:
        """Return the distribution of the RUL at each row's age, as a batch."""
        age = self._ages(X)
        return RULDistribution(
            self._life_table.remaining(age, 200), horizon=self.horizon_, time=age
        )

    def _ages(self, X: Any) -> FloatArray:
        check_is_fitted(self, "mean_life_")
        return validate_table(self, X, reset=False).time
