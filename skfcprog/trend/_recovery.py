"""The recommended forecaster: a trend of uncertain shape, drift and reversible loss."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr
from sklearn.utils.validation import check_is_fitted

from skfcprog._ageing.shapes import RATE_CHANGES, SHAPES, shape_terms, trend
from skfcprog._utils.random import RandomStateLike, stream
from skfcprog._utils.robust import row_medians
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.base import BaseForecaster, History, LoadPlan, stepped_leads
from skfcprog.trend import _kernels as kernels
from skfcprog.trend._events import restarts_after_stops
from skfcprog.trend._fleet_prior import FleetPrior
from skfcprog.trend._future import Paces, season_errors
from skfcprog.trend._posterior import Posterior, symmetric_root
from skfcprog.trend._prior import Prior
from skfcprog.trend._record import BinnedHistory, Units
from skfcprog.trend._smoother import smooth

_SMOOTHED_POINTS = 12
# A dip that has lasted this long is as likely to stay as to pass.
_USUAL_DIP_HOURS = 24.0
# The earlier rate is that between these shares of the history, which is past any run-in. The
# ageing has sped up if the present rate is this many times as high.
_EARLIER = (0.2, 0.5)
_FASTER = 1.25
_MEDIAN_PATHS = 1000
_DERIVATIVE_STEP = 1e-4  # of the history


class TrendRecoveryForecaster(BaseForecaster):
    r"""The recommended forecaster: a trend of uncertain shape, drift, reversible loss and noise.

    The data choose among a trend that flattens, is steady, speeds up or changes its rate, by the
    evidence for each. To that come random walks in level and rate, a reversible loss that builds
    up between stops and wanders, and the effect of the load. Spikes and dips of a day or two are
    set aside, and dips come back in the paths as often as they occurred. Everything unknown is
    averaged over, so there is nothing to tune. `skfcprog.trend` has the equations.

    The first load column is taken to be the current: near 0 the stack is off, and otherwise it
    shifts the indicator and scales the ageing. Further columns shift it linearly.

    .. math:: y(t) = y_0 + \underbrace{f(t) + w(t)}_{\text{irreversible}}
        + \underbrace{r(t)}_{\text{reversible}} + \ell(t) + \varepsilon,

    with the trend f, the random walks w, the load's effect ℓ and white noise ε.

    Parameters
    ----------
    stops : "auto", "recoveries" or array-like, default="auto"
        Times, in hours, at which the stack restarts after a stop; future ones are planned
        stops. "auto" finds past ones from pauses in the log, and leaves other recoveries to
        the reversible wander. "recoveries" also takes each sudden improvement for a stop: that
        splits the loss more sharply, but finds only the large ones and forecasts no better.
        Stretches without load always count as stops.
    repeat_stops : bool, default=True
        After the last known stop, expect more at random, as often as so far.
    rate_changes : float, default=1/3
        How often the rate of ageing is expected to change in a time as long as the history, at
        first. It then triples, give or take a factor of two. Give 0 for ageing known to be steady.
    season : (float, float), optional
        The likely amplitude, in the indicator's unit, and the period of a season whose phase is
        unknown. The paths then allow that a part of the trend was that season.
    random_state : int, RandomState, Generator or None
        Seeds the paths. The fit and `predict` involve no chance.

    Attributes
    ----------
    irreversible_rate_, irreversible_rate_std_ : float
        The present irreversible change at the mean load and its standard deviation, in
        millionths of the indicator's unit per hour: µV/h for volts, negative when falling.
    decomposition_ : DataFrame
        By time: the `initial` level, and the `irreversible`, `reversible` and `load` changes
        that add up with it to the fitted value.
    stops_ : ndarray
        The past stops that were given or found.
    resolution_ : float
        The hours between the points that were fitted. A smoothed or an interpolated series is
        thinned until its points say something of their own.
    curvature_ : float
        The power of the age that would change the rate as the trend has: under 1 the loss slows
        down, over 1 it speeds up.
    shape_probabilities_ : dict
        Of "flattening", "steady", "speeding-up" and "change-of-rate".
    speeding_up_probability_ : float
        That the present rate is over 1.25 times the rate at 20-50% of the history.

    See Also
    --------
    ParticleFilterForecaster : For online updates, or a state model of one's own.
    BacktestEnsembleForecaster : Lets the stack's own past choose among forecasters.

    References
    ----------
    The manual: :doc:`/methods`.

    Examples
    --------
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 1e-4 * hours + np.random.default_rng(0).normal(0, 0.002, 500)
    >>> model = TrendRecoveryForecaster(random_state=0).fit(hours[:, None], volts)
    >>> round(model.irreversible_rate_, -1)
    -100.0
    """

    _goes_by_time_alone = False

    def __init__(
        self,
        *,
        stops: str | ArrayLike = "auto",
        repeat_stops: bool = True,
        rate_changes: float = RATE_CHANGES,
        season: tuple[float, float] | None = None,
        random_state: RandomStateLike = None,
    ) -> None:
        self.stops = stops
        self.repeat_stops = repeat_stops
        self.rate_changes = rate_changes
        self.season = season
        self.random_state = random_state

    @property
    def decomposition_(self) -> pd.DataFrame:
        check_is_fitted(self)
        history, scaling = self.history_, self._record.units.scaling
        parts = self._parts_at(history.time, history.load) * scaling.factor
        parts[:, 0] += scaling.offset
        stopped, stop_value = self._record.units.load.stopped(history.load), self._record.stop_value
        if stop_value is not None:
            parts[stopped, 3] = stop_value - parts[stopped, :3].sum(axis=1)
        columns = ["initial", "irreversible", "reversible", "load"]
        return pd.DataFrame(parts, columns=columns, index=pd.Index(history.time, name="time"))

    def _fit(self, history: History) -> None:
        check_option(self.repeat_stops, "repeat_stops", (True, False))
        check_number(self.rate_changes, "rate_changes", at_least=0)
        if self.season is not None:
            if np.shape(self.season) != (2,):
                raise ValueError(f"season must be an amplitude and a period; got {self.season!r}.")
            check_number(self.season[1], "The period of the season", above=0)
        if self._prior is None:
            units, (rough,) = Units.of(history)
        else:
            units, rough = self._prior.units, self._prior.units.rough_fit(history)
        self._record = record = BinnedHistory(history, units, rough, self._given_stops())
        self._used_prior = Prior.from_record(record) if self._prior is None else self._prior.prior
        self._posterior = posterior = Posterior.infer(record.bins, self._used_prior)
        self._follows_load = bool(units.load.columns) or record.has_stops
        self.stops_, self.resolution_ = record.stops, record.step
        probabilities = posterior.shape_probabilities.tolist()
        self.shape_probabilities_ = {s.name: p for s, p in zip(SHAPES, probabilities, strict=True)}
        self._set_rates()
        variance = posterior.settings[kernels.NOISE] ** 2 @ posterior.weights
        self.noise_ = float(np.sqrt(variance + record.variance_in_bins) * abs(units.scaling.factor))

    def _given_stops(self) -> str | FloatArray:
        if isinstance(self.stops, str) and self.stops in ("auto", "recoveries"):
            return self.stops
        stops = np.asarray(self.stops)
        if stops.ndim != 1 or stops.dtype.kind not in "iuf" or not np.isfinite(stops).all():
            raise ValueError(
                f'stops must be "auto", "recoveries" or a list of hours; got {self.stops!r}.'
            )
        return stops.astype(np.float64)

    def _set_rates(self) -> None:
        posterior, units = self._posterior, self._record.units
        now, weights = max(self._record.bins.age[-1], _DERIVATIVE_STEP), posterior.weights

        def rate_between(start: float, end: float) -> FloatArray:
            first, last = shape_terms(now * np.array([start, end]), posterior.parameters)
            loadings = np.zeros_like(posterior.mean)
            loadings[kernels.TREND] = (last - first) / (now * (end - start))
            return loadings

        earlier, present = rate_between(*_EARLIER), rate_between(1, 1 + _DERIVATIVE_STEP)
        ratio = (
            posterior.linear(present)[0] @ weights / (posterior.linear(earlier)[0] @ weights or 1)
        )
        self.curvature_ = float(1 + np.log(np.maximum(ratio, 1e-3)) / -np.log(np.mean(_EARLIER)))
        present[kernels.RATE_DRIFT] = 1
        rates, variances = posterior.linear(present)
        rate, unit = rates @ weights, 1e6 * units.scaling.factor / units.span
        self.irreversible_rate_ = float(rate * unit)
        self.irreversible_rate_std_ = float(
            np.sqrt(((rates - rate) ** 2 + variances) @ weights) * abs(unit)
        )
        excess, variances = posterior.linear(present - _FASTER * earlier)
        self.speeding_up_probability_ = float(ndtr(excess / np.sqrt(variances + 1e-300)) @ weights)

    def _learn_prior(self, fleet: list[History]) -> FleetPrior | None:
        fleet = [history for history in fleet if history.n_times >= self._min_times]
        return FleetPrior.learn(fleet, self._given_stops()) if fleet else None

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        return self._in_user_units(self._parts_at(time, load).sum(axis=1), load)

    def _parts_at(self, time: FloatArray, load: FloatArray) -> FloatArray:
        """Return the four columns of `decomposition_`, scaled."""
        record, bins = self._record, self._record.bins
        points, states = self._smoothed()
        age, since_stop = record.age(time), record.since_stop(time)
        terms = record.units.load_terms(age, load, record.exposure(time))
        # The first bin at or after the stop that began each time's run.
        run = np.minimum(bins.age.searchsorted(age - since_stop - 1e-12), len(bins.age) - 1)
        parts = np.zeros((len(time), 4))
        for k, state in enumerate(states.transpose(1, 2, 0)):
            final = state[:, -1]
            by_load = terms * final[kernels.N_CORE_STATES :]
            built_up = -np.expm1(-since_stop / points.settings[kernels.RECOVERY_TIME, k])
            parts[:, 0] += final[kernels.START]
            parts[:, 1:2] += trend(age, points.parameters[:, k, None], final[kernels.TREND, None])
            parts[:, 1] += np.interp(age, bins.age, state[kernels.WALK]) + by_load[:, -1:].sum(
                axis=1
            )
            parts[:, 2] += (final[kernels.REVERSIBLE] + state[kernels.RUN_LOSS, run]) * built_up
            parts[:, 2] += state[kernels.RUN_OFFSET, run]
            parts[:, 2] += np.interp(age, bins.age, state[kernels.WANDER])
            parts[:, 3] += by_load[:, :-1].sum(axis=1)
        return parts / len(points.weights)

    def _smoothed(self) -> tuple[Posterior, FloatArray]:
        """Return a few points of the posterior, and their states at each bin with hindsight."""
        if "smoothed" not in self._memo:
            bins = self._record.bins
            points = self._posterior.take(self._posterior.pick(_SMOOTHED_POINTS))
            prior = np.stack([self._used_prior.shapes[k].states for k in points.shape], axis=-1)
            with np.errstate(invalid="ignore", over="ignore"):
                states = smooth(
                    bins, points.settings, shape_terms(bins.age, points.parameters), prior
                )
            # On a series without noise, rounding may break a filter down.
            sound = np.flatnonzero(np.isfinite(states).all(axis=(0, 2)))
            self._memo["smoothed"] = points.take(sound), states[:, sound]
        return self._memo["smoothed"]

    def _wander(self, time: FloatArray) -> FloatArray:
        """Return the reversible wander as fitted, or ahead, the median of it and of a dip."""
        record, (points, states) = self._record, self._smoothed()
        age, by_bin = record.age(time), states[:, :, kernels.WANDER]
        wander = np.interp(age, record.bins.age, by_bin.mean(axis=1))
        if (ahead := time > self.history_.time[-1]).any():
            leads = age[ahead, None] - record.bins.age[-1]
            kept = np.exp(-leads / points.settings[kernels.WANDER_TIME])
            dip = self._present_dip(time[ahead], np.array([0.5]))[:, 0]
            wander[ahead] = (by_bin[-1] * kept).mean(axis=1) + dip
        return wander * record.units.scaling.factor

    def _load_effect(self, time: FloatArray, load: FloatArray, history: History) -> FloatArray:
        """Return what the load adds at rows of a history, which may have grown since the fit."""
        units = self._record.units
        exposure = units.load.exposure(history.row_time / units.span, history.row_load)
        rows = np.maximum(history.row_time.searchsorted(time, "right") - 1, 0)
        terms = units.load_terms(self._record.age(time), load, exposure[rows])
        return terms @ self._load_coefficients()[0]

    def _load_effect_ahead(self, time: FloatArray, plan: LoadPlan) -> tuple[FloatArray, FloatArray]:
        """Return it under a plan, and how its error from now on depends on standard normals."""
        record, (mean, root) = self._record, self._load_coefficients()
        terms = self._ahead(time, plan)[1]
        return terms @ mean, (terms - record.bins.load_terms[-1]) @ root

    def _load_coefficients(self) -> tuple[FloatArray, FloatArray]:
        """Return their mean and a root of their covariance, in the indicator's unit."""
        posterior, of_the_load = self._posterior, slice(kernels.N_CORE_STATES, None)
        mean = posterior.mean[of_the_load] @ posterior.weights
        apart = posterior.mean[of_the_load] - mean[:, None]
        within = posterior.covariance[of_the_load, of_the_load] @ posterior.weights
        root = symmetric_root(within + apart * posterior.weights @ apart.T)
        return mean * self._record.units.scaling.factor, root * self._record.units.scaling.factor

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        """Return the median forecast.

        All but the trend is nearly symmetric, and has its mean in closed form, without dips.
        """
        future, terms, load = self._ahead(time, plan)
        settings, mean = self._posterior.settings, self._posterior.mean
        result = terms @ (mean[kernels.N_CORE_STATES :] @ self._posterior.weights)
        decay, rate = 1 / settings[kernels.RECOVERY_TIME], future.stop_rate
        for rows in np.array_split(np.arange(len(time)), len(time) // 2000 + 1):
            age, known_stop = future.age[1 + rows, None], future.last_known_stop[1 + rows, None]
            lead, since_known = age - future.age[0], np.maximum(age - known_stop, 0)
            exposed = np.clip(age - future.random_stops_from, 0, since_known)
            recovered = rate / (rate + decay) * -np.expm1(-(rate + decay) * exposed)
            recovered += np.exp(-rate * exposed - decay * since_known)
            same_run = np.exp(-rate * exposed) * (known_stop <= future.age[0])
            run_loss = mean[kernels.RUN_LOSS] * -np.expm1(-decay * since_known)
            result[rows] += (
                mean[kernels.START]
                + mean[kernels.WALK]
                + mean[kernels.RATE_DRIFT] * lead
                + mean[kernels.WANDER] * np.exp(-lead / settings[kernels.WANDER_TIME])
                + mean[kernels.REVERSIBLE] * (1 - recovered)
                + (mean[kernels.RUN_OFFSET] + run_loss) * same_run
            ) @ self._posterior.weights
        result += self._median_trend(time) + self._present_dip(time, np.array([0.5]))[:, 0]
        return self._in_user_units(result, load)

    def _median_trend(self, time: FloatArray) -> FloatArray:
        """Return how far the paths' median is from the mean of all but their trend.

        A few paths that speed up draw the trend's mean far from that. The paths are fixed ones.
        """
        knots = self.history_.time[-1] + self._smooth_leads(time[-1])
        age = np.append(self._record.bins.age[-1], self._record.age(knots))
        none = np.empty(0)
        no_events = kernels.EventsAhead(age, np.full(len(age), np.inf), 0.0, 0.0, none, none, 0.0)
        _, ageing, rest = self._simulate(no_events, _MEDIAN_PATHS, stream(0, "median"))
        return np.interp(time, knots, row_medians(ageing + rest) - rest.mean(axis=1))

    def _simulate(
        self, future: kernels.EventsAhead, n_paths: int, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return each path's states, its trend, and all else but the load's effect."""
        states, points = self._posterior.draw(n_paths, rng)
        settings = np.ascontiguousarray(self._posterior.settings[:, points])
        # With a fleet's prior, the unit of age is the length of the fleet's records.
        paces = Paces(n_paths, self.rate_changes, max(future.age[0], 1.0), rng)
        seasons: Any = 0.0
        if self.season is not None:
            units = self._record.units
            amplitude, period = self.season[0] / units.scaling.factor, self.season[1] / units.span
            seasons = abs(amplitude) * season_errors(future.age, period, n_paths, rng)
        rest = kernels.simulate(states, settings, future, rng)  # its draws go on with the horizon
        rest += seasons
        trends = trend(future.age, self._posterior.parameters, states[kernels.TREND], points)
        return states, paces.applied(future.age, trends)[1:], rest

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        future, terms, load = self._ahead(time, plan)
        dip_ranks = rng.random(n_paths)
        states, ageing, paths = self._simulate(future, n_paths, rng)
        paths += ageing
        if terms.shape[1]:
            paths += terms @ states[kernels.N_CORE_STATES :]
        if self._record.hours_in_dip:
            paths += self._present_dip(time, dip_ranks)
        return self._in_user_units(paths, load)

    def _add_past_errors(self, paths: FloatArray, time: FloatArray, seed: int) -> None:
        """The paths already allow for all that the model is unsure of."""

    def _present_dip(self, time: FloatArray, ranks: FloatArray) -> FloatArray:
        """Return what a dip that is still going on adds, for quantiles of its remaining length.

        The longer it has lasted, the longer it will, and the likelier it is there to stay.
        """
        record, hours = self._record, self._record.hours_in_dip
        if not hours:
            return np.zeros((len(time), 1))
        history = self.history_
        last = (history.time > history.time[-1] - record.step) & ~record.units.load.stopped(
            history.load
        )
        fitted = self._parts_at(history.time[last], history.load[last]).sum(axis=1)
        excess = record.units.scaling.apply(history.values[last]) - fitted
        left = np.maximum(1 - ranks * (1 + hours / _USUAL_DIP_HOURS), 0)
        lead = time[:, None] - history.time[-1]
        return excess.sum() / max(len(excess), 1) * (np.exp(-lead / hours) >= left)

    def _ahead(
        self, time: FloatArray, plan: LoadPlan
    ) -> tuple[kernels.EventsAhead, FloatArray, FloatArray]:
        """Return the coming stops and dips, the load's regressors and the load at `time`."""
        record, history, units = self._record, self.history_, self._record.units
        load, stops = plan.at(time), np.union1d(record.stops, record.unscheduled)
        exposure = record.exposure(time)
        if self._follows_load or units.load.stopped(load).any():
            # Stress adds up between the times asked for too, so follow the plan in small steps.
            reach, step = time[-1] - history.time[-1], max(history.step, history.span / 10_000)
            grid = history.time[-1] + stepped_leads(reach + step, step, 100_000)
            planned = plan.at(grid)
            stops = np.union1d(stops, restarts_after_stops(grid, units.load.stopped(planned)))
            rows = grid.searchsorted(time + 1e-7, "right") - 1
            exposure = (
                record.exposure(grid[:1]) + units.load.exposure(grid / units.span, planned)[rows]
            )
        age = np.append(record.bins.age[-1], record.age(time))
        last_stop = np.full(len(age), np.inf)  # with no stop so far, nothing is known to build up
        if len(record.stops):
            restarts = np.append(0.0, record.age(stops))
            last_stop = restarts[restarts.searchsorted(age, "right") - 1]
        known_until = float(record.age(np.append(record.unscheduled, history.end)).max())
        dip_rate = len(record.dips) / max(age[0], 1e-9)
        stop_rate = 0.0
        if self.repeat_stops and len(record.stops) and len(record.unscheduled):
            # Random stops at this rate keep the mean time since a stop what it has been.
            runs = np.diff(record.age(record.unscheduled), prepend=0, append=known_until)
            stop_rate = 2 * runs.sum() / (runs**2).sum()
        depths, lengths = np.ascontiguousarray(record.dips.T)
        future = kernels.EventsAhead(
            age, last_stop, known_until, stop_rate, depths, lengths, dip_rate
        )
        return future, units.load_terms(age[1:], load, exposure), load

    def _in_user_units(self, scaled: FloatArray, load: FloatArray) -> FloatArray:
        """Undo the scaling in place. While the stack is off it reads as it did in past stops."""
        values = self._record.units.scaling.invert(scaled, in_place=True)
        if self._record.stop_value is not None:
            values[self._record.units.load.stopped(load)] = self._record.stop_value
        return values
