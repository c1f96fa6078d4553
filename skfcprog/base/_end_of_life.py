"""The one end-of-life rule: its level, its direction, its hold, and what stops do to it."""

import math
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import theilslopes

from skfcprog._signals.faults.overloads import UsualRange
from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import check_number, check_option
from skfcprog.base._collapse import find_collapse
from skfcprog.base._history import BASELINE_HOURS, History
from skfcprog.base._passage import first_passage, hours_beyond

Direction: TypeAlias = Literal["down", "up"] | None

# Above this correlation with the current, a signal shows the load and not the stack's health.
_FOLLOWS_THE_LOAD = 0.9
_ROWS_TO_SEE_THE_LOAD = 20


@dataclass(frozen=True)
class EndOfLife:
    r"""When a stack's life ends. It is accepted wherever a threshold is.

    The life ends at the start of the first stretch that stays at or beyond the threshold for
    `hold` hours. What a stack reads during a stop neither ends a life nor breaks a stretch.

    .. math:: t_{\text{end}} = \min\{\, t : y(s) \text{ is beyond for all }
        s \in [t, t + \text{hold}] \,\}

    Parameters
    ----------
    threshold : float or str
        A level in the indicator's unit, a loss from the baseline such as "10%", or a rise such
        as "+10%".
    hold : float, default=0
        Hours from the stretch's first measurement to its last.
    direction : {"down", "up"}, optional
        The way the indicator goes to fail. By default the percentage's, or from the baseline
        towards the level.
    baseline : float, optional
        The indicator's start-of-life value. By default the median of the first 24 h under load;
        give it for a log that starts late.
    collapse : bool, default=True
        Let a stretch that the end of the log cuts short end the life too, if it is a collapse:
        15% past the day before, and further from that than the indicator had ranged before.

    See Also
    --------
    skfcprog.base.BaseForecaster.predict_rul : Applies it to forecasts.

    References
    ----------
    The manual: :doc:`/models`.

    Examples
    --------
    >>> hours, volts = [0, 100, 200, 300], [3.0, 2.8, 2.6, 2.4]
    >>> rule = EndOfLife("10%")
    >>> rule.resolve(hours, volts).level, rule.find(hours, volts)
    (2.7, 200.0)
    """

    threshold: float | str
    hold: float = 0.0
    direction: Direction = None
    baseline: float | None = None
    collapse: bool = True

    def __post_init__(self) -> None:
        check_number(self.hold, "hold", at_least=0)
        check_option(self.direction, "direction", (None, "down", "up"))
        check_option(self.collapse, "collapse", (True, False))
        if self.baseline is not None:
            check_number(self.baseline, "baseline")
        if self.percentage is None:
            check_number(self._number, "threshold")
        else:
            check_number(self.percentage, "A threshold in percent", above=0)

    @property
    def percentage(self) -> float | None:
        """The size of the change in percent, or None if the threshold is a level."""
        is_share = isinstance(self.threshold, str) and self.threshold.strip().endswith("%")
        return abs(self._number) if is_share else None

    @property
    def level(self) -> float:
        """The threshold in the indicator's unit. A percentage has one once it has a baseline."""
        if self.percentage is None:
            return float(self._number)
        if self.baseline is None:
            raise ValueError(f"{self.threshold} has no level yet: call resolve, or give baseline.")
        return self.baseline + self.sign * abs(self.baseline) * self.percentage / 100

    @property
    def sign(self) -> float:
        """+1 if failing means rising to the level, and -1 if it means falling to it."""
        if self.direction is not None:
            rises = self.direction == "up"
        elif self.percentage is not None:
            rises = str(self.threshold).strip().startswith("+")
        elif self.baseline is not None:
            rises = self.level > self.baseline
        else:
            raise ValueError("A level has no direction yet: call resolve, or give direction.")
        return 1.0 if rises else -1.0

    def resolve(
        self, time: ArrayLike, values: ArrayLike, current: ArrayLike | None = None
    ) -> "EndOfLife":
        """Return the rule with its baseline and direction settled by the start of a series.

        Parameters
        ----------
        time, values : array-like of shape (n,)
            Hours, in any order, and the health indicator. NaN values are skipped.
        current : array-like of shape (n,), optional
            Of either sign. It shows the stops.
        """
        return resolve_rule(self, _running_series(time, values, current))

    def find(self, time: ArrayLike, values: ArrayLike, current: ArrayLike | None = None) -> float:
        """Return the time at which a measured series ends its life, or `inf` if it never does.

        A stretch that the end of the series cuts short counts only if it is a collapse. The
        arguments are those of `resolve`.
        """
        return find_end_of_life(self, _running_series(time, values, current))

    def beyond(self, values: ArrayLike) -> np.ndarray:
        """Return which values are at or past the level."""
        return self.sign * (as_floats(values, "values") - self.level) >= 0

    @property
    def _number(self) -> float:
        if not isinstance(self.threshold, str):
            return self.threshold
        try:
            return float(self.threshold.strip().removesuffix("%"))
        except ValueError:
            raise ValueError(
                f"threshold must be a level, or a percentage such as '10%'; got {self.threshold!r}."
            ) from None


Threshold: TypeAlias = float | str | EndOfLife


def resolve_rule(rule: EndOfLife, running: History) -> EndOfLife:
    """Do `EndOfLife.resolve` for rows that are already checked, and have no readings in stops."""
    if rule.baseline is None:
        rule, day = replace(rule, baseline=running.baseline), running.first_day
        if rule.percentage is not None:
            _check_baseline(rule, running, day)
        elif rule.direction is None:
            rises = _begins_under(rule.level, running, day)
            return replace(rule, direction="up" if rises else "down")
    return replace(rule, direction="up" if rule.sign > 0 else "down")


def find_end_of_life(rule: EndOfLife, running: History) -> float:
    """Do `EndOfLife.find` for such rows."""
    rule, time = resolve_rule(rule, running), running.time
    path = np.ascontiguousarray(running.values[:, None])
    passage = first_passage(time, path, rule.level, rule.sign, float(rule.hold), time[0], False)[0]
    return min(float(passage), collapse_start(rule, running))


def collapse_start(rule: EndOfLife, running: History, *, even_if_brief: bool = False) -> float:
    """Return when the collapse began in which a series ends, or `inf` if it ends in none."""
    if not rule.collapse:
        return np.inf
    return find_collapse(running, rule.level, rule.sign, rule.hold, even_if_brief)


def progress_of_hold(rule: EndOfLife, running: History) -> tuple[float, bool]:
    """Return for how long a series has now been beyond, and whether that ends the life."""
    limit = rule.level, rule.sign, float(rule.hold)
    held, ended = hours_beyond(running.time, running.values, *limit)
    return float(held[-1]), bool(ended[-1] or collapse_start(rule, running) < np.inf)


def as_rule(
    threshold: Threshold,
    hold: float = 0.0,
    direction: Direction = None,
    baseline: float | None = None,
) -> EndOfLife:
    """Read the shorthand: keywords fill in what a rule leaves open, and may not contradict it."""
    if not isinstance(threshold, EndOfLife):
        return EndOfLife(threshold, hold, direction, baseline)
    rule = threshold
    keywords = ("hold", hold, 0), ("direction", direction, None), ("baseline", baseline, None)
    for name, given, default in keywords:
        if given != default:
            if getattr(rule, name) not in (default, given):
                raise ValueError(f"{name}={given!r} contradicts {threshold!r}; give it once.")
            rule = replace(rule, **{name: given})  # type: ignore[arg-type]
    return rule


def fleet_rule(rule: EndOfLife, by_stack: list[EndOfLife]) -> tuple[EndOfLife, float]:
    """Return the rule with the direction that it has on most stacks, and its median level."""
    rises = sum(resolved.sign for resolved in by_stack) > 0
    level = float(np.median([resolved.level for resolved in by_stack]))
    return replace(rule, direction="up" if rises else "down"), level


def end_of_life(
    time: ArrayLike,
    values: ArrayLike,
    threshold: Threshold,
    *,
    hold: float = 0.0,
    direction: Direction = None,
    current: ArrayLike | None = None,
) -> float:
    """Return the time at which a measured series ends its life, or `inf` if it never does.

    It is short for `EndOfLife(threshold, hold, direction).find(time, values, current)`.

    Examples
    --------
    >>> end_of_life([0, 1, 2, 3, 4, 5], [9, 4, 8, 5, 4, 3], threshold=5, hold=2)
    3.0
    """
    return as_rule(threshold, hold, direction).find(time, values, current)


def _running_series(time: ArrayLike, values: ArrayLike, current: ArrayLike | None) -> History:
    hours, series = as_floats(time, "time"), as_floats(values, "values")
    if hours.ndim != 1 or hours.shape != series.shape:
        raise ValueError(
            f"time and values must be 1-D and of one length; got {hours.shape} and {series.shape}."
        )
    if not np.isfinite(hours).all():
        raise ValueError("time contains NaN or infinity; drop those rows.")
    if np.isnan(series).all():
        raise ValueError("values holds no measurement: it is empty or all NaN.")
    load = np.empty((len(hours), 0))
    if current is not None:
        load = as_floats(current, "current")[..., None]
        if load.shape != (len(hours), 1):
            raise ValueError(f"current must be 1-D and as long as time; got {load.shape[:-1]}.")
    return History(hours, series, load).running


def _begins_under(level: float, series: History, day: slice) -> bool:
    """Say on which side of the level a series begins. Past two days, only the first has a say."""
    time, values = series.time[day], series.values[day]
    start = np.median(values)
    if (values[0] - level) * (start - level) <= 0:
        # It crossed within hours: in a start-up transient, or at the end of a very short life.
        if series.span <= 2 * BASELINE_HOURS:
            n_early = min(np.sum(time <= time[0] + series.span / 20), len(series.time) // 20)
            start = np.median(values[: max(n_early, 1)])
        elif time[-1] > time[0]:  # a robust line passes a transient by, and follows a decline
            rows = np.unique(time.searchsorted(np.linspace(time[0], time[-1], 50)))
            start = theilslopes(values[rows], time[rows] - time[0], method="joint").intercept
    if math.isclose(start, level, rel_tol=1e-12):
        others = series.values[series.values != level]
        return bool(len(others) and others[0] > level)
    return bool(start < level)


def _check_baseline(rule: EndOfLife, series: History, day: slice) -> None:
    """Refuse a percentage of a value that does not stand for a new stack."""
    values, baseline = series.values[day], float(rule.baseline or 0)
    if abs(baseline) <= max(values.std(), series.values.std() / 2):
        if UsualRange.of(series.values).overloads(series.values).any():
            raise ValueError(
                f"the signal has a reading of {np.abs(series.values).max():.4g}, far out of its "
                "scale; set it aside, as LogScreener does."
            )
        raise ValueError(
            "the signal starts near 0, so a percentage of it means nothing; give `threshold=` as "
            "a level."
        )
    rows = slice(max(len(values), _ROWS_TO_SEE_THE_LOAD))
    values, current = series.values[rows], series.load[rows, :1].ravel()
    swings = len(values) > 5 and values.std() > abs(rule.level - baseline) / 2
    varies = swings and len(current) and np.ptp(current) > 0
    if varies and abs(np.corrcoef(values, current)[0, 1]) > _FOLLOWS_THE_LOAD:
        raise ValueError(
            f"the signal follows the load, so {rule.threshold} of it is no measure of ageing; "
            "use ReferenceVoltageTransformer, or give a level or a baseline."
        )
