"""Forecasters combined by their errors on the stack's own past."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from skfcprog._utils.named import NamedMembers
from skfcprog._utils.random import RandomStateLike, stream
from skfcprog._utils.validation import FloatArray
from skfcprog.base import BaseForecaster, History, LoadPlan, PastErrors, check_forecaster

# A member that is no better than the first has half its squared error in a good share of records.
_RATIO_BY_CHANCE = 2.0


class BacktestEnsembleForecaster(NamedMembers, BaseForecaster):
    r"""Weights forecasters by how well each forecast this stack's past, so it needs no fleet.

    Every member is refitted from six rolling origins. Those overlap, and are worth only about two
    tests. So the first member keeps all the weight, but for what another earns by a clearly lower
    mean squared error. The forecast is the weighted mean. The paths pool the members' deviations
    from their own forecasts.

    .. math:: \hat y = \sum_m w_m\,\hat y_m, \qquad
        w_m / w_1 = \max(\text{MSE}_1 / \text{MSE}_m - 2,\ 0).

    Parameters
    ----------
    estimators : list of (str, forecaster)
        Put first the one that you would trust without a test. Their parameters are
        reachable as `name__parameter`.
    calibrate : bool, default=True
        Widen the paths to the errors that the weighted mean made from those origins. A first member
        that has all the weight is calibrated in its own way; the default forecaster needs none.
    random_state : int, RandomState, Generator or None
        Also seeds the members that have no `random_state` of their own.

    Attributes
    ----------
    named_estimators_ : dict
        The members, fitted on the whole history.
    weights_, backtest_rmse_ : dict
        By member. A history too short for any origin gives all weight to the first, and NaN errors.

    See Also
    --------
    LocalEnsembleRegressor : Weights by the errors on other stacks.
    skfcprog.model_selection.backtest : Shows the errors, and leaves the choice to you.

    References
    ----------
    The manual: :doc:`/models`.

    Examples
    --------
    >>> from skfcprog import LinearTrendForecaster, TrendRecoveryForecaster
    >>> hours = np.arange(500.0)
    >>> volts = 3.3 - 0.003 * hours**0.6 + np.random.default_rng(0).normal(0, 0.001, 500)
    >>> members = [("line", LinearTrendForecaster()), ("trend", TrendRecoveryForecaster())]
    >>> BacktestEnsembleForecaster(members).fit(hours[:, None], volts).weights_["trend"] > 0.8
    True
    """

    def __init__(
        self, estimators: Any, *, calibrate: bool = True, random_state: RandomStateLike = None
    ) -> None:
        self.estimators = estimators
        self.calibrate = calibrate
        self.random_state = random_state

    def _fit(self, history: History) -> None:
        self.named_estimators_: dict[str, BaseForecaster] = {}
        for index, (name, member) in enumerate(self._members().items()):
            check_forecaster(member, f"Member {name!r}")
            own = any(
                key.endswith("random_state") and value is not None
                for key, value in member.get_params().items()
            )
            seed = None if own else int(stream(self._seed, "member", index).integers(2**31))
            self.named_estimators_[name] = clone(member)._fit_history(history, seed=seed)
        members = list(self.named_estimators_.values())

        def forecast(past: History, time: FloatArray, plan: LoadPlan) -> FloatArray:
            return np.array([member._forecast_from(past, time, plan) for member in members])

        self._follows_load = any(member._follows_load for member in members)
        errors = PastErrors.collect(history, forecast, self._follows_load)
        squared, self._weights = np.full(len(members), np.nan), np.zeros(len(members))
        if len(errors.lead):
            squared = np.array(
                [replace(errors, error=row).squared().mean() for row in errors.error]
            )
            floored = squared + (1e-9 * np.abs(history.values).max() or 1.0) ** 2
            self._weights = np.maximum(floored[0] / floored - _RATIO_BY_CHANCE, 0)
        self._weights[0] = 1
        self._weights /= self._weights.sum()
        self._errors = replace(errors, error=self._weights @ errors.error.reshape(len(members), -1))
        self.weights_ = dict(zip(self.named_estimators_, self._weights.tolist(), strict=True))
        self.backtest_rmse_ = dict(zip(self.weights_, np.sqrt(squared).tolist(), strict=True))
        self.noise_ = float(self._weights @ [member.noise_ for member in members])

    @property
    def _first_member(self) -> BaseForecaster:
        return next(iter(self.named_estimators_.values()))

    def _warn_if_unsound(self) -> None:
        for member in self.named_estimators_.values():
            member._warn_if_unsound()

    def _add_past_errors(self, paths: FloatArray, time: FloatArray, seed: int) -> None:
        if self._weights[0] < 1:
            super()._add_past_errors(paths, time, seed)
        else:
            self._first_member._add_past_errors(paths, time, seed)

    def _past_errors(self) -> PastErrors:
        return self._errors

    def _fitted(self, time: FloatArray, load: FloatArray) -> FloatArray:
        members = self.named_estimators_.values()
        return self._weights @ np.array([member._fitted(time, load) for member in members])

    def _median(self, time: FloatArray, plan: LoadPlan) -> FloatArray:
        return self._medians(time, plan)[1]

    def _paths(
        self, time: FloatArray, plan: LoadPlan, n_paths: int, rng: np.random.Generator
    ) -> FloatArray:
        if self._weights[0] == 1:
            return self._first_member._paths(time, plan, n_paths, rng)
        medians, combined = self._medians(time, plan)
        source = rng.choice(len(self._weights), n_paths, p=self._weights)
        paths = np.empty((len(time), n_paths))
        seeds = rng.integers(2**31, size=len(self._weights))
        for index, member in enumerate(self.named_estimators_.values()):
            if n_drawn := int(np.sum(source == index)):
                shift = (combined - medians[index])[:, None]
                own = stream(int(seeds[index]), "paths")
                paths[:, source == index] = member._paths(time, plan, n_drawn, own) + shift
        return paths

    def _medians(self, time: FloatArray, plan: LoadPlan) -> tuple[FloatArray, FloatArray]:
        """Return the members' forecasts, and the weighted mean of those that have not diverged."""
        medians = np.array(
            [member._median(time, plan) for member in self.named_estimators_.values()]
        )
        weights = self._weights[:, None] * ~np.isnan(medians)
        with np.errstate(invalid="ignore"):
            return medians, np.nansum(weights * medians, axis=0) / weights.sum(axis=0)
