"""The polarization curve at the start, now and as forecast: at which currents the loss is."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfcprog._records.indicator import Indicator
from skfcprog._signals.load import same_load
from skfcprog._utils.frames import floats, logged
from skfcprog._utils.robust import robust_fit
from skfcprog._utils.series import sample
from skfcprog._utils.validation import FloatArray, check_number
from skfcprog.base import BASELINE_HOURS
from skfcprog.physics import curve_points
from skfcprog.preprocessing import ReferenceVoltageTransformer, operating_hours_of
from skfcprog.trend import TrendRecoveryForecaster

_N_CURRENTS = 5
_BINS = 300
# Shares of the highest current: a curve is too steep to compare under the first, and straight
# within the second. A line through the points there evens out the noise, if there are enough.
_NEAR_ZERO = 0.1
_NEARBY = 0.02
_POINTS_FOR_A_LINE = 10
# A current counts if the log shows it within this share of each of its ends.
_END_SHARE = 0.15

_Series = tuple[float, FloatArray, FloatArray]


@dataclass(frozen=True, repr=False, eq=False)
class LossByCurrent:
    """What `loss_by_current` found. It says where the loss is, and nothing of its cause.

    Attributes
    ----------
    curves : DataFrame
        By current: the voltage at the `start` and `now`, and the `forecast` with the `lower` and
        `upper` ends of its band.
    now, then : float
        The operating hours of the last measurement, and of the forecast.
    coverage : float
    """

    curves: pd.DataFrame
    now: float
    then: float
    coverage: float

    @property
    def table(self) -> pd.DataFrame:
        """At a low, middle and high `current`: the `loss` in V, and as a `share` of the start.

        `forecast_share` is that share at the time of the forecast.
        """
        chosen = self.curves.iloc[[0, len(self.curves) // 2, -1]]
        columns = {
            "current": chosen.index,
            "loss": chosen["start"] - chosen["now"],
            "share": 1 - chosen["now"] / chosen["start"],
            "forecast_share": 1 - chosen["forecast"] / chosen["start"],
        }
        return pd.DataFrame(columns).set_axis(["low", "middle", "high"])

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.4g}".format)


def follow_losses(
    source: Indicator | Mapping[float, Any], ahead: float | None, coverage: float
) -> LossByCurrent:
    """Do `loss_by_current` for an indicator or for curves."""
    from_curves = isinstance(source, Mapping)
    found = list(_from_curves(source) if isinstance(source, Mapping) else _from_log(source))
    if len(found) < 3:
        raise ValueError(
            f"The voltage can be followed at {len(found)} current(s), and the loss by current "
            "needs 3: give a log under a varying load, or curves that share their currents."
        )
    first, now = min(hours[0] for _, hours, _ in found), max(hours[-1] for _, hours, _ in found)
    then = now + check_number((now - first) / 2 if ahead is None else ahead, "ahead", above=0)
    rows = {}
    for current, hours, volts in found:
        model = TrendRecoveryForecaster(stops=[], random_state=0).fit(hours[:, None], volts)
        start = np.median(volts[hours <= hours[0] + (0 if from_curves else BASELINE_HOURS)])
        present, forecast = model.predict([[now], [then]])
        band = model.predict_interval([[then]], coverage)[0]
        rows[current] = (
            start,
            volts[-1] if from_curves and hours[-1] == now else present,
            forecast,
            *band,
        )
    curves = pd.DataFrame(rows, ["start", "now", "forecast", "lower", "upper"]).T
    return LossByCurrent(curves.rename_axis("current"), float(now), float(then), coverage)


def _from_curves(curves: Mapping[float, Any]) -> Iterator[_Series]:
    if len(curves) < 3:
        raise ValueError(f"A forecast needs 3 or more polarization curves; got {len(curves)}.")
    hours = np.array(sorted(check_number(time, "The time of a curve") for time in curves))
    points = [curve_points(curves[time]) for time in hours]
    # An aborted sweep must not cut the others short, but the first is needed throughout.
    lows, highs = np.array([(current.min(), current.max()) for current, _ in points]).T
    high = min(highs[0], np.median(highs))
    low = max(lows[0], np.median(lows), _NEAR_ZERO * high)
    for current in np.linspace(low, high, _N_CURRENTS) if low < high else ():
        volts = np.array([_voltage_at(current, i, u, _NEARBY * high) for i, u in points])
        if np.count_nonzero(seen := ~np.isnan(volts)) >= 3:
            yield float(current), hours[seen], volts[seen]


def _voltage_at(wanted: float, current: FloatArray, voltage: FloatArray, nearby: float) -> float:
    """Go by the points: a fitted curve would take a new loss at high current for a fault."""
    if not current.min() - nearby <= wanted <= current.max() + nearby:
        return np.nan
    near = np.abs(current - wanted) <= nearby
    if len(np.unique(current[near])) >= _POINTS_FOR_A_LINE:
        design = np.column_stack([np.ones(near.sum()), (current[near] - wanted) / nearby])
        return float(robust_fit(design, voltage[near])[0][0])
    means = pd.Series(voltage).groupby(current).mean()
    return float(np.interp(wanted, means.index, means))


def _from_log(indicator: Indicator) -> Iterator[_Series]:
    table, reference = indicator.table, indicator.reference or {}
    if logged(table, "voltage") is None or (swing := indicator.load_range) is None:
        return
    seen = np.abs(sample(floats(table, "current")[indicator.running]))
    wanted = np.linspace(swing[0], reference.get("current", swing[1]), _N_CURRENTS)
    nearest = seen[np.abs(seen[:, None] - wanted).argmin(axis=0)]
    # The median of the rows around it is the set point under the noise.
    currents = {float(f"{np.median(seen[same_load(seen, c)]):.3g}") for c in nearest}
    conditions = {k: v for k, v in reference.get("conditions", {}).items() if np.isfinite(v)}
    hours = operating_hours_of(indicator.table)
    bins, margin = (hours - hours[0]) // (np.ptp(hours) / _BINS), _END_SHARE * np.ptp(hours)
    for current in sorted(currents):
        step = ReferenceVoltageTransformer(
            current, conditions=conditions, hindsight=True, name="v", layout="stack"
        )
        volts = step.fit_transform(table[["time", "voltage", "current", *conditions]])["v"]
        series = pd.DataFrame({"hours": hours, "volts": volts.to_numpy(), "bin": bins}).dropna()
        time, means = series.groupby("bin").mean().to_numpy().T
        if len(time) >= 3 and time[0] <= hours[0] + margin and time[-1] >= hours[-1] - margin:
            yield current, time, means
