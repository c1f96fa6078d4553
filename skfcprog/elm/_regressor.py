"""The summation-wavelet extreme learning machine as an ordinary regressor."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from skfcprog._utils.conversion import unmasked
from skfcprog._utils.estimator import Estimator, all_or_nothing
from skfcprog._utils.random import RandomStateLike, draw_seed, stream
from skfcprog._utils.validation import FloatArray, check_count, check_number
from skfcprog.elm._kernels import hidden_layer


def draw_weights(n_inputs: int, n_hidden: int, C: float, rng: np.random.Generator) -> FloatArray:
    """Return Nguyen-Widrow weights, one column a node, with the biases in the last row."""
    n_hidden = check_count(n_hidden, "n_hidden", at_most=10_000)
    length = check_number(C, "C", above=0) * n_hidden ** (1 / n_inputs)
    weights = rng.uniform(-1, 1, (n_inputs + 1, n_hidden))
    weights[:-1] /= np.linalg.norm(weights[:-1], axis=0)
    return length * weights


def centre_and_reach(columns: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return what to subtract and divide by to bring each column to [-1, 1]."""
    low, high = columns.min(axis=0), columns.max(axis=0)
    return (low + high) / 2, np.where(high - low > 1e-12 * np.abs(high), (high - low) / 2, 1.0)


class SWELMRegressor(RegressorMixin, Estimator):
    r"""A small network that learns in one step: the summation-wavelet extreme learning machine.

    One fixed random layer, whose nodes average an arcsinh and a Morlet wavelet, feeds a ridge
    readout. Inputs are scaled to [-1, 1] by their range in the first batch.

    .. math:: \hat y(x) = b + \sum_j \frac{\beta_j}{2} \left(\operatorname{arcsinh} z_j
        + \cos(5 u_j)\, e^{-u_j^2 / 2}\right), \qquad z_j = w_j^\top x + b_j,\ u_j = z_j / 0.4

    Parameters
    ----------
    n_hidden : int, default=55
    C : float, default=0.1
        Scales the Nguyen-Widrow weights: the smaller, the nearer to linear. The paper has 0.01.
    alpha : float, default=1e-3
        Ridge term. 0 is the paper's pseudo-inverse.
    random_state : int, RandomState, Generator or None

    Attributes
    ----------
    hidden_weights_ : ndarray of shape (n_features + 1, n_hidden)
        The last row holds the biases.
    coef_ : ndarray of shape (n_hidden,)
    intercept_ : float
        The mean target of the first batch.

    See Also
    --------
    SWELMEnsembleForecaster : Many of these, fed their own output.

    References
    ----------
    K. Javed, R. Gouriveau, N. Zerhouni and D. Hissel, "PEM fuel cell prognostics under variable
    load: a data-driven ensemble with new incremental learning".

    Examples
    --------
    >>> X = np.linspace(0, 3, 50)[:, None]
    >>> SWELMRegressor(random_state=0).fit(X, np.sin(X[:, 0])).score(X, np.sin(X[:, 0])) > 0.99
    True
    """

    _takes_nan = False

    def __init__(
        self,
        n_hidden: int = 55,
        *,
        C: float = 0.1,
        alpha: float = 1e-3,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_hidden = n_hidden
        self.C = C
        self.alpha = alpha
        self.random_state = random_state

    @classmethod
    def from_paper(cls, **params: Any) -> "SWELMRegressor":
        """Return a network of Javed et al.: 55 nodes, C = 0.01 and the pseudo-inverse.

        `params` replace those settings.
        """
        recipe: dict[str, Any] = {"C": 0.01, "alpha": 0.0}
        return cls(**recipe | params)

    @all_or_nothing
    def fit(self, X: ArrayLike, y: ArrayLike) -> "SWELMRegressor":
        """Draw the hidden layer and learn the readout."""
        return self._learn(X, y, first=True)

    @all_or_nothing
    def partial_fit(self, X: ArrayLike, y: ArrayLike) -> "SWELMRegressor":
        """Keep the hidden layer, and bring the readout to the ridge solution of all rows so far."""
        return self._learn(X, y, first=not hasattr(self, "coef_"))

    def predict(self, X: ArrayLike) -> FloatArray:
        """Return the prediction for each row."""
        check_is_fitted(self, "coef_")
        rows = validate_data(self, unmasked(X), reset=False, dtype=np.float64)
        return self._hidden(rows) @ self.coef_ + self.intercept_

    def _learn(self, X: ArrayLike, y: ArrayLike, first: bool) -> "SWELMRegressor":
        alpha = check_number(self.alpha, "alpha", at_least=0)
        X, y = unmasked(X), unmasked(y)
        rows, targets = validate_data(self, X, y, reset=first, dtype=np.float64, y_numeric=True)
        if first:
            rng = stream(draw_seed(self.random_state), "elm")
            self.hidden_weights_ = draw_weights(rows.shape[1], self.n_hidden, self.C, rng)
            self._centre, self._reach = centre_and_reach(rows)
            self.intercept_ = float(targets.mean())
            self._triangle: Any = np.zeros((0, self.n_hidden + 1))
        # A QR factor stands for all rows so far. Their Gram matrix would lose half the digits.
        new = np.column_stack([self._hidden(rows), targets - self.intercept_])
        self._triangle = np.linalg.qr(np.vstack([self._triangle, new]), mode="r")
        left, singular, right = np.linalg.svd(self._triangle[:, :-1], full_matrices=False)
        kept = singular > 1e-15 * singular[0]
        gain = singular[kept] / (singular[kept] ** 2 + alpha)
        self.coef_ = (self._triangle[:, -1] @ left[:, kept] * gain) @ right[kept]
        return self

    def _hidden(self, rows: FloatArray) -> FloatArray:
        scaled = np.ascontiguousarray((rows - self._centre) / self._reach)
        return hidden_layer(self.hidden_weights_, scaled)
