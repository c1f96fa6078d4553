"""How wrong a forecaster has been on a stack's own past, as a process to add to its paths."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skfcprog._ageing.load_terms import SET_POINT_JITTER
from skfcprog._utils.jit import kernel
from skfcprog._utils.linear_algebra import solve_non_negative
from skfcprog._utils.normals import normals
from skfcprog._utils.robust import CLIP_SPREADS, robust_spread
from skfcprog._utils.validation import FloatArray
from skfcprog.base._history import History, TooShortError
from skfcprog.base._load_plan import LoadPlan

_ORIGIN_SHARES = np.linspace(0.3, 0.9, 6)
_ROWS_PER_ORIGIN = 100
# Overlapping forecasts from one record hold only a handful of independent errors, so their
# size is itself uncertain: each path scales them as a Student-t with this many degrees would.
_DEGREES_OF_FREEDOM = 5
# No lead's squared error is expected under this share of the mean, or it would decide the fit.
_REWEIGHTINGS = 5
_LEAST_EXPECTED = 0.02
# An error that passes lasts about as long as a dip: a day or two in a test of 1000 h.
_OFFSETS_A_HISTORY = 20
PATHS_FOR_A_VARIANCE = 250

Forecast = Callable[[History, FloatArray, LoadPlan], FloatArray]


@dataclass(frozen=True)
class PastErrors:
    """Out-of-sample errors, each with how far ahead it was and how much history lay behind."""

    error: FloatArray
    lead: FloatArray
    span: FloatArray

    @classmethod
    def collect(
        cls, history: History, forecast: Forecast, at_known_loads: bool = False
    ) -> "PastErrors":
        """Call `forecast` from rolling origins; it may return a row for each of several models.

        `at_known_loads`, only the currents count at which the stack had run by an origin.
        """
        errors, leads, spans = [], [], []
        origins = history.time[0] + (_ORIGIN_SHARES + 1e-9) * history.span
        for n_known in np.unique(np.searchsorted(history.time, origins, side="right")):
            past, n_later = history.until(history.time[n_known - 1]), len(history.time) - n_known
            rows = np.arange(n_known, len(history.time), max(-(-n_later // _ROWS_PER_ORIGIN), 1))
            if at_known_loads and history.load.shape[1]:
                rows = rows[_has_met(past.running.load[:, 0], history.load[rows, 0])]
            if not len(rows):
                continue
            time, position = np.unique(history.time[rows], return_inverse=True)
            try:
                predicted = forecast(past, time, LoadPlan(past, history.row_time, history.row_load))
            except TooShortError:
                continue
            errors.append(history.values[rows] - predicted[..., position])
            leads.append(history.time[rows] - past.end)
            spans.append(np.full(len(rows), past.span or history.step))
        return cls(*(np.hstack(blocks or [[]]) for blocks in (errors, leads, spans)))

    def squared(self) -> FloatArray:
        """Return the squared errors, with spikes cut down to the size of the larger others."""
        return np.minimum(self.error**2, (CLIP_SPREADS * robust_spread(self.error)) ** 2)


def _has_met(past: FloatArray, currents: FloatArray) -> np.ndarray:
    margin = SET_POINT_JITTER * np.abs(past).max()
    return ~((currents < past.min() - margin) | (currents > past.max() + margin))


@dataclass(frozen=True)
class ErrorProcess:
    """A passing offset, a random walk and a wrong slope, which add up to the errors seen."""

    offset_variance: float
    walk_variance: float
    slope_variance: float
    offset_hours: float

    @classmethod
    def fit(cls, errors: PastErrors, history: History, noise: float) -> "ErrorProcess":
        """Fit the growth of the squared error with the lead; `noise` is what stays out of it."""
        squared, span = errors.squared(), history.span or history.step
        if not len(squared):  # too short to test on itself, so the slope is anyone's guess
            return cls(0.0, 0.0, float(np.ptp(history.values) / span) ** 2, span)
        if not squared.any():
            return cls(0.0, 0.0, 0.0, span)
        size = squared.mean()
        lead = errors.lead / span
        # A walk also spoils the slope that was estimated from it, the more the shorter the past.
        design = np.column_stack([np.ones_like(lead), lead + lead**2 * span / errors.span, lead**2])
        expected = np.ones_like(lead)
        for _ in range(_REWEIGHTINGS):  # reweighting gives the Gaussian maximum likelihood
            terms = solve_non_negative(design / expected[:, None], squared / size / expected)
            expected = np.maximum(design @ terms, _LEAST_EXPECTED)
        offset, walk, slope = terms * size
        offset_hours = span / _OFFSETS_A_HISTORY
        return cls(max(offset - noise**2, 0.0), walk / span, (walk + slope) / span**2, offset_hours)

    def widen(
        self, paths: FloatArray, lead: FloatArray, sign: float, rng: np.random.Generator
    ) -> None:
        """Add to `paths` (n_leads, n_paths) the variance that they lack at each lead."""
        wanted = self.offset_variance + self.walk_variance * lead + self.slope_variance * lead**2
        lacking = np.maximum(wanted - paths[:, :PATHS_FOR_A_VARIANCE].var(axis=1), 0)
        if not lacking.any():
            return
        share = sign * np.sqrt(lacking / np.maximum(wanted, np.finfo(float).tiny))
        size = np.sqrt(_DEGREES_OF_FREEDOM / rng.chisquare(_DEGREES_OF_FREEDOM, paths.shape[1]))
        spreads = np.sqrt([self.offset_variance, self.walk_variance, self.slope_variance])
        _add_errors(paths, lead, share, size, spreads, self.offset_hours, rng)


@kernel
def _add_errors(
    paths: FloatArray,
    lead: FloatArray,
    share: FloatArray,
    size: FloatArray,
    spreads: FloatArray,
    offset_hours: float,
    rng: np.random.Generator,
) -> None:
    n_paths, (offset_spread, walk_spread, slope_spread) = paths.shape[1], spreads
    offset, slope = normals(n_paths, True, rng), normals(n_paths, True, rng)
    walk = np.zeros(n_paths)
    for k in range(len(lead)):
        gap = lead[k] - (lead[k - 1] if k else 0.0)
        kept, out = np.exp(-gap / offset_hours), paths[k]
        offset_step, walk_step = np.sqrt(1 - kept**2), walk_spread * np.sqrt(gap)
        for_offset, for_walk = normals(n_paths, True, rng), normals(n_paths, True, rng)
        for i in range(n_paths):
            offset[i] = kept * offset[i] + offset_step * for_offset[i]
            walk[i] += walk_step * for_walk[i]
            error = offset_spread * offset[i] + walk[i] + slope_spread * lead[k] * slope[i]
            out[i] += share[k] * size[i] * error
