"""The recursive LSSVM as a forecaster, alone and followed by a regularised particle filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from skfcprog._learners.free_running import FreeRunningForecaster, run_step_by_step
from skfcprog._utils.random import RandomStateLike
from skfcprog._utils.validation import FloatArray, check_option
from skfcprog.base import History, LoadPlan, Scaling
from skfcprog.particle import ParticleFilterForecaster, RegularizedParticleFilterForecaster
from skfcprog.svm._regressor import LSSVMRegressor
from skfcprog.trend import TrendRecoveryForecaster

_PAPER: dict[str, Any] = {
    "kernel": "poly",
    "gamma": 1.0,
    "n_lags": 300,
    "standardize": False,
    "trend": None,
    "calibrate": False,
}


class LSSVMForecaster(FreeRunningForecaster):
    r"""Predicts the next value from the last ones with a least-squares support vector machine.

    Load columns that vary are further inputs. The run is a single path, so around a plain
    trend and without `calibrate` its distribution has no spread.

    .. math:: \hat e_k = g(e_{k-p}, \dots, e_{k-1}, \text{load}_k), \qquad
        \hat y_k = \text{trend}_k + w_k\,\hat e_k,

    where e is the departure from the trend, g the regressor, and w the `learner_weight`.

    Parameters
    ----------
    kernel, C, gamma, degree, coef0
        As for `LSSVMRegressor`, by default on a series of unit variance.
        The kernels other than "linear" forecast rough stacks worse, by replaying their dips.
    standardize : bool, default=True
        False gives the regressor the indicator in its own unit, as the paper does.
    n_lags, periods, trend, learner_weight, step, calibrate, random_state
        As for `ESNForecaster`. Around a plain trend, `n_lags` is 24 by default; the paper has 300.

    Attributes
    ----------
    regressor_ : LSSVMRegressor
    trend_, periods_, step_, n_lags_, learner_weight_
        As for `ESNForecaster`.

    See Also
    --------
    LSSVMRegressor : The regressor g.
    LSSVMRPFForecaster : Passes the forecast through a filter.

    References
    ----------
    Y. Cheng, N. Zerhouni and C. Lu, Int. J. Hydrogen Energy, 2018,
    doi:10.1016/j.ijhydene.2018.04.160.

    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + 0.003 * np.sin(hours / 4)
    >>> round(float(LSSVMForecaster().fit(hours[:, None], volts).predict([[600]])[0]), 2)
    3.24
    """

    _usual_lags = 24

    def __init__(
        self,
        kernel: str = "linear",
        *,
        C: float = 1.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float = 1.0,
        n_lags: int | None = None,
        standardize: bool = True,
        periods: str | Sequence[float] = "auto",
        trend: str | TrendRecoveryForecaster | None = "curved",
        learner_weight: float | str = "auto",
        step: float | None = None,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.kernel = kernel
        self.C = C
        self.gamma = gamma
        self.degree = degree
        self.coef0 = coef0
        self.n_lags = n_lags
        self.standardize = standardize
        self.periods = periods
        self.trend = trend
        self.learner_weight = learner_weight
        self.step = step
        self.calibrate = calibrate
        self.random_state = random_state

    @classmethod
    def from_paper(cls, **params: Any) -> "LSSVMForecaster":
        """Return the LSSVM of Cheng et al. (2018); `params` replace its settings.

        It has a polynomial kernel on a window of 300 raw values, which the paper smooths and
        resamples to hours first. The kernel's constants and C are not published, so this is
        the textbook form, `(x·z + 1) ** 3`, with C = 1.
        """
        return cls(**_PAPER | params)

    def _learn(self, lags: FloatArray, load: FloatArray, targets: FloatArray) -> FloatArray:
        check_option(self.standardize, "standardize", (True, False))
        self._unit = Scaling(0.0, 1.0)
        if not self.standardize:
            level = self._scaling.offset if self.trend is None else 0.0
            self._unit = Scaling(level, self._scaling.factor * self._size)
        settings = {name: getattr(self, name) for name in LSSVMRegressor().get_params()}
        rows = np.hstack([self._unit.invert(lags), load])
        self.regressor_ = LSSVMRegressor(**settings).fit(rows, self._unit.invert(targets))
        return self._unit.apply(self.regressor_._evaluate(rows))

    def _run(self, lags: FloatArray, load: FloatArray) -> FloatArray:
        bounds = np.sort(self._unit.invert(np.array(self._bounds)))
        run = run_step_by_step(self.regressor_._evaluate, self._unit.invert(lags), load, bounds)
        return self._unit.apply(run)


class LSSVMRPFForecaster(LSSVMForecaster):
    r"""A regularised particle filter that takes an LSSVM's forecast for measurements.

    The filter's own spread is far too narrow, since a forecast is no measurement. So by default
    the paths spread as the LSSVM's own do. Both take the load, unless the filter has
    `use_load=False`. It has the parameters and attributes of `LSSVMForecaster`, and one more each.

    .. math:: w_k^i \propto w_{k-1}^i\, p(\hat y_k^{\text{LSSVM}} \mid x_k^i)
        \quad \text{after the last measurement.}

    Parameters
    ----------
    particle_filter : ParticleFilterForecaster, optional
        By default a regularised one, with the log-linear model and 300 particles. It takes its
        seed from this estimator's `random_state`.

    Attributes
    ----------
    particle_filter_ : ParticleFilterForecaster
        Fitted on the history.

    See Also
    --------
    LSSVMForecaster, RegularizedParticleFilterForecaster : The two parts.

    References
    ----------
    Y. Cheng, N. Zerhouni and C. Lu, Int. J. Hydrogen Energy, 2018,
    doi:10.1016/j.ijhydene.2018.04.160.

    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + np.random.default_rng(0).normal(0, 0.002, 500)
    >>> model = LSSVMRPFForecaster(random_state=0).fit(hours[:, None], volts)
    >>> round(float(model.predict([[600]])[0]), 2)
    3.24
    """

    def __init__(
        self,
        kernel: str = "linear",
        *,
        particle_filter: ParticleFilterForecaster | None = None,
        C: float = 1.0,
        gamma: float | str = "scale",
        degree: int = 3,
        coef0: float = 1.0,
        n_lags: int | None = None,
        standardize: bool = True,
        periods: str | Sequence[float] = "auto",
        trend: str | TrendRecoveryForecaster | None = "curved",
        learner_weight: float | str = "auto",
        step: float | None = None,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        super().__init__(
            kernel,
            C=C,
            gamma=gamma,
            degree=degree,
            coef0=coef0,
            n_lags=n_lags,
            standardize=standardize,
            periods=periods,
            trend=trend,
            learner_weight=learner_weight,
            step=step,
            calibrate=calibrate,
            random_state=random_state,
        )
        self.particle_filter = particle_filter

    @classmethod
    def from_paper(cls, first_voltage: float | None = None, **params: Any) -> "LSSVMRPFForecaster":
        """Return the method of Cheng et al. (2018); `params` replace its settings.

        It joins `LSSVMForecaster.from_paper` and `RegularizedParticleFilterForecaster.from_paper`.
        """
        rpf = RegularizedParticleFilterForecaster.from_paper(first_voltage)
        return cls(**_PAPER | {"particle_filter": rpf} | params)

    def _warn_if_unsound(self) -> None:
        self.particle_filter_._warn_if_unsound()

    def _fit_history(self, history: History, **options: Any) -> Any:
        self._takes_load = self._reads_stops = bool(self._filter_template().use_load)
        return super()._fit_history(history, **options)

    def _filter_template(self) -> ParticleFilterForecaster:
        if self.particle_filter is None:
            return RegularizedParticleFilterForecaster("log-linear", 300)
        if not isinstance(self.particle_filter, ParticleFilterForecaster):
            raise ValueError(
                f"particle_filter must be a particle filter or None; got {self.particle_filter!r}."
            )
        return self.particle_filter

    def _fit(self, history: History) -> None:
        self.particle_filter_ = clone(self._filter_template())._fit_history(
            history, seed=self._seed
        )
        super()._fit(history)

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        filtered = self.particle_filter_._fitted(time, load)
        return np.where(self._load.stopped(load), super()._fitted(time, load), filtered)

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return super()._median(time, plan) + self._filtered(time, plan)[0]

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        apart, spread = self._filtered(time, plan)
        if self.calibrate and self.trend_ is not None:
            return super()._paths(time, plan, n_paths, rng) + apart[:, None]
        mean = super()._median(time, plan) + apart
        return mean[:, None] + spread[:, None] * rng.standard_normal(n_paths)

    def _filtered(self, time: FloatArray, plan: LoadPlan) -> tuple[FloatArray, FloatArray]:
        """Return the filter's level less the forecast that it follows, and its spread."""
        grid = self._grid.continued(time[-1]).time
        forecast = super()._median(grid, plan)
        sound = slice(1, np.count_nonzero(~np.isnan(forecast)))
        apart, spread = np.full((2, len(grid)), np.nan)
        apart[sound], spread[sound] = self.particle_filter_._follow(
            grid[sound], forecast[sound], plan
        )
        apart[0] = self._fitted(grid[:1], plan.at(grid[:1]))[0] - forecast[0]
        return np.interp(time, grid, apart), np.interp(time, grid, [spread[1], *spread[1:]])
