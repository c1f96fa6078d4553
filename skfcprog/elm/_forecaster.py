"""The ensemble of summation-wavelet extreme learning machines as a forecaster."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skfcprog._learners.free_running import FreeRunningForecaster
from skfcprog._utils.linear_algebra import solve_ridge
from skfcprog._utils.random import RandomStateLike, stream
from skfcprog._utils.validation import (
    MAX_PATH_VALUES,
    FloatArray,
    check_count,
    check_number,
    check_option,
)
from skfcprog.elm import _kernels as kernels
from skfcprog.elm._regressor import centre_and_reach, draw_weights
from skfcprog.trend import TrendRecoveryForecaster


class SWELMEnsembleForecaster(FreeRunningForecaster):
    r"""Forecasts patterns around the trend with groups of small random networks (SW-ELM).

    Each network predicts the next departure e from the trend, from the time, the load and the last
    p departures:

    .. math:: \hat e_k = \operatorname{median}_g \operatorname{median}_m\,
        f_{gm}(t_k, \text{load}_k, e_{k-p}, \dots, e_{k-1}).

    Parameters
    ----------
    n_groups : int, default=20
    group_size : int, default=10
    n_hidden : int, default=55
    incremental : bool, default=False
        After each predicted step, let every network learn from the ensemble's output, as the
        paper does. Rank-one updates give the same as a refit. It narrows the spread but adds no
        knowledge. With False, each network runs on its own output.
    C : float, default=0.1
        Scales the hidden weights: the smaller, the nearer to linear. The paper has 0.01.
    alpha : float, default=1
        Ridge term of the readouts.
    n_lags, periods, trend, learner_weight, step, calibrate, random_state
        As for `ESNForecaster`. Around a plain trend, `n_lags` is 24 by default; the paper has 3.
        The time is no input around the default trend, and around a line it stops at the end of
        the history.

    Attributes
    ----------
    trend_, periods_, step_, n_lags_, learner_weight_
        As for `ESNForecaster`.

    See Also
    --------
    SWELMRegressor : One network f.
    ESNForecaster, LSSVMForecaster : The other learners.

    References
    ----------
    K. Javed, R. Gouriveau, N. Zerhouni and D. Hissel, "PEM fuel cell prognostics under variable
    load: a data-driven ensemble with new incremental learning".

    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + 0.003 * np.sin(hours / 4)
    >>> model = SWELMEnsembleForecaster(3, 3, random_state=0).fit(hours[:, None], volts)
    >>> round(float(model.predict([[600]])[0]), 2)
    3.24
    """

    _usual_lags = 24

    def __init__(
        self,
        n_groups: int = 20,
        group_size: int = 10,
        n_hidden: int = 55,
        *,
        incremental: bool = False,
        C: float = 0.1,
        alpha: float = 1.0,
        n_lags: int | None = None,
        periods: str | Sequence[float] = "auto",
        trend: str | TrendRecoveryForecaster | None = "curved",
        learner_weight: float | str = "auto",
        step: float | None = None,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_groups = n_groups
        self.group_size = group_size
        self.n_hidden = n_hidden
        self.incremental = incremental
        self.C = C
        self.alpha = alpha
        self.n_lags = n_lags
        self.periods = periods
        self.trend = trend
        self.learner_weight = learner_weight
        self.step = step
        self.calibrate = calibrate
        self.random_state = random_state

    @classmethod
    def from_paper(cls, **params: Any) -> "SWELMEnsembleForecaster":
        """Return the ensemble of Javed et al.; `params` replace its settings.

        It is 20 groups of 10 networks that learn the levels from three lags, and go on learning
        from their own forecast. A ridge term near 0 stands for the pseudo-inverse.
        """
        recipe: dict[str, Any] = {
            "incremental": True,
            "C": 0.01,
            "alpha": 1e-6,
            "n_lags": 3,
            "trend": None,
            "calibrate": False,
        }
        return cls(**recipe | params)

    def _thin_out(self) -> None:
        self.n_groups, self.incremental = 1, False

    def _learn(self, lags: FloatArray, load: FloatArray, targets: FloatArray) -> FloatArray:
        check_option(self.incremental, "incremental", (True, False))
        alpha = check_number(self.alpha, "alpha", at_least=0)
        n_networks = check_count(self.n_groups, "n_groups") * check_count(
            self.group_size, "group_size"
        )
        n_hidden = check_count(self.n_hidden, "n_hidden")
        if n_networks * n_hidden**2 > MAX_PATH_VALUES:
            raise ValueError(
                f"{n_networks:,} networks of {n_hidden:,} nodes need over {MAX_PATH_VALUES:,} "
                "values; lower n_groups, group_size or n_hidden."
            )
        self._known_scale = centre_and_reach(np.column_stack([np.arange(len(load)), load]))
        # Lags and targets share one scale, so that an output can go straight back in.
        self._centre, self._reach = centre_and_reach(np.append(lags[0], targets))
        inputs = np.hstack([(lags - self._centre) / self._reach, self._known(load, 0)])
        targets = (targets - self._centre) / self._reach
        rng = stream(self._seed, "elm")
        self._weights = np.array(
            [draw_weights(inputs.shape[1], n_hidden, self.C, rng) for _ in range(n_networks)]
        )
        self._readouts = np.empty((n_networks, n_hidden))
        self._inverses = np.empty((n_networks if self.incremental else 0, n_hidden, n_hidden))
        fitted = np.empty((n_networks, len(targets)))
        for m, weights in enumerate(self._weights):
            hidden = kernels.hidden_layer(weights, inputs)
            gram = hidden.T @ hidden
            self._readouts[m] = solve_ridge(gram, alpha, targets @ hidden)
            if self.incremental:
                inverse = solve_ridge(gram, alpha, np.eye(n_hidden))
                self._inverses[m] = (inverse + inverse.T) / 2
            fitted[m] = hidden @ self._readouts[m]
        self._n_learned = len(targets)
        groups = np.median(fitted.reshape(self.n_groups, self.group_size, -1), axis=1)
        return np.median(groups, axis=0) * self._reach + self._centre

    def _run(self, lags: FloatArray, load: FloatArray) -> FloatArray:
        groups = kernels.run_free(
            self._weights,
            self._readouts.copy(),
            self._inverses.copy(),
            (lags - self._centre) / self._reach,
            self._known(load, self._n_learned),
            self.n_groups,
            float((self._bounds[1] - self._centre) / self._reach),
        )
        return groups * self._reach + self._centre

    def _known(self, load: FloatArray, first_step: int) -> FloatArray:
        """Return the scaled inputs that are known ahead: the time and the load."""
        centre, reach = self._known_scale
        known = (np.column_stack([first_step + np.arange(len(load)), load]) - centre) / reach
        if self._has_default_trend:  # which leaves nothing that depends on the time
            known[:, 0] = 0
        return np.ascontiguousarray(known if self.trend is None else known.clip(-1, 1))
