"""The particle filter and the regularised particle filter as forecasters."""

import warnings
from collections.abc import Iterator, Mapping
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skfcprog._ageing.load_terms import LoadTerms
from skfcprog._utils.random import RandomStateLike, stream
from skfcprog._utils.robust import white_noise
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import (
    MAX_PARTICLES,
    FloatArray,
    check_count,
    check_number,
    check_option,
)
from skfcprog.base import (
    BaseForecaster,
    DivergenceWarning,
    History,
    LoadPlan,
    PastErrors,
    Scaling,
    stepped_leads,
)
from skfcprog.particle import _fleet_prior, _priors
from skfcprog.particle import _kernels as kernels
from skfcprog.particle._cloud import Cloud
from skfcprog.particle._custom_cloud import CustomCloud, LoadAhead
from skfcprog.particle._load_effect import LoadEffect
from skfcprog.particle._resampling import RESAMPLERS
from skfcprog.particle._state_model import CheckedModel, StateModel
from skfcprog.trend import TrendRecoveryForecaster

# A filter has lost the signal when this many measurements in a row lie to one side of its level,
# by this many standard deviations of the noise.
_ROWS_TO_BE_LOST = 10
_LOST_NOISES = 5.0
_PARTICLES_FOR_A_MEAN = 100
# A state model that takes the load moves by the history's step, or by this share of the history.
_STEPS_A_HISTORY = 1000
_EVEN_STEPS = 10_000


class ParticleFilterForecaster(BaseForecaster):
    r"""Tracks the level and the rate of ageing with a cloud of guesses, and runs them forward.

    Where the load varies, the filter tracks the indicator at the mean load. The load's effect is
    that of `TrendRecoveryForecaster`, unless a `StateModel` takes the load itself.

    `partial_fit` filters only the new rows. It starts again if they lie before earlier ones or
    bring a new load, if a `StateModel` takes the load, and each time the history has doubled.

    Each particle is one guess at the stack's level x and rate of ageing. All move by the model f,
    and each measurement y weighs them by how well they explain it:

    .. math:: x_k^i = f(x_{k-1}^i) + \text{noise}, \qquad
        w_k^i \propto w_{k-1}^i\, p(y_k \mid x_k^i).

    Parameters
    ----------
    model : {"linear", "exponential", "log-linear", "gamma"} or StateModel, default="linear"
        Over `dt` hours the level changes by `rate * dt`; by the factor `exp(rate * dt)`; by
        `rate * dt + log_rate * d(log(log_offset + age))`, with the age in hours since the first
        measurement; or by a Gamma draw of mean `rate * dt`, which never reverses. Each adds
        the variance `process_noise**2 * dt`. Except under "gamma", the rate wanders by the
        variance `rate_noise**2 * dt`.
    n_particles : int, default=1000
    priors : dict, optional
        Priors by hand, in the indicator's unit and hours, for any of "level" (at the first
        measurement), "rate" (negative for a falling indicator), "log_rate", "process_noise",
        "rate_noise" and "measurement_noise". Each is a fixed number, a uniform `(low, high)`
        or a frozen `scipy.stats` distribution. The others come from the data, or under
        `RULRegressor` from the fleet; but with "process_noise" by hand, "rate_noise" is 0.
    marginalize : bool, default=True
        Let each particle carry a Gaussian over level and rates (Rao-Blackwellisation), which
        takes only the mean and variance of their priors and of a Gamma increment. False is the
        bootstrap filter of the papers, whose rates collapse to a few values on a long record.
        A `StateModel` is always filtered that way.
    resampling : {"systematic", "multinomial", "stratified", "residual"}, default="systematic"
    ess_threshold : float, default=0.5
        Resample when the effective sample size falls below this share of the particles.
    outlier_probability : float, default=0.01
        Prior chance that a measurement is a spike or follows a jump. 0 gives Gaussian noise.
    log_offset : float, default=24
        Hours on the log-linear model's clock at the first measurement, as log(0) has no value.
        A day keeps the warm-up of the first hours from setting `log_rate`.
    use_load : bool, default=True
        False ignores the load but for the stops that it shows, as the papers do.
    calibrate : bool, default=True
        Widen the paths to the errors made on the stack's own past. That takes six refits, on
        the first call that needs a distribution. Under `RULRegressor`, widen the RUL to the
        errors made on the fleet.
    random_state : int, RandomState, Generator or None

    Attributes
    ----------
    filtered_states_ : DataFrame
        Mean and standard deviation of the level and the rate after each measurement, by time.
    ess_ : ndarray
        Effective sample size after each measurement, before resampling.
    n_resamplings_ : int
    log_likelihood_ : float
    posterior_ : DataFrame
        Equally likely draws of the state, the parameters and the noise at the last measurement.

    See Also
    --------
    RegularizedParticleFilterForecaster : Keeps the particles distinct.
    RULRegressor : Gives the filter a fleet's prior.

    References
    ----------
    Y. Cheng, N. Zerhouni and C. Lu, Int. J. Hydrogen Energy, 2018,
    doi:10.1016/j.ijhydene.2018.04.160.

    D. Zhang et al., Mech. Syst. Signal Process. 124, 2019, doi:10.1016/j.ymssp.2019.01.060.

    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + np.random.default_rng(0).normal(0, 0.002, 500)
    >>> model = ParticleFilterForecaster(random_state=0).fit(hours[:, None], volts)
    >>> 450 < model.predict_rul(3.2).median() < 550
    True
    """

    _goes_by_time_alone = False
    _cloud: Cloud
    _effect: LoadEffect | None = None
    _n_until_refit: int

    def __init__(
        self,
        model: str | StateModel = "linear",
        n_particles: int = 1000,
        *,
        priors: Mapping[str, Any] | None = None,
        marginalize: bool = True,
        resampling: str = "systematic",
        ess_threshold: float = 0.5,
        outlier_probability: float = 0.01,
        log_offset: float = 24.0,
        use_load: bool = True,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        self.model = model
        self.n_particles = n_particles
        self.priors = priors
        self.marginalize = marginalize
        self.resampling = resampling
        self.ess_threshold = ess_threshold
        self.outlier_probability = outlier_probability
        self.log_offset = log_offset
        self.use_load = use_load
        self.calibrate = calibrate
        self.random_state = random_state

    @classmethod
    def from_paper(
        cls, first_voltage: float | None = None, **params: Any
    ) -> "ParticleFilterForecaster":
        """Return the filter of Cheng et al. (2018); `params` replace its settings.

        It is a bootstrap filter of 300 particles under the log-linear model. The priors are the
        printed ones, in volts, for stack FC1. Their rate is four times that stack's, so this
        filter loses the signal, as it would on most others. The level starts within 0.05 V of
        `first_voltage`, or without it, near the first measurements.
        """
        recipe: dict[str, Any] = {
            "model": "log-linear",
            "n_particles": 300,
            "priors": {
                "log_rate": (0.007, 0.008),  # the paper's -α
                "rate": (-0.0006, -0.0005),  # and its -β
                "measurement_noise": (0.001, 0.002),
                "process_noise": 0,
            },
            "marginalize": False,
            "resampling": "multinomial",
            "ess_threshold": 200 / 300,
            "outlier_probability": 0,
            "log_offset": 1,
            "use_load": False,
            "calibrate": False,
        }
        if first_voltage is not None:
            recipe["priors"]["level"] = first_voltage - 0.05, first_voltage + 0.05
        return cls(**recipe | params)

    @property
    def filtered_states_(self) -> pd.DataFrame:
        level, level_std, rate, rate_std = self._trace_by_reading()[:, : kernels.ESS].T
        states = {
            "level": self._scaling.invert(level),
            "level_std": level_std * abs(self._scaling.factor),
        }
        if self._cloud.dynamics.model != kernels.CUSTOM:
            unit = _priors.unit_of("rate", self._cloud.dynamics.model, self._scaling).factor
            states |= {"rate": rate * unit, "rate_std": rate_std * abs(unit)}
        return pd.DataFrame(states, index=pd.Index(self.history_.time, name="time"))

    @property
    def ess_(self) -> FloatArray:
        return self._trace_by_reading()[:, kernels.ESS]

    @property
    def log_likelihood_(self) -> float:
        scaled = self._trace()[:, kernels.LOG_LIKELIHOOD]
        return float((scaled - np.log(abs(self._scaling.factor))).sum())

    @property
    def n_resamplings_(self) -> int:
        return int(self._trace()[:, kernels.RESAMPLED].sum())

    @property
    def posterior_(self) -> pd.DataFrame:
        check_is_fitted(self)
        return pd.DataFrame(self._cloud.posterior(self._scaling, stream(self._seed, "posterior")))

    def _fit_history(self, history: History, *, prior: Any = None, seed: int | None = None) -> Any:
        self._follows_load = self._reads_stops = self._needs(history.row_load, prior)
        return super()._fit_history(history, prior=prior, seed=seed)

    def _needs(self, load: FloatArray, prior: Any = None) -> bool:
        """Whether the filter is to follow this load."""
        check_option(self.use_load, "use_load", (True, False))
        if not (self.use_load and load.shape[1]):
            return False
        if isinstance(self.model, StateModel) and self._own_model(load).takes_load:
            return True
        return bool(LoadTerms.of(load).columns) if prior is None else prior.load is not None

    def _own_model(self, load: FloatArray) -> CheckedModel:
        assert isinstance(self.model, StateModel)
        return CheckedModel(self.model, load.shape[1] * self.use_load)

    @property
    def _model_takes_load(self) -> bool:
        return isinstance(self._cloud, CustomCloud) and self._cloud.model.takes_load

    @property
    def _filtered_rows(self) -> History:
        """The rows as the cloud sees them."""
        if self._effect is None:
            return self.history_
        if "filtered" not in self._memo:
            seen = self._effect.running if self._model_takes_load else self._effect.taken_out
            self._memo["filtered"] = seen(self.history_)
        return self._memo["filtered"]

    def _fit(self, history: History) -> None:
        self._effect = None
        if self._follows_load:
            self._effect = LoadEffect(history, self._prior and self._prior.load)
        self._start(history)
        self._filter(self._filtered_rows)

    def _update(self, new: History) -> None:
        # Priors from a short history fit a long one badly. Doubling keeps the mean cost flat.
        self._n_until_refit -= len(new.time)
        is_due = self._prior is None and self._n_until_refit <= 0
        if is_due or self._model_takes_load or self._has_a_new_load(new):
            self._refit()
            return
        if isinstance(self._cloud, CustomCloud):  # a user's model may raise halfway through
            self._cloud = deepcopy(self._cloud)
        self._filter(new if self._effect is None else self._effect.taken_out(new, self.history_))

    def _has_a_new_load(self, new: History) -> bool:
        if self._effect is not None:
            return not self._effect.knows(new)
        return self._needs(np.vstack([self._usual_load, new.row_load]), self._prior)

    def _warn_if_unsound(self) -> None:
        if "lost" not in self._memo:
            self._memo["lost"] = self._lost_by(self._filtered_rows, self._trace())
        self._warn_if_lost(self._memo["lost"])

    def _lost_by(self, history: History, trace: FloatArray) -> float:
        """Return how far the level is off the last measurements, or 0 if it follows them."""
        values = history.values[-_ROWS_TO_BE_LOST:]
        misses = values - self._scaling.invert(trace[-_ROWS_TO_BE_LOST:, kernels.MEAN_LEVEL])
        noise = max(self._cloud.noise * abs(self._scaling.factor), white_noise(history.values))
        far = np.sign(misses) * (np.abs(misses) > _LOST_NOISES * noise)
        return float(np.median(misses)) if abs(far.sum()) == _ROWS_TO_BE_LOST else 0.0

    def _warn_if_lost(self, miss: float) -> None:
        if miss:
            warnings.warn(
                f"{type(self).__name__} has lost the signal: its level is {abs(miss):.3g} off the "
                "last measurements, so its forecast is wrong. Widen the priors, allow process "
                "noise, or use the defaults.",
                DivergenceWarning,
                stacklevel=4,
            )

    def _start(self, history: History) -> None:
        """Draw the cloud from the priors."""
        dynamics = self._dynamics()
        model = dynamics.model
        n_particles = check_count(self.n_particles, "n_particles", at_most=MAX_PARTICLES)
        check_option(self.resampling, "resampling", RESAMPLERS)
        share = check_number(self.ess_threshold, "ess_threshold", at_least=0, at_most=1)
        steady = history if self._effect is None else self._effect.taken_out(history)
        scaling = Scaling.of(steady) if self._prior is None else self._prior.scaling
        given = _priors.by_hand(self.priors, scaling, model)
        if model == kernels.GAMMA and "rate" in given and given["rate"].moments()[0] < 0:
            scaling = Scaling(scaling.offset, -scaling.factor)  # wear runs the way of its rate
            given = _priors.by_hand(self.priors, scaling, model)
        dynamics = dynamics._replace(zero=scaling.zero)
        if self._prior is None:
            learned = _priors.from_data(steady, scaling, dynamics)
        else:
            learned = self._prior.priors
        scheme = RESAMPLERS.index(self.resampling)
        resampling = kernels.Resampling(scheme, share * n_particles, *self._regularisation())
        parts = (learned | given, n_particles, dynamics, resampling, stream(self._seed, "filter"))
        if isinstance(self.model, StateModel):
            custom, own = CustomCloud(*parts), self._own_model(history.load)
            first = self._effect.running(history) if self._effect and own.takes_load else steady
            custom.start(own, scaling, first.values[0], first.load[0])
            self._cloud = custom
        else:
            self._cloud = Cloud(*parts)
        self._scaling, self._first_time = scaling, steady.time[0]
        self._usual_load = np.median(history.running.load, axis=0)
        self._n_until_refit = len(history.time)
        self._traces: list[FloatArray] = []

    def _filter(self, rows: History) -> None:
        self._traces.append(self._trace_of(self._cloud, rows))
        self.noise_ = self._cloud.noise * abs(self._scaling.factor)

    def _trace_of(self, cloud: Cloud, rows: History) -> FloatArray:
        if isinstance(cloud, CustomCloud) and self._model_takes_load:
            ages, values = rows.row_time - self._first_time, self._scaling.apply(rows.row_values)
            return cloud.filter(ages, values, rows.row_load)
        return cloud.filter(rows.time - self._first_time, self._scaling.apply(rows.values))

    def _trace(self) -> FloatArray:
        check_is_fitted(self)
        return np.concatenate(self._traces)

    def _trace_by_reading(self) -> FloatArray:
        """A reading in a stop is not filtered, and repeats the row before it."""
        trace, history = self._trace(), self.history_
        is_filtered = ~np.isnan(self._filtered_rows.row_values[~np.isnan(history.row_values)])
        return trace[np.maximum(np.cumsum(is_filtered) - 1, 0)]

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        rows, effect = self._filtered_rows, self._effect
        level = self._scaling.invert(self._trace()[:, kernels.MEAN_LEVEL])
        if effect is None:
            return np.interp(time, rows.time, level)
        if self._model_takes_load:
            level -= effect.at(rows.time, rows.load, rows)
        return effect.with_stops(
            np.interp(time, rows.time, level) + effect.at(time, load, rows), load
        )

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        cloud, ages, rng = self._cloud, time - self._first_time, stream(self._seed, "median")
        if isinstance(cloud, CustomCloud) and self._model_takes_load:
            median = self._scaling.invert(cloud.median(ages, rng, self._load_ahead(time, plan)))
        else:
            # The last readings may have been taken in a stop, which the cloud has not seen.
            unseen = self.history_.time[-1] - self._filtered_rows.time[-1]
            knots = cloud.age + self._smooth_leads(time[-1] + unseen)
            median = self._scaling.invert(np.interp(ages, knots, cloud.median(knots, rng)))
            median += self._effect.ahead(time, plan) if self._effect else 0
        return self._effect.with_stops(median, plan.at(time)) if self._effect else median

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        cloud, ages = self._cloud, time - self._first_time
        if self._effect is None:
            return self._scaling.invert(cloud.paths(ages, n_paths, rng))
        if isinstance(cloud, CustomCloud) and self._model_takes_load:
            load = self._load_ahead(time, plan)
            paths = self._scaling.invert(cloud.paths(ages, n_paths, rng, load))
        else:
            paths = self._effect.draws(time, plan, n_paths, rng)
            paths += self._scaling.invert(cloud.paths(ages, n_paths, rng))
        return self._effect.with_stops(paths, plan.at(time))

    def _load_ahead(self, time: FloatArray, plan: LoadPlan) -> LoadAhead:
        assert self._effect is not None
        rows, now = self._filtered_rows, self._first_time + self._cloud.age
        step = max(rows.step, rows.span / _STEPS_A_HISTORY)
        leads = stepped_leads(max(time[-1] - now, 0) + step, step, _EVEN_STEPS)
        when_asked = plan.at(time)
        when_asked[self._effect.stopped(when_asked)] = self._usual_load
        return LoadAhead(self._cloud.age + leads, plan.at(now + leads), when_asked)

    def _past_errors(self) -> PastErrors:
        return PastErrors.collect(self.history_, self._forecast_from, self._follows_load)

    def _forecast_from(self, past: History, time: FloatArray, plan: LoadPlan) -> FloatArray:
        model = self
        if self._cloud.dynamics.marginalize:  # only noise levels are sampled, and a mean needs few
            model = copy(self)
            model.n_particles = min(self.n_particles, _PARTICLES_FOR_A_MEAN)
        return BaseForecaster._forecast_from(model, past, time, plan)

    def _follow(
        self, time: FloatArray, values: FloatArray, plan: LoadPlan
    ) -> tuple[FloatArray, FloatArray]:
        """Filter further values on a copy; return the level less each, and its signed spread."""
        if not len(time):
            return time, time
        if self._effect and not self._model_takes_load:
            values = values - self._effect.ahead(time, plan)
        rows = History(time, values, plan.at(time))
        if self.use_load:
            rows = rows.without(LoadTerms.of(self.history_.row_load).stopped(rows.row_load))
        trace, measured = self._trace_of(deepcopy(self._cloud), rows), ~np.isnan(rows.row_values)
        apart, spread = np.zeros((2, len(time)))
        apart[measured] = self._scaling.invert(trace[:, kernels.MEAN_LEVEL]) - rows.values
        spread[measured] = trace[:, kernels.LEVEL_STD] * self._scaling.factor
        return apart, spread

    def _learn_prior(self, fleet: list[History]) -> _fleet_prior.FleetPrior | None:
        if not self._needs(np.vstack([history.row_load for history in fleet])):
            return _fleet_prior.learn(fleet, self._dynamics())
        of_the_load = TrendRecoveryForecaster()._learn_prior(fleet)
        if of_the_load is None:
            return None
        some = spread_over([one for one in fleet if one.n_times >= 3], _fleet_prior.MOST_STACKS)
        steady = [LoadEffect(history, of_the_load).taken_out(history) for history in some]
        prior = _fleet_prior.learn(steady, self._dynamics())
        return prior and replace(prior, load=of_the_load)

    def _paths_along(
        self, history: History, prior: Any, seed: int, stops: np.ndarray, leads: FloatArray, n: int
    ) -> Iterator[FloatArray]:
        """Filter once, and after the first `stop` measurements draw `n` paths at `leads`.

        They come in batches of shape (n_stops, n_leads, n), in the units of `_scaling`.
        """
        self._prior, self._seed = prior, seed
        self._start(history)  # a fleet's prior leaves it nothing to read but the first row
        ages, values = history.time - self._first_time, self._scaling.apply(history.values)
        return self._cloud.forecast_along(ages, values, stops, leads, n, seed)

    def _dynamics(self) -> kernels.Dynamics:
        check_option(self.marginalize, "marginalize", (True, False))
        if isinstance(self.model, StateModel):
            model, marginalize = kernels.CUSTOM, False
        else:
            check_option(self.model, "model, unless it is a StateModel instance,", kernels.MODELS)
            model, marginalize = kernels.MODELS.index(self.model), bool(self.marginalize)
        log_offset = check_number(self.log_offset, "log_offset", above=0)
        outliers = check_number(
            self.outlier_probability, "outlier_probability", at_least=0, below=1
        )
        return kernels.Dynamics(model, marginalize, 0.0, log_offset, outliers)

    def _regularisation(self) -> tuple[float, bool]:
        return 0.0, False


class RegularizedParticleFilterForecaster(ParticleFilterForecaster):
    r"""A particle filter that resamples from a smoothed cloud, so its particles stay distinct.

    After resampling, each particle moves by an Epanechnikov draw in whitened coordinates
    (Cheng et al., 2018). The parameters and attributes are those of
    `ParticleFilterForecaster`, and two more.

    .. math:: x^i \leftarrow x^i + h\,D\,\epsilon^i, \qquad h = A\,N^{-1/(n+4)},

    for N particles of n states, where :math:`D D^\top` is their covariance and A a constant.

    Parameters
    ----------
    bandwidth : float, default=1
        Multiple of the bandwidth that is optimal for a Gaussian cloud.
    keep_variance : bool, default=True
        Pull the particles to their mean by as much as the draws spread them. False, as in the
        paper, widens the cloud at every resampling.

    See Also
    --------
    ParticleFilterForecaster : Resamples the particles as they are.
    LSSVMRPFForecaster : Runs this filter along an LSSVM's forecast.

    References
    ----------
    Y. Cheng, N. Zerhouni and C. Lu, Int. J. Hydrogen Energy, 2018,
    doi:10.1016/j.ijhydene.2018.04.160.

    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + np.random.default_rng(0).normal(0, 0.002, 500)
    >>> model = RegularizedParticleFilterForecaster("log-linear", random_state=0)
    >>> round(float(model.fit(hours[:, None], volts).predict([[1000]])[0]), 2)
    3.2
    """

    def __init__(
        self,
        model: str | StateModel = "linear",
        n_particles: int = 1000,
        *,
        priors: Mapping[str, Any] | None = None,
        marginalize: bool = True,
        resampling: str = "systematic",
        ess_threshold: float = 0.5,
        outlier_probability: float = 0.01,
        log_offset: float = 24.0,
        bandwidth: float = 1.0,
        keep_variance: bool = True,
        use_load: bool = True,
        calibrate: bool = True,
        random_state: RandomStateLike = None,
    ) -> None:
        super().__init__(
            model,
            n_particles,
            priors=priors,
            marginalize=marginalize,
            resampling=resampling,
            ess_threshold=ess_threshold,
            outlier_probability=outlier_probability,
            log_offset=log_offset,
            use_load=use_load,
            calibrate=calibrate,
            random_state=random_state,
        )
        self.bandwidth = bandwidth
        self.keep_variance = keep_variance

    @classmethod
    def from_paper(
        cls, first_voltage: float | None = None, **params: Any
    ) -> "ParticleFilterForecaster":
        """Return the regularised filter of Cheng et al. (2018); `params` replace its settings.

        It is `ParticleFilterForecaster.from_paper`, with draws that widen the cloud.
        """
        return super().from_paper(first_voltage, **{"keep_variance": False} | params)

    def _regularisation(self) -> tuple[float, bool]:
        check_option(self.keep_variance, "keep_variance", (True, False))
        return check_number(self.bandwidth, "bandwidth", at_least=0), bool(self.keep_variance)
