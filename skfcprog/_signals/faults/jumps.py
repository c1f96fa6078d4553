"""The one test for a jump: a lasting step that is large against the series' own behaviour.

A swap, a recalibration and a channel that starts to lag all show so. Noise, dips and recoveries
set the scale.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfcprog._signals.load import load_band
from skfcprog._utils.robust import robust_spread
from skfcprog._utils.series import odd_stride, runs, sample, sample_where
from skfcprog._utils.validation import FloatArray

# A step shows between the medians of the nearest points, and lasts if it does over further ones.
_NEAR = 3
_FAR = 24
_FEWEST_POINTS = 8
# A stack must have warmed up and shown its scatter before, and the step must outlast a transient.
_HOURS_BEFORE = 12.0
_HOURS_AFTER = 2.0
# A jump is so many times the usual change between near points, and so many times the dips and
# recoveries. The largest of those is left out, as it may be a second jump.
_JUMP_SIGMAS = 8.0
_RECOVERY_FACTOR = 2.0
# Dips and recoveries are assumed to be at least this share of the signal, even if none was seen.
# After several known stops, it would have shown them, and half of that is expected.
_USUAL_RECOVERY = 0.004
# A longer run builds up more loss for a stop to give back. Until a stack has shown so many restarts
# after such runs, one may give back this share of the signal: the most that the measured stacks do.
_RESTARTS_SEEN = 3
DEEPEST_RECOVERY = 0.02
# A jump must make this share of its size in one step, or in two if a mean straddles it.
# A real fall passes through the values in between.
_SUDDEN_SHARE = 0.7
# At open circuit the voltage is over this share above that at any usual load.
_OPEN_CIRCUIT = 0.08
_LASTING_SHARE = 0.02  # of the rows
_SCREEN = 0.75  # of the limit, as a step itself adds to the scatter of a short series
_TURNS = 4
_ROWS_SAMPLED = 100_000


class Step(NamedTuple):
    """The first point after a step, the step's size, and how far that may be off."""

    first: int
    size: float
    error: float


class Steps:
    """How a series steps at each of its points, besides its trend. They may be `means` of rows."""

    def __init__(self, hours: FloatArray, values: FloatArray, means: bool = True) -> None:
        self.hours, self.values, self.means = hours, values, means
        sparse = len(values) < 2 * _FAR
        self.width = 1 if sparse else _NEAR
        self.far_width = _NEAR if sparse else _FAR
        self.near = _changes(hours, values, self.width)

    @cached_property
    def far(self) -> FloatArray:
        return _changes(self.hours, self.values, self.far_width)

    @cached_property
    def single(self) -> FloatArray:
        return _changes(self.hours, self.values, 1)

    def largest(self, first: int, last: int) -> Step:
        """Return the largest step to one of these points, such as those of a given day."""
        first, last = np.clip([first, last], 1, len(self.values) - 1)
        at = first + int(np.abs(self.near[first : last + 1]).argmax())
        return self._at(at)

    def jumps(self, restarts: FloatArray, ageing: float) -> list[Step]:
        """Return the steps that are jumps.

        `restarts` are the hours of the known stops, and `ageing` the sign of a loss.
        """
        if len(self.values) < _FEWEST_POINTS:
            return []
        # Most series have no step to speak of, which spares them the rest.
        if np.abs(self.near).max() < _JUMP_SIGMAS * robust_spread(self.near) * _SCREEN:
            return []
        peaks = [self._at(at) for at in self._peaks()]
        found = []
        for step in filter(self._may_be_a_jump, peaks[:_NEAR]):
            others = sorted(self._lasting_size(one) for one in peaks if one is not step)
            expected = _USUAL_RECOVERY / (1 if len(restarts) <= _RESTARTS_SEEN else 2)
            usual = max([*others[-2:-1], expected * np.median(np.abs(self.values))])
            limit = max(self._noise_limit(step), _RECOVERY_FACTOR * usual)
            if len(self.values) - step.first < self.far_width:  # it may yet prove to be a dip
                limit *= _RECOVERY_FACTOR
            if step.size * ageing < 0 and self._follows_a_rare_run(step, restarts):
                limit = max(limit, DEEPEST_RECOVERY * abs(self.values[step.first]))
            undone = any(self._undoes(one, step) for one in peaks)
            if self._lasting_size(step) > limit and not undone:
                found.append(step)
        first_found = min((step.first for step in found), default=np.inf)
        hidden = [step for step in self._break_with_the_past() if step.first < first_found - _NEAR]
        return hidden + sorted(found)

    def _break_with_the_past(self) -> list[Step]:
        """Return the first step deeper than any recovery, if most of the rest stays beyond it.

        Readings that are garbled from there on have steps of their own, which would hide it.
        """
        sizes, levels = np.abs(np.diff(self.values)), np.abs(self.values[:-1])
        first = 1 + int(np.argmax(sizes > _RECOVERY_FACTOR * DEEPEST_RECOVERY * levels))
        before, after = self.values[:first], self.values[first:]
        if min(len(before), len(after)) < _FAR or not self._may_be_a_jump(
            step := Step(first, float(self.far[first]), robust_spread(self.near[:first]))
        ):
            return []
        level, past_range = abs(before[-1]), np.ptp(before)
        # The next days show whether it was a dip, which the ageing of the rest would hide.
        later = np.array([np.median(after[: 4 * _FAR]), np.median(after)])
        lasting = min(abs(step.size), *(np.sign(step.size) * (later - before[-1])))
        limit = max(past_range, _RECOVERY_FACTOR * DEEPEST_RECOVERY * level)
        # A signal that grows from 0 has no level for a step to be a share of.
        return [step] if lasting > limit and past_range < level / 2 else []

    def _follows_a_rare_run(self, step: Step, restarts: FloatArray) -> bool:
        """Whether it is at a restart, and few others came after a run of half that length."""
        at_the_step = np.abs(self.hours.searchsorted(restarts) - step.first) <= _NEAR
        run_lengths = np.diff(restarts, prepend=self.hours[0])
        like_runs = run_lengths >= run_lengths[at_the_step].max(initial=0) / 2
        return bool(at_the_step.any() and like_runs.sum() <= _RESTARTS_SEEN)

    def _may_be_a_jump(self, step: Step) -> bool:
        """Whether the log shows enough on both sides, and the step is sudden."""
        before, after = self.hours[: step.first], self.hours[step.first :]
        if min(len(before), len(after)) < min(self.width + 1, _NEAR):
            return False
        singles = np.sign(step.size) * self.single[step.first - 1 : step.first + 2]
        sudden = np.sort(singles)[-1 - self.means :].sum() > _SUDDEN_SHARE * abs(
            self.far[step.first]
        )
        return bool(sudden and np.ptp(before) >= _HOURS_BEFORE and np.ptp(after) >= _HOURS_AFTER)

    def _lasting_size(self, step: Step) -> float:
        return min(abs(step.size), float(np.sign(step.size) * self.far[step.first]))

    def _noise_limit(self, step: Step) -> float:
        """Return the step that noise and wander may make there, by the rest of the series."""
        without = self.values - step.size * (np.arange(len(self.values)) >= step.first)
        near, far = (_changes(self.hours, without, width) for width in (self.width, self.far_width))
        scatter = max(robust_spread(near), robust_spread(far) / 2)
        # A level wanders more over hours in which it was not seen.
        steps = np.diff(self.hours)
        scatter *= np.sqrt(max(steps[step.first - 1] / np.median(steps) / _FAR, 1))
        # One digit of a coarse sensor is no jump.
        digit = np.diff(np.unique(self.values)).min() * (np.mean(np.diff(self.values) == 0) > 0.5)
        return float(max(_JUMP_SIGMAS * scatter, 1.5 * digit))

    def _undoes(self, one: Step, other: Step) -> bool:
        """Whether the two are the ends of a dip."""
        close = abs(one.first - other.first) <= 2 * self.far_width
        return close and 0.5 * other.size**2 < -one.size * other.size < 2 * other.size**2

    def _at(self, at: int) -> Step:
        """Return the step at about this point.

        A median steps at several points alike, so the single points say at which.
        """
        around = np.arange(max(at - self.width + 1, 1), min(at + self.width, len(self.values)))
        first = around[(np.sign(self.near[at]) * self.single[around]).argmax()]
        return Step(int(first), float(self.near[first]), robust_spread(self.near))

    def _peaks(self) -> list[int]:
        """Return the points with the largest steps, each standing for those about it."""
        sizes, peaks = np.abs(self.near), []
        for _ in range(2 * _NEAR):
            if sizes[at := int(sizes.argmax())] > 0:
                peaks.append(at)
                sizes[max(at - self.width, 0) : at + self.width + 1] = 0
        return peaks


def _changes(hours: FloatArray, values: FloatArray, width: int) -> FloatArray:
    """Return the median from each point on, less that before it and less the trend's share."""

    rows = np.arange(1, len(values))
    first, last = np.maximum(rows - width, 0), np.minimum(rows + width, len(values)) - 1
    # With blanks after the end, one rolling median serves both sides.
    medians = (
        pd.Series(np.append(values, np.full(width - 1, np.nan)))
        .rolling(width, 1)
        .median()
        .to_numpy()
    )
    change = medians[rows + width - 1] - medians[rows - 1]

    def middle(first: np.ndarray, last: np.ndarray) -> FloatArray:
        return (hours[(first + last) // 2] + hours[(first + last + 1) // 2]) / 2

    apart = np.maximum(middle(rows, last) - middle(first, rows - 1), 1e-9)
    rate = pd.Series(change / apart).rolling(8 * width + 1, min_periods=1, center=True).median()
    return np.append(0, change - rate.to_numpy() * apart)


class HourlyLevel:
    """The logarithm of a raw signal in each hour, less its usual value at each row's current."""

    def __init__(self, time: FloatArray, values: FloatArray, load: FloatArray) -> None:
        self.rows = np.arange(0, len(time), odd_stride(len(time), _ROWS_SAMPLED))
        logs = pd.Series(np.log(values[self.rows]))
        band = load_band(load[self.rows])
        hours, self._hour = np.unique(np.floor(time[self.rows] - time[0]), return_inverse=True)
        level: pd.Series | float = 0.0
        # A step blurs the usual values, so the two are taken out of each other in turns.
        for _ in range(_TURNS):
            self._residuals = logs - (logs - level).groupby(band).transform("median")
            level = self._residuals.groupby(self._hour // _NEAR).transform("mean")
        self.hours: FloatArray = time[0] + hours
        self.values: FloatArray = self._residuals.groupby(self._hour).median().to_numpy()

    def steps(self) -> Steps:
        """Return the level's steps. Hours without a reading are left out, as most are stops."""
        # The level is a logarithm, so 1 more than it is the signal as a share of its usual value.
        return Steps(np.arange(len(self.hours), dtype=np.float64), 1 + self.values)

    def is_sudden(self, step: Step) -> bool:
        """Whether one row to the next makes it, as a collapse within the hour does not."""
        start, stop = self._hour.searchsorted([step.first - 2, step.first + 2])
        changes = np.sign(step.size) * np.diff(self._residuals[start:stop])
        return bool(changes.max() > _SUDDEN_SHARE * abs(step.size))

    def first_row(self, step: Step) -> int:
        """Return the row that parts the readings about a step best."""
        start, stop = self._hour.searchsorted([step.first - 1, step.first + 1])
        middle = self.values[step.first] - step.size / 2
        stepped = np.sign(step.size) * (self._residuals[start:stop].to_numpy() - middle) > 0
        return int(self.rows[min(start + 1 + np.cumsum(1 - 2 * stepped).argmax(), stop - 1)])


def find_rescalings(
    current: FloatArray, voltage: FloatArray, stopped: np.ndarray
) -> list[tuple[int, float]]:
    """Return the row and the factor where the current changes its scale so far as to seem to stop.

    In a real stop the voltage goes to open circuit or to 0. `stopped` is what the current shows.
    """
    found = []
    for start, stop in runs(stopped):
        if stop - start < max(_FAR, _LASTING_SHARE * len(stopped)):
            continue
        inside = slice(start, stop)
        small, volts = (np.abs(sample(column[inside], _FAR)) for column in (current, voltage))
        if not len(volts) or not len(small) or small.min() == 0:
            continue
        length = stop - start
        for edge, outside in (
            (start, slice(max(start - length, 0), start)),
            (stop, slice(stop, stop + length)),
        ):
            large, loaded = (
                np.abs(sample_where(c[outside], ~stopped[outside])) for c in (current, voltage)
            )
            if (
                min(len(loaded), len(large)) >= _NEAR
                and abs(np.median(volts) / np.median(loaded) - 1) < _OPEN_CIRCUIT
            ):
                factor = float(np.median(small) / np.median(large))
                found.append((int(edge), factor if edge == start else 1 / factor))
    return found
