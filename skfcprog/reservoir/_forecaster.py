"""The echo state network as a forecaster."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skfcprog._learners.free_running import FreeRunningForecaster
from skfcprog._utils.linear_algebra import solve_ridge, upper_gram
from skfcprog._utils.random import RandomStateLike, stream
from skfcprog._utils.robust import row_medians
from skfcprog._utils.validation import FloatArray, check_count, check_number, check_option
from skfcprog.reservoir import _kernels as kernels
from skfcprog.trend import TrendRecoveryForecaster

# These find the spectral radius of a reservoir without a dense eigensolver.
_POWER_STEPS = 400
_ARNOLDI_STEPS = 30
# Single precision rounds a Gram matrix by about a hundredth of this for each state within ±1.
_LEAST_RIDGE_A_STATE = 1e-6


class ESNForecaster(FreeRunningForecaster):
    r"""Forecasts patterns around the trend with echo state networks, fed their own output.

    With the time alone in `X` this is the single-input ESN, and with a load column that varies,
    the double-input ESN.

    A reservoir is a fixed random network whose state x remembers the recent inputs u. Only the
    linear readout is learned, by ridge regression. With the leak rate a,

    .. math:: x_k = (1 - a)\,x_{k-1} + a \tanh(W_{\text{in}} u_k + W x_{k-1}), \qquad
        \hat e_k = W_{\text{out}} [x_k; u_k],

    where e is the departure from the trend.

    Parameters
    ----------
    n_units : int, default=200
        Units in each reservoir.
    leak_rate : float, default=0.6
        Share of its state that a unit forgets at each step.
    spectral_radius : float, default=0.7
    alpha : float, default=30
        Ridge term of the readout, on a series of unit variance.
    n_reservoirs : int, default=5
        Independent networks. The forecast is their median.
    n_lags : int, optional
        Past values in the input. By default as many as help an autoregression; around a plain
        trend, 3.
    washout : int, default=50
        Steps at the start that the readout does not learn from; at most a quarter of them.
    n_links : int, default=10
        Units that each unit listens to.
    input_scaling : float, default=0.5
        Input weights are uniform within ± this.
    scale_activation : bool, default=True
        Multiply the activation by `leak_rate`, as is usual. False is the paper's Eq. 15.
    periods : "auto" or list of float, default="auto"
        The hours after which something repeats, such as `[24, 168]`. The phase of each is a further
        input. "auto" finds cycles and regular recoveries, around the default trend only.
    trend : {"curved", "linear"}, TrendRecoveryForecaster or None, default="curved"
        What to learn around. "curved" is the default forecaster, and around it the lags of the load
        that matter are further inputs. Give an instance to set its parameters. The plain trends
        are a line with terms in the load, and None. That learns the levels, as the paper does,
        which flattens or diverges outside their range.
    learner_weight : "auto" or float, default="auto"
        The share of the learner's run that is added to the trend; 0 is the trend alone. "auto"
        falls from 1 to the skill that a run showed over the last 35% of the history, unseen.
    step : float, optional
        Hours a step. By default the history's own, or the multiple that gives 1500 steps at most.
        It is shorter where a period needs that, up to 15,000 steps.
    calibrate : bool, default=True
        Widen the paths to the errors made on the stack's own past. The default trend's paths gain
        those of the learner's trial run. Around a plain trend it takes six refits, on the first
        call that needs a distribution.
    random_state : int, RandomState, Generator or None

    Attributes
    ----------
    trend_ : TrendRecoveryForecaster or None
        The default trend, fitted on the history less the learner's pattern.
    periods_ : list of float
        The periods that were given or found, in hours.
    step_ : float
    n_lags_ : int
    learner_weight_ : float
        The weight at long leads.

    See Also
    --------
    SWELMEnsembleForecaster, LSSVMForecaster, RegressorForecaster : The other learners.
    skfcprog.preprocessing.RPLRTransformer : The paper's indicator.

    References
    ----------
    Z. Hua et al., Energy Convers. Manag. 231, 2021, doi:10.1016/j.enconman.2021.113825.

    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + 0.003 * np.sin(hours / 4)
    >>> model = ESNForecaster(random_state=0).fit(hours[:, None], volts)
    >>> round(float(model.predict([[600]])[0]), 2)
    3.24
    """

    def __init__(
        self,
        n_units: int = 200,
        leak_rate: float = 0.6,
        spectral_radius: float = 0.7,
        alpha: float = 30.0,
        n_reservoirs: int = 5,
        *,
        n_lags: int | None = None,
        washout: int = 50,
        n_links: int = 10,
        input_scaling: float = 0.5,
        scale_activation: bool = True,
        periods: str | Sequence[float] = "auto",
        trend: str | TrendRecoveryForecaster | None = "curved",
        learner_weight: float | str = "auto",
        step: float | None = None,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.n_units = n_units
        self.leak_rate = leak_rate
        self.spectral_radius = spectral_radius
        self.alpha = alpha
        self.n_reservoirs = n_reservoirs
        self.n_lags = n_lags
        self.washout = washout
        self.n_links = n_links
        self.input_scaling = input_scaling
        self.scale_activation = scale_activation
        self.periods = periods
        self.trend = trend
        self.learner_weight = learner_weight
        self.step = step
        self.calibrate = calibrate
        self.random_state = random_state

    @classmethod
    def from_paper(cls, **params: Any) -> "ESNForecaster":
        """Return the network of Hua et al. (2021); `params` replace its settings.

        It is one reservoir of 400 units under their Eq. 15, which learns the levels. The leak
        rate, spectral radius and ridge term are their choice for test A.
        """
        recipe: dict[str, Any] = {
            "n_units": 400,
            "leak_rate": 0.9,
            "spectral_radius": 1.0,
            "alpha": 8e-2,
            "n_reservoirs": 1,
            "scale_activation": False,
            "trend": None,
            "calibrate": False,
        }
        return cls(**recipe | params)

    def _learn(self, lags: FloatArray, load: FloatArray, targets: FloatArray) -> FloatArray:
        return self._learn_with_trial(lags, load, targets, len(targets))[0]

    def _learn_with_trial(
        self, lags: FloatArray, load: FloatArray, targets: FloatArray, n_learned: int
    ) -> tuple[FloatArray, FloatArray]:
        """Fit the reservoirs, and return the fitted values and the trial's free run.

        The first reservoir makes the trial, from states and products that it needs anyway.
        """
        alpha = check_number(self.alpha, "alpha", at_least=0)
        washout = min(check_count(self.washout, "washout", at_least=0), len(targets) // 4)
        inputs = np.column_stack([lags, load, np.ones(len(lags))])
        n_units = check_count(self.n_units, "n_units", at_most=10_000)
        check_option(self.scale_activation, "scale_activation", (True, False))
        precision = self._precision(alpha, n_units * len(targets))
        self._networks, fitted, run = [], [], targets[:0]
        targets = targets.astype(precision)
        for index in range(check_count(self.n_reservoirs, "n_reservoirs", at_most=10_000)):
            rng = stream(self._seed, "esn", index)
            reservoir = self._draw_reservoir(inputs.shape[1], precision, rng)
            rows = kernels.collect_states(reservoir, inputs)
            early, late = rows[washout:n_learned], rows[n_learned:]
            gram = upper_gram(early)
            if len(late):
                if index == 0:
                    readout = solve_ridge(gram, alpha, targets[washout:n_learned] @ early)
                    trial = reservoir, readout, early[-1, : self.n_units]
                    run = kernels.run_free(*trial, lags[n_learned], load[n_learned:], self._bounds)
                gram = upper_gram(late, added_to=gram)
            readout = solve_ridge(gram, alpha, targets[washout:] @ rows[washout:])
            self._networks.append((reservoir, readout, rows[-1, : self.n_units].copy()))
            fitted.append(rows @ readout)
        return row_medians(np.column_stack(fitted).astype(np.float64)), run

    def _precision(self, alpha: float, n_states: int) -> type[np.floating[Any]]:
        """Take single precision, which halves the work, where the ridge term drowns its rounding.

        The levels themselves, and the larger states of the paper's update, need double.
        """
        if self.trend and self.scale_activation and alpha > _LEAST_RIDGE_A_STATE * n_states:
            return np.float32
        return np.float64

    def _run(self, lags: FloatArray, load: FloatArray) -> FloatArray:
        return np.column_stack(
            [kernels.run_free(*network, lags, load, self._bounds) for network in self._networks]
        )

    def _draw_reservoir(
        self, n_inputs: int, precision: Any, rng: np.random.Generator
    ) -> kernels.Reservoir:
        n_units = self.n_units
        n_links = min(check_count(self.n_links, "n_links"), n_units)
        leak = check_number(self.leak_rate, "leak_rate", above=0, at_most=1)
        radius = check_number(self.spectral_radius, "spectral_radius", at_least=0)
        reach = check_number(self.input_scaling, "input_scaling", above=0)
        offsets = rng.choice(n_units, n_links, replace=False)
        diagonals = rng.uniform(-0.5, 0.5, (n_links, n_units))
        block = kernels.leading_block(
            diagonals, offsets, _POWER_STEPS, min(_ARNOLDI_STEPS, n_units)
        )
        diagonals *= radius / np.abs(np.linalg.eigvals(block)).max()
        weights = rng.uniform(-reach, reach, (n_inputs, n_units))
        gain = leak if self.scale_activation else 1.0
        return kernels.Reservoir(
            precision(weights), precision(diagonals), offsets, precision(1 - leak), precision(gain)
        )
