"""Find what a learner needs beyond its last few values: cycles, recoveries and earlier loads.

A stack wanders, and any slow wave fits a part of that. So each candidate is judged on whitened
series, by its odds against the noise that is left.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import median_filter
from scipy.signal import find_peaks, lfilter
from scipy.special import logsumexp, ndtri
from scipy.stats import rankdata

from skfcprog._learners.whitening import best_smoothing, innovations
from skfcprog._utils.robust import clip_spikes
from skfcprog._utils.validation import FloatArray
from skfcprog.base import NOISE_FLOOR

# A pattern is taken at odds of twenty to one.
_LEAST_LOG_ODDS = 3.0
_MOST_PATTERNS = 6
_FEWEST_POINTS = 24
# Two like events are no cycle yet. A period has as many steps, or it could not be drawn.
_FEWEST_REPEATS = 3
# So many harmonics draw the sawtooth of a recovery at regular stops.
_MOST_HARMONICS = 16
# A harmonic's power is equally likely to be any of these multiples of the noise's.
_HARMONIC_POWERS = np.array([[1.0], [5.0], [50.0]])
# The spectrum is so many times as fine as the record resolves, and the noise's power is its median
# over so many resolved frequencies.
_OVERSAMPLING = 32
_NOISE_WINDOW = 31
# Regular recoveries are sought among the largest steps, with up to so many periods between two.
_LARGEST_STEPS = 16
_MOST_RECOVERIES = 60
_MOST_LAGS = 48


class Cycle(NamedTuple):
    """A wave of any shape, whose `period` is in steps."""

    period: float
    n_harmonics: int

    def inputs(self, steps: np.ndarray, load: FloatArray) -> FloatArray:
        """Return a sine and a cosine for each harmonic, with a variance of 1 in all."""
        turns = np.outer(steps / self.period, np.arange(1, self.n_harmonics + 1))
        waves = np.hstack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])
        return waves / np.sqrt(self.n_harmonics)


class Recovery(NamedTuple):
    """A loss that builds up, and goes at once every `period` steps; once at the step `first`."""

    period: float
    first: int

    def inputs(self, steps: np.ndarray, load: FloatArray) -> FloatArray:
        """Return the share of the period since the last one and its root, each about 0."""
        share = (steps - self.first + 0.5) / self.period % 1
        return 3 * np.column_stack([share - 1 / 2, np.sqrt(share) - 2 / 3])


class LoadLag(NamedTuple):
    """A load column as it was so many `steps` ago, or as its running mean over about so many."""

    column: int
    steps: int
    is_a_delay: bool

    def inputs(self, steps: np.ndarray, load: FloatArray) -> FloatArray:
        """Return its difference from the present load, which is 0 once the stack has settled."""
        own = load[:, self.column] - load[0, self.column]
        if self.is_a_delay:
            earlier = own[np.maximum(np.arange(len(own)) - self.steps, 0)]
        else:
            kept = np.exp(-1 / self.steps)
            earlier = lfilter([1 - kept], [1, -kept], own)
        return (earlier - own)[:, None]


Pattern: TypeAlias = Cycle | Recovery | LoadLag


class _Candidate(NamedTuple):
    log_odds: float
    pattern: Pattern


@dataclass(frozen=True)
class Patterns:
    """Those that a series shows."""

    found: tuple[Pattern, ...] = ()

    @property
    def periods(self) -> list[float]:
        return [one.period for one in self.found if not isinstance(one, LoadLag)]

    def inputs(self, load: FloatArray, n_early: int = 0) -> FloatArray:
        """Return their inputs for a learner. `load` begins `n_early` steps before the series."""
        steps = np.arange(len(load)) - n_early
        return np.hstack([load[:, :0], *(one.inputs(steps, load) for one in self.found)])

    def with_one(self, pattern: Pattern) -> "Patterns":
        return replace(self, found=(*self.found, pattern))


class PatternSearch:
    """A series on equal steps, which of them were `measured`, and the standardised `load`."""

    def __init__(self, series: FloatArray, measured: np.ndarray, load: FloatArray) -> None:
        # With the last value held through a gap, what a stop gives back shows as one step.
        latest = np.maximum.accumulate(np.where(measured, np.arange(len(series)), 0))
        self._series, self._measured, self._load = series[latest], measured, load
        self._plain = np.column_stack([np.arange(len(load)) / len(load), load, load[:, :1] ** 2])
        self.patterns = Patterns()
        self._regress()

    def take_periods(self, periods: Sequence[float]) -> None:
        """Add these cycles, each with the harmonics and the recovery that the series supports."""
        for period in periods:
            recovery = self._best_recovery([period], tries_others=False)
            if recovery and recovery.log_odds > _LEAST_LOG_ODDS:
                self._add(recovery.pattern)
            log_odds = self._log_odds_of_cycles(np.array([1 / period]))
            self._add(Cycle(period, int(log_odds.argmax()) + 1))

    def find(self, usual_periods: Sequence[float] = (), with_recoveries: bool = True) -> None:
        """Add lags of the load, and what repeats unless there are no `usual_periods` to favour."""
        while len(self.patterns.found) < _MOST_PATTERNS and self._measured.sum() >= _FEWEST_POINTS:
            # What a daily load does must not pass for a daily cycle, so the load comes first.
            best = _likeliest(self._best_load_lag())
            if best is None and usual_periods:
                recovery = self._best_recovery(usual_periods) if with_recoveries else None
                best = _likeliest(self._best_cycle(usual_periods), recovery)
            if best is None:
                break
            self._add(best)

    def _add(self, pattern: Pattern) -> None:
        self.patterns = self.patterns.with_one(pattern)
        self._regress()

    def _regress(self) -> None:
        """Set the series' `fitted` part by the patterns so far, and its whitened remainder."""
        inputs = self.patterns.inputs(self._load)
        # Each may also grow or fade, or the search would explain that by two cycles that beat.
        fading = inputs * np.linspace(-1, 1, len(inputs))[:, None]
        design, rest = np.hstack([inputs, fading, self._plain]), self._series
        for _ in range(2):  # the wander is known only once the patterns are out of it
            self._smoothing = best_smoothing(rest)
            self._design, target = self._whitened(design), self._whitened(self._series[:, None])
            coefficients = np.linalg.lstsq(self._design, target[:, 0], rcond=1e-8)[0]
            rest = self._series - design @ coefficients
        # Where nothing was measured the coefficients are free, so the gaps are bridged.
        steps, fitted = np.arange(len(inputs)), inputs @ coefficients[: inputs.shape[1]]
        self.fitted = np.interp(steps, steps[self._measured], fitted[self._measured])
        self._unclipped = self._whitened(rest[:, None])[:, 0]
        self._rest = clip_spikes(self._unclipped)
        self._noise = max(float(np.mean(self._rest**2)), NOISE_FLOOR**2)

    def _whitened(self, columns: FloatArray) -> FloatArray:
        return innovations(columns, self._smoothing) * self._measured[:, None]

    def _best_load_lag(self) -> _Candidate | None:
        if not (candidates := tuple(self._load_lags())):
            return None
        terms = self._whitened(Patterns(candidates).inputs(self._load))
        terms -= self._design @ np.linalg.lstsq(self._design, terms, rcond=1e-8)[0]
        sizes = (terms**2).sum(axis=0)
        n = self._measured.sum()
        explained = (self._rest @ terms) ** 2 / np.where(sizes > 1e-6, sizes, np.inf)
        log_likelihood = explained / (2 * self._noise) * n / len(self._rest)
        log_odds = log_likelihood.max() - np.log(n) / 2 - np.log(len(candidates))
        return _Candidate(log_odds, candidates[log_likelihood.argmax()])

    def _load_lags(self) -> Iterator[LoadLag]:
        longest = len(self._load) // (4 * _FEWEST_REPEATS)
        for column in range(self._load.shape[1]):
            for steps in np.unique(np.geomspace(1, longest, 12).round()):
                yield LoadLag(column, int(steps), is_a_delay=False)
            for steps in range(1, min(longest, _MOST_LAGS) + 1):
                yield LoadLag(column, steps, is_a_delay=True)

    def _best_cycle(self, usual_periods: Sequence[float]) -> _Candidate | None:
        n = len(self._series)
        free = np.arange(1, _OVERSAMPLING * n // 2) / (_OVERSAMPLING * n)
        frequencies = np.append(1 / np.array(usual_periods), free)
        is_usual = np.arange(len(frequencies)) < len(usual_periods)
        is_open = (frequencies >= _FEWEST_REPEATS / n) & (frequencies <= 1 / _FEWEST_REPEATS)
        if not is_open.any():
            return None
        frequencies, is_usual = frequencies[is_open], is_usual[is_open]
        # The usual periods share half of the prior. A harmonic k resolves k times as many others.
        n_rivals = np.where(is_usual, 2 * len(usual_periods), n * _harmonics()[:, None])
        log_odds = self._log_odds_of_cycles(frequencies) - np.log(n_rivals)
        n_more, best = np.unravel_index(log_odds.argmax(), log_odds.shape)
        return _Candidate(log_odds.max(), Cycle(1 / float(frequencies[best]), int(n_more) + 1))

    def _best_recovery(
        self, usual_periods: Sequence[float], tries_others: bool = True
    ) -> _Candidate | None:
        """Go by the steps' ranks, so that one or two large ones cannot decide."""
        n = len(self._series)
        steps = lfilter([1], [1, -self._smoothing], self._unclipped[::-1])[::-1]
        scores = ndtri(rankdata(steps) / (n + 1)) * self._measured
        peaks = find_peaks(np.abs(steps))[0]
        largest = peaks[np.argsort(-np.abs(steps[peaks]))[:_LARGEST_STEPS]]
        gaps = (largest[:, None] - largest)[..., None] / np.arange(1, _MOST_RECOVERIES + 1)
        others = gaps.reshape(len(largest), gaps[:1].size)[:, : None if tries_others else 0]
        periods = np.hstack([np.tile(usual_periods, (len(largest), 1)), others])
        is_open = (periods >= max(n / _MOST_RECOVERIES, _FEWEST_REPEATS)) & (
            periods <= n / _FEWEST_REPEATS
        )
        anchor, column = np.nonzero(is_open)
        if not len(anchor):
            return None
        period, first = periods[is_open], largest[anchor]
        turns = np.arange(_MOST_RECOVERIES + 1) - (first // period)[:, None]
        times = np.rint(first[:, None] + turns * period[:, None]).astype(np.intp)
        log_likelihood = (scores[times % n] * (times < n)).sum(axis=1) ** 2 / (times < n).sum(
            axis=1
        )
        # Each period has as many phases, and a step may go either way.
        n_rivals = np.where(column < len(usual_periods), 4 * len(usual_periods) * period, n**2)
        log_odds = log_likelihood / 2 - np.log(n_rivals)
        best = log_odds.argmax()
        return _Candidate(log_odds[best], Recovery(float(period[best]), int(first[best])))

    def _log_odds_of_cycles(self, frequencies: FloatArray) -> FloatArray:
        """Return them with a row for each number of harmonics, and a column for each frequency."""
        n = len(self._series)
        power = np.abs(np.fft.rfft(self._rest, _OVERSAMPLING * n)) ** 2 / n
        local = median_filter(power[::_OVERSAMPLING], _NOISE_WINDOW, mode="mirror") / np.log(2)
        power /= np.maximum(np.repeat(local, _OVERSAMPLING)[: len(power)], self._noise)
        by_size = power * _HARMONIC_POWERS / (1 + _HARMONIC_POWERS) - np.log1p(_HARMONIC_POWERS)
        evidence = np.append(logsumexp(by_size, axis=0, b=1 / len(by_size)), -np.inf)
        lines = np.rint(np.outer(_harmonics(), frequencies) * _OVERSAMPLING * n).astype(np.intp)
        log_prior = -np.log(_harmonics() * (_harmonics() + 1))[:, None]
        return np.cumsum(evidence[np.minimum(lines, len(power))], axis=0) + log_prior


def _likeliest(*candidates: _Candidate | None) -> Pattern | None:
    likely = [one for one in candidates if one and one.log_odds > _LEAST_LOG_ODDS]
    return max(likely, key=lambda one: one.log_odds).pattern if likely else None


def _harmonics() -> np.ndarray:
    return np.arange(1, _MOST_HARMONICS + 1)


def useful_lags(series: FloatArray) -> int:
    """Return how many of a series' last values tell of its next, by Akaike's criterion."""
    n, most = len(series), min(_MOST_LAGS, len(series) // 4)
    covariance = autocovariance(series)[: most + 1]
    covariance[0] += NOISE_FLOOR
    # The squares of this factor's diagonal are the errors of the autoregressions of each order.
    log_errors = 2 * np.log(np.diag(np.linalg.cholesky(toeplitz(covariance))))
    return max(int(np.argmin(n * log_errors + 2 * np.arange(most + 1))), 1)


def autocovariance(series: FloatArray) -> FloatArray:
    spectrum = np.fft.rfft(series - series.mean(), 2 * len(series))
    return np.fft.irfft(np.abs(spectrum) ** 2)[: len(series)] / len(series)
