"""The shapes that a stack's ageing takes. The default forecaster and the learners share them.

With the age t in lengths of the history, a shape is a sum of up to three terms:

    run-in     1 - exp(-t / run_in_time)
    earlier    t up to the knee, or throughout where there is none
    lasting    (max(t - knee, 0) + 0.1) ** power, scaled to go from 0 to 1 over one length

The lasting term is the one that decides the far future, and its coefficient is a loss.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtr, ndtri

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import exp, log

RUN_IN = 0
EARLIER = 1
LASTING = 2
N_TERMS = 3
POWER = 0
KNEE = 1
RUN_IN_TIME = 2
# Without a head start a logarithm would be infinitely steep at first, and the warm-up would
# decide the whole curve.
HEAD_START = 0.1
# No stack stops ageing. Past this age a trend that flattens goes on at the rate that it has then.
FLATTENS_UNTIL = 2.0
# A run-in is mostly over within the history; a slower one is the flattening shape.
_RUN_IN_MEDIAN = 0.15
_RUN_IN_LOG_SPREAD = 0.7


@dataclass(frozen=True)
class Shape:
    """A family of trends, with its prior.

    The power lies in its range, mostly in the middle half, and the knee anywhere in its own.
    `sizes` are the prior standard deviations of the
    three coefficients, in losses over the history; 0 leaves a term out.
    """

    name: str
    probability: float
    powers: tuple[float, float]
    knees: tuple[float, float]
    sizes: tuple[float, float, float]

    @property
    def uses(self) -> tuple[bool, bool]:
        """Which of the two normals of `parameters` change the trend."""
        has_a_range = self.powers[0] < self.powers[1] or self.knees[0] < self.knees[1]
        return has_a_range, self.sizes[RUN_IN] > 0

    def parameters(self, normals: FloatArray) -> FloatArray:
        """Turn two rows of standard normals into a row each of power, knee and run-in time."""
        power = self.powers[0] + expit(normals[0]) * (self.powers[1] - self.powers[0])
        knee = self.knees[0] + ndtr(normals[0]) * (self.knees[1] - self.knees[0])
        run_in_time = _RUN_IN_MEDIAN * np.exp(_RUN_IN_LOG_SPREAD * normals[1])
        return np.array([np.where(np.abs(power) < 1e-4, 1e-4, power), knee, run_in_time])


# The rate of ageing may change, by a log-normal factor with the median CHANGE_FACTOR. The longer it
# has not, the less likely it is to: the probability of no change within w lengths of the history
# is (1 + w) ** -RATE_CHANGES. The shapes allow for such a change in the past, and the default
# forecaster's paths allow for one in the future.
RATE_CHANGES = 1 / 3
CHANGE_FACTOR = 3.0
CHANGE_LOG_SPREAD = 0.7
_KNEES = 0.2, 0.96
_CHANGE_PROBABILITY = 1 - (1 + _KNEES[1] - _KNEES[0]) ** -RATE_CHANGES

# Every measured fuel cell that we know of flattens, about as a logarithm (power 0) does. But a
# run-in may be any share of the loss so far, so such a record may as well go on steadily.
SHAPES = (
    Shape(
        "flattening", (1 - _CHANGE_PROBABILITY) / 2, powers=(-1, 1), knees=(0, 0), sizes=(0, 0, 2)
    ),
    Shape("steady", (1 - _CHANGE_PROBABILITY) / 2, powers=(1, 1), knees=(0, 0), sizes=(2, 0, 2)),
    Shape("speeding-up", _CHANGE_PROBABILITY / 2, powers=(1, 5), knees=(0, 0), sizes=(2, 1, 1)),
    Shape(
        "change-of-rate",
        _CHANGE_PROBABILITY / 2,
        powers=(1, 1),
        knees=_KNEES,
        sizes=(2, 1, CHANGE_FACTOR),
    ),
)


@cache
def shape_members(n_a_shape: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return equally likely members of each shape: their parameters, sizes and log-probability."""
    normals = ndtri((np.arange(n_a_shape) + 0.5) / n_a_shape)
    parameters = [shape.parameters(np.outer([1, not shape.uses[0]], normals)) for shape in SHAPES]
    sizes = np.repeat([shape.sizes for shape in SHAPES], n_a_shape, axis=0).T
    probability = np.repeat([shape.probability for shape in SHAPES], n_a_shape)
    return np.hstack(parameters), sizes, np.log(probability)


def shape_terms(age: FloatArray, parameters: FloatArray) -> FloatArray:
    """Return the terms for each column of `parameters`, in the shape (n_ages, 3, n_columns)."""
    return _terms(np.array(age, dtype=np.float64), np.ascontiguousarray(parameters))


def trend(
    age: FloatArray, parameters: FloatArray, coefficients: FloatArray, points: Any = None
) -> FloatArray:
    """Return a trend for each column of `coefficients`, in the shape (n_ages, n_columns).

    Each goes with the same column of `parameters`, or with the one that `points` names.
    """
    points = np.arange(parameters.shape[1]) if points is None else points
    used, position = np.unique(points, return_inverse=True)
    age, parameters, coefficients = (
        np.array(array, np.float64, order="C") for array in (age, parameters[:, used], coefficients)
    )
    return _trend(age, parameters, coefficients, position)


@kernel
def _terms(age: FloatArray, parameters: FloatArray) -> FloatArray:
    terms, ends = np.empty((len(age), N_TERMS, parameters.shape[1])), _lasting_ends(parameters)
    for k in range(len(age)):
        _write_terms(terms[k], age[k], parameters, ends)
    return terms


@kernel
def _trend(
    age: FloatArray, parameters: FloatArray, coefficients: FloatArray, points: NDArray[np.intp]
) -> FloatArray:
    result, ends = np.empty((len(age), len(points))), _lasting_ends(parameters)
    terms = np.empty((N_TERMS, parameters.shape[1]))
    for k in range(len(age)):
        _write_terms(terms, age[k], parameters, ends)
        for i in range(len(points)):
            total = 0.0
            for a in range(N_TERMS):
                total += coefficients[a, i] * terms[a, points[i]]
            result[k, i] = total
    return result


@kernel
def _lasting_ends(parameters: FloatArray) -> FloatArray:
    """Return what to take off the lasting term, and what to scale it by."""
    ends = np.empty((2, parameters.shape[1]))
    for g in range(parameters.shape[1]):
        ends[0, g] = exp(parameters[POWER, g] * log(HEAD_START))
        ends[1, g] = 1 / (exp(parameters[POWER, g] * log(1 + HEAD_START)) - ends[0, g])
    return ends


@kernel
def _write_terms(terms: FloatArray, t: float, parameters: FloatArray, ends: FloatArray) -> None:
    """Fill `terms` with each shape's terms at one age.

    One loop a term, on rows, so that each runs on SIMD lanes.
    """
    run_in, earlier, lasting = terms[RUN_IN], terms[EARLIER], terms[LASTING]
    power, knee, run_in_time = parameters[POWER], parameters[KNEE], parameters[RUN_IN_TIME]
    start, scale = ends[0], ends[1]
    for g in range(len(power)):
        run_in[g] = 1 - exp(-t / run_in_time[g])
    for g in range(len(power)):
        earlier[g] = min(t, knee[g]) if knee[g] > 0 else t
    for g in range(len(power)):
        curved = min(t, FLATTENS_UNTIL) if power[g] < 1 else t
        lasting[g] = power[g] * log(max(curved - knee[g], 0.0) + HEAD_START)
    straight = max(t - FLATTENS_UNTIL, 0.0) / (FLATTENS_UNTIL + HEAD_START)
    for g in range(len(power)):
        onwards = 1 + power[g] * straight if power[g] < 1 else 1.0
        lasting[g] = (exp(lasting[g]) * onwards - start[g]) * scale[g]
