"""The least-squares support vector machine as an ordinary regressor."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import gen_batches
from sklearn.utils.validation import check_is_fitted, validate_data

from skfcprog._utils.conversion import unmasked
from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.linear_algebra import solve_ridge
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option

_MAX_ROWS = 20_000


class LSSVMRegressor(RegressorMixin, Estimator):
    r"""A least-squares support vector machine: kernel ridge regression with a free intercept.

    It solves Eq. 6 of Cheng et al. (2018), in memory that grows with the square of the rows,
    and takes up to 20,000 of them.

    .. math:: \hat y(x) = \sum_i \alpha_i K(x, x_i) + b, \qquad
        \begin{pmatrix} 0 & 1^\top \\ 1 & K + I / C \end{pmatrix}
        \begin{pmatrix} b \\ \alpha \end{pmatrix} = \begin{pmatrix} 0 \\ y \end{pmatrix}

    Parameters
    ----------
    kernel : {"rbf", "linear", "poly"}, default="rbf"
        `exp(-gamma |x - z|²)`, `x·z` or `(gamma x·z + coef0) ** degree`.
    C : float, default=1
        Weight of the squared errors; the larger, the closer the fit.
    gamma : float or "scale", default="scale"
        "scale" is 1 over the sum of the features' variances.
    degree : int, default=3
    coef0 : float, default=1

    Attributes
    ----------
    support_vectors_ : ndarray of shape (n_samples, n_features)
        Every training row.
    dual_coef_ : ndarray of shape (n_samples,)
    intercept_ : float

    See Also
    --------
    LSSVMForecaster : Feeds this regressor its own output.

    References
    ----------
    Y. Cheng, N. Zerhouni and C. Lu, Int. J. Hydrogen Energy, 2018,
    doi:10.1016/j.ijhydene.2018.04.160.

    Examples
    --------
    >>> model = LSSVMRegressor("linear", C=1e6).fit([[0], [1], [2]], [1, 3, 5])
    >>> model.predict([[3]]).round(3)
    array([7.])
    """

    _takes_nan = False

    def __init__(
        self,
        kernel: str = "rbf",
        *,
        C: float = 1.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float = 1.0,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0

    @all_or_nothing
    def fit(self, X: ArrayLike, y: ArrayLike) -> "LSSVMRegressor":
        """Solve for the multipliers and the intercept."""
        check_option(self.kernel, "kernel", ("rbf", "linear", "poly"))
        ridge = 1 / check_number(self.C, "C", above=0)
        check_count(self.degree, "degree")
        check_number(self.coef0, "coef0", at_least=0)
        X, y = unmasked(X), unmasked(y)
        rows, targets = validate_data(self, X, y, dtype=np.float64, y_numeric=True, copy=True)
        if len(rows) > _MAX_ROWS:
            raise ValueError(f"X has {len(rows):,} rows, over the limit of {_MAX_ROWS:,}; thin it.")
        if self.gamma == "scale":
            self._gamma = 1 / (rows.var(axis=0).sum() or 1.0)
        else:
            self._gamma = check_number(self.gamma, 'gamma, unless it is "scale",', above=0)
        self.support_vectors_ = rows
        # Distances keep their digits when they are taken from the middle of the data.
        self._middle = rows.mean(axis=0) * (self.kernel != "poly")
        self._centred = rows - self._middle
        self._squares = (self._centred**2).sum(axis=1)
        # The intercept is taken out by centring, so that no loss of rank can take it along.
        deviations = targets - targets.mean()
        if self.kernel == "linear":  # in the features' own space, which does not square the rank
            left, singular, right = np.linalg.svd(self._centred, full_matrices=False)
            self._slopes = (deviations @ left * singular / (singular**2 + ridge)) @ right
            self.dual_coef_ = (deviations - self._centred @ self._slopes) / ridge
            self.intercept_ = float(targets.mean() - self._middle @ self._slopes)
            return self
        similarity = self._similarity(rows)
        means = similarity.mean(axis=0)
        similarity -= means
        similarity -= (means - means.mean())[:, None]
        dual = solve_ridge(similarity, ridge, deviations)
        self.dual_coef_ = dual - dual.mean()
        self.intercept_ = float(targets.mean() - means @ self.dual_coef_)
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """Return the prediction for each row."""
        check_is_fitted(self, "dual_coef_")
        rows = validate_data(self, unmasked(X), reset=False, dtype=np.float64)
        return np.concatenate([self._evaluate(rows[part]) for part in gen_batches(len(rows), 2000)])

    def _evaluate(self, rows: FloatArray) -> FloatArray:
        if self.kernel == "linear":
            return rows @ self._slopes + self.intercept_
        return self._similarity(rows) @ self.dual_coef_ + self.intercept_

    def _similarity(self, rows: FloatArray) -> FloatArray:
        """Return the kernel between these rows and the training rows.

        scikit-learn's kernels check their input at each call, too slowly for a free run.
        """
        rows = rows - self._middle
        products = rows @ self._centred.T
        if self.kernel == "rbf":
            distances = (rows**2).sum(axis=1, keepdims=True) - 2 * products + self._squares
            return np.exp(-self._gamma * distances)
        return (self._gamma * products + self.coef0) ** self.degree
