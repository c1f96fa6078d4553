"""The fleet's shape as a function of wear, and a stack's wear from its paces.

The shared coefficients are the logarithms of the rate at each of `KNOTS`, then the sizes of the
run-in, and then those of the stress. A wear of 1 is about that of the most worn stack.
"""

from typing import NamedTuple

import numpy as np

from skfcprog._ageing.shapes import FLATTENS_UNTIL, HEAD_START
from skfcprog._utils.validation import FloatArray
from skfcprog.population._courses import N_STRETCHES, RUN_IN_TIMES, Courses

KNOTS = np.concatenate([[0, 0.04], np.arange(1, 12) / 10, [1.25, 1.5, FLATTENS_UNTIL]])
N_OF_THE_SHAPE = len(KNOTS) + len(RUN_IN_TIMES)
RATES = slice(len(KNOTS))
RUN_IN = slice(len(KNOTS), N_OF_THE_SHAPE)
STRESS = slice(N_OF_THE_SHAPE, None)
# The rate is constant within each cell, and stays that of the last one past it.
_CELL = 0.02
_CENTRES = _CELL * (np.arange(round(KNOTS[-1] / _CELL)) + 0.5)
_KNOT_SHARES = np.array([np.interp(_CENTRES, KNOTS, knot) for knot in np.eye(len(KNOTS))])
_LOG_RATE_LIMIT = 12.0

# A stack's traits are logarithms: of its pace in each of so many stretches of its record, and of
# the depth of its loss.
PACES = slice(N_STRETCHES)
DEPTH = N_STRETCHES
N_TRAITS = N_STRETCHES + 1
_MIDDLES = (np.arange(N_STRETCHES) + 0.5) / N_STRETCHES
# Their covariance at unit size: of a steady pace, of a pace that walks, and of the depth.
STEADY_PACE, PACE_WALK, OWN_DEPTH = range(3)
TRAIT_PARTS = np.zeros((3, N_TRAITS, N_TRAITS))
TRAIT_PARTS[STEADY_PACE, PACES, PACES] = 1
TRAIT_PARTS[PACE_WALK, PACES, PACES] = np.minimum.outer(_MIDDLES, _MIDDLES)
TRAIT_PARTS[OWN_DEPTH, DEPTH, DEPTH] = 1

# Prior spreads of the log rate, of its slope in log(wear), which is 0 for steady ageing and -1 for
# a logarithm, and of its slope in the wear itself, as where damage breeds damage.
_LOG_RATE_SPREAD = 2.0
_SLOPE_SPREAD = 0.7
_GROWTH_SPREAD = 1.0
_RUN_IN_SPREAD = 0.5  # of the fleet's loss so far


class Linearised(NamedTuple):
    """The modelled loss in each bin, and its derivatives.

    `rate_by_knot` and `rate_by_pace` are those of the logarithm of each bin's rate.
    `stressed_age` is the age at which a stack at the fleet's mean stress would have as much wear.
    """

    loss: FloatArray
    by_coefficient: FloatArray
    by_trait: FloatArray
    rate_by_knot: FloatArray
    rate_by_pace: FloatArray
    stressed_age: FloatArray

    def second_slopes(self, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the derivatives of `sum(weights * by_trait)`, by coefficient and by trait."""
        weighted, of_depth = weights * self.by_trait, weights[..., DEPTH, None]
        of_paces = weighted[..., PACES].sum(axis=2, keepdims=True)
        by_knot = of_paces * self.rate_by_knot + of_depth * self.by_coefficient[..., RATES]
        by_pace = weighted[..., PACES] + of_paces * self.rate_by_pace
        by_pace += of_depth * self.by_trait[..., PACES]
        by_coefficient = np.zeros(self.by_coefficient.shape[::2])
        by_coefficient[:, RATES] = by_knot.sum(axis=1)
        return by_coefficient, np.column_stack([by_pace.sum(axis=1), weighted.sum(axis=(1, 2))])


def prior_of(usual_loss: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the shape's mean and covariance, and what each unit of bending adds."""
    mean, fixed = np.zeros(N_OF_THE_SHAPE), np.zeros((N_OF_THE_SHAPE, N_OF_THE_SHAPE))
    bending = np.zeros((2, *fixed.shape))
    x = np.log((KNOTS + HEAD_START) / (0.5 + HEAD_START))
    mean[RATES] = np.log(usual_loss)
    fixed[RATES, RATES] = _LOG_RATE_SPREAD**2 + _SLOPE_SPREAD**2 * np.outer(x, x)
    fixed[RATES, RATES] += _GROWTH_SPREAD**2 * np.outer(KNOTS - 0.5, KNOTS - 0.5)
    fixed[RUN_IN, RUN_IN] = (_RUN_IN_SPREAD * usual_loss) ** 2 * np.eye(len(RUN_IN_TIMES))
    # The slope takes a random walk from the middle of the record out, and a bump may come and go.
    near, far = np.minimum.outer(abs(x), abs(x)), np.maximum.outer(abs(x), abs(x))
    bending[0, RATES, RATES] = near**2 * (3 * far - near) / 6 * (np.outer(x, x) > 0)
    bending[1, RATES, RATES] = np.eye(len(KNOTS))
    return mean, fixed + 1e-6 * np.diag(np.diag(fixed)), bending


def shape_at(coefficients: FloatArray, wear: FloatArray) -> FloatArray:
    """Return the loss at each wear. A row of `coefficients` goes with a row of `wear`."""
    rate, (cell, into_cell) = _rates(coefficients), _cells(wear)
    before, rows = _CELL * (np.cumsum(rate, axis=1) - rate), np.arange(len(rate))[:, None]
    places = cell + rows * rate.shape[1]  # one flat index is far faster than two
    return before.take(places) + rate.take(places) * into_cell


def held_from(coefficients: FloatArray, wear: float) -> FloatArray:
    """Return the coefficients with a rate that falls no further past this wear."""
    last = int(KNOTS.searchsorted(min(wear, KNOTS[-1])))
    held = coefficients.copy()
    held[:, last : len(KNOTS)] = np.maximum(held[:, last : len(KNOTS)], held[:, last, None])
    return held


def without_a_lasting_pause(
    coefficients: FloatArray, wear: float, memory: FloatArray, flattens: np.ndarray
) -> FloatArray:
    """Return draws whose rate past this wear is no less than the fleet has kept up before it.

    That is its mean over the last share `memory` of the wear, lessened as a logarithm's rate would
    be: up to this wear, or throughout where a draw `flattens`. No lasting ageing falls off faster.
    """
    wear = min(wear, KNOTS[-1])
    ends = wear * np.column_stack([1 - memory, np.ones(len(memory))])
    earlier_rate = np.diff(shape_at(coefficients, ends)) / np.maximum(np.diff(ends), 1e-12)
    ahead = slice(int(KNOTS.searchsorted(wear)), len(KNOTS))
    fall = (ends.mean(axis=1, keepdims=True) + HEAD_START) / (KNOTS[ahead] + HEAD_START)
    least_rate = earlier_rate * np.where(flattens[:, None], fall, fall[:, :1])
    held = coefficients.copy()
    held[:, ahead] = np.maximum(held[:, ahead], np.log(least_rate + 1e-300))
    return held


def linearise(courses: Courses, coefficients: FloatArray, traits: FloatArray) -> Linearised:
    """Linearise each stack's course about these coefficients and traits.

    `coefficients` has a row for each stack, or one for all.
    """
    n_slots = courses.usage.shape[1]
    length = courses.age[:, -1, None, None] / n_slots
    spent = np.clip(courses.age[..., None] - length * np.arange(n_slots), 0, length)
    spent *= courses.conditions.stress(coefficients[:, None, STRESS])[:, None]
    slots_a_stretch = n_slots // N_STRETCHES
    wear_by_slot = spent * np.repeat(np.exp(traits[:, None, PACES]), slots_a_stretch, axis=2)
    wear_by_stretch = wear_by_slot @ np.repeat(np.eye(N_STRETCHES), slots_a_stretch, axis=0)
    wear_by_stress = wear_by_slot @ courses.conditions.log_slopes(coefficients[:, None, STRESS])
    rate, (cell, into_cell) = _rates(coefficients), _cells(wear_by_stretch.sum(axis=2))
    rows, depth = np.arange(len(rate))[:, None], np.exp(traits[:, DEPTH, None, None])
    by_knot = rate[..., None] * _KNOT_SHARES.T
    before = _CELL * (np.cumsum(by_knot, axis=1) - by_knot)
    by_knot = depth * (before[rows, cell] + by_knot[rows, cell] * into_cell[..., None])
    by_wear = depth * rate[rows, cell][..., None]
    # The knots' shares add up to 1, so their derivatives add up to the shape itself.
    ageing, run_in = by_knot.sum(axis=2, keepdims=True), courses.run_in
    return Linearised(
        loss=ageing[..., 0] + (run_in * coefficients[:, None, RUN_IN]).sum(axis=2),
        by_coefficient=np.concatenate([by_knot, run_in, by_wear * wear_by_stress], axis=2),
        by_trait=np.concatenate([by_wear * wear_by_stretch, ageing], axis=2),
        rate_by_knot=_KNOT_SHARES.T[cell],
        rate_by_pace=np.gradient(np.log(rate), _CELL, axis=1)[rows, cell, None] * wear_by_stretch,
        stressed_age=spent.sum(axis=2),
    )


def _rates(coefficients: FloatArray) -> FloatArray:
    log_rates = coefficients[:, RATES] @ _KNOT_SHARES
    return np.exp(np.clip(log_rates, -_LOG_RATE_LIMIT, _LOG_RATE_LIMIT))


def _cells(wear: FloatArray) -> tuple[np.ndarray, FloatArray]:
    cell = np.minimum(wear / _CELL, len(_CENTRES) - 1).astype(np.intp)
    return cell, wear - _CELL * cell
