"""Any scikit-learn regressor as a forecaster."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import config_context

from skfcprog._learners.free_running import FreeRunningForecaster, run_step_by_step
from skfcprog._utils.random import RandomStateLike, seeded_clone
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster
from skfcprog.trend import TrendRecoveryForecaster


class RegressorForecaster(FreeRunningForecaster):
    r"""Makes a forecaster of any regressor, with the learners' inputs, trend and calibrated paths.

    The regressor g learns each departure e from the trend. Its columns are the last p departures,
    oldest first, and then what is known ahead: the load, its lags, and the phases of the cycles.
    All are standardised. A forecast calls its `predict` once for each step.

    .. math:: \hat e_k = g(e_{k-p}, \dots, e_{k-1}, u_k), \qquad
        \hat y_k = \text{trend}_k + w_k\,\hat e_k.

    Parameters
    ----------
    regressor : regressor or Pipeline that ends in one
        Its parameters are reachable as `regressor__parameter`.
    n_lags, periods, trend, learner_weight, step, calibrate
        As for `ESNForecaster`. Around a plain trend, `n_lags` is 24 by default.
    random_state : int, RandomState, Generator or None
        Also seeds a regressor that has no `random_state` of its own.

    Attributes
    ----------
    regressor_ : regressor
    trend_, periods_, n_lags_, step_, learner_weight_
        As for `ESNForecaster`.

    See Also
    --------
    ESNForecaster, SWELMEnsembleForecaster, LSSVMForecaster : The papers' learners.

    References
    ----------
    The manual: :doc:`/models`.

    Examples
    --------
    >>> from sklearn.linear_model import Ridge
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + 0.003 * np.sin(2 * np.pi * hours / 24)
    >>> volts += np.random.default_rng(0).normal(0, 0.001, 500)
    >>> model = RegressorForecaster(Ridge(), random_state=0).fit(hours[:, None], volts)
    >>> model.periods_, round(model.learner_weight_, 1)
    ([24.0], 1.0)
    """

    _usual_lags = 24

    def __init__(
        self,
        regressor: Any,
        n_lags: int | None = None,
        *,
        periods: str | Sequence[float] = "auto",
        trend: str | TrendRecoveryForecaster | None = "curved",
        learner_weight: float | str = "auto",
        step: float | None = None,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.regressor = regressor
        self.n_lags = n_lags
        self.periods = periods
        self.trend = trend
        self.learner_weight = learner_weight
        self.step = step
        self.calibrate = calibrate
        self.random_state = random_state

    def _learn(self, lags: FloatArray, known: FloatArray, targets: FloatArray) -> FloatArray:
        given = self.regressor
        if isinstance(given, type | BaseForecaster) or not hasattr(given, "predict"):
            raise ValueError(
                f"regressor must be a scikit-learn regressor, such as Ridge(); got {given!r}."
            )
        rows = np.hstack([lags, known])
        self.regressor_ = seeded_clone(given, self._seed).fit(rows, targets)
        return np.ravel(self.regressor_.predict(rows))

    def _run(self, lags: FloatArray, known: FloatArray) -> FloatArray:
        # The checks would take most of the time of a call with one row.
        with config_context(assume_finite=True, skip_parameter_validation=True):
            return run_step_by_step(self.regressor_.predict, lags, known, self._bounds)
