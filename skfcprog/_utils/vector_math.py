"""Elementary functions without branches or calls, so that a kernel's loop runs on SIMD lanes.

The C library's versions take one value at a time. These agree with them to about 1e-13.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from skfcprog._utils.jit import inline

_LN2 = math.log(2)
_TWO_TO_52 = 2.0**52
_TWO_TO_52_BITS = 0x4330000000000000
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_COS_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2 / (2 * k + 1) for k in range(8, -1, -1))


def _lambert_fraction(depth: int) -> tuple[tuple[np.float32, ...], ...]:
    """Write tanh(x) / x = 1 / (1 + x² / (3 + x² / (5 + ...))) as two polynomials in x²."""
    numerator, denominator = Polynomial([1]), Polynomial([2 * depth + 1])
    for odd in range(2 * depth - 1, 0, -2):
        numerator, denominator = denominator, odd * denominator + Polynomial([0, 1]) * numerator
    return tuple(tuple(part.coef[::-1].astype(np.float32)) for part in (numerator, denominator))


_TANH_NUMERATOR, _TANH_DENOMINATOR = _lambert_fraction(11)
_TANH_SATURATES = np.float32(8)


@inline
def _polynomial(coefficients: tuple[Any, ...], x: Any) -> Any:
    total = np.float32(0)  # which widens to the precision of the arguments
    for coefficient in coefficients:
        total = total * x + coefficient
    return total


@inline
def exp(x: float) -> float:
    """Return the exponential, which saturates past ±700."""
    x = min(max(x, -700.0), 700.0)
    doublings = np.floor(x * (1 / _LN2) + 0.5)
    # Adding 2**52 leaves the integer in the low bits, from where it shifts into the exponent.
    bits = np.float64(doublings + (_TWO_TO_52 + 1023)).view(np.int64) << 52
    return _polynomial(_EXP_SERIES, x - doublings * _LN2) * np.int64(bits).view(np.float64)


@inline
def log(x: float) -> float:
    """Return the logarithm of a positive normal number."""
    bits = np.float64(x).view(np.int64)
    # Split at sqrt(2), which keeps the series' argument smallest.
    exponent = (bits + 0x00095F6200000000) >> 52
    mantissa = np.int64(bits - ((exponent - 1023) << 52)).view(np.float64)
    doublings = np.int64(exponent | _TWO_TO_52_BITS).view(np.float64) - (_TWO_TO_52 + 1023)
    ratio = (mantissa - 1) / (mantissa + 1)
    return doublings * _LN2 + ratio * _polynomial(_ATANH_SERIES, ratio * ratio)


@inline
def tanh(x: float) -> float:
    return 1 - 2 / (exp(2 * x) + 1)


@inline
def single_tanh(x: np.float32) -> np.float32:
    """Return tanh in single precision throughout, right to about 1e-6."""
    x = min(max(x, -_TANH_SATURATES), _TANH_SATURATES)
    return x * _polynomial(_TANH_NUMERATOR, x * x) / _polynomial(_TANH_DENOMINATOR, x * x)


@inline
def cos(x: float) -> float:
    angle = x - 2 * math.pi * np.floor(x * (0.5 / math.pi) + 0.5)
    return _polynomial(_COS_SERIES, angle * angle)


@inline
def arcsinh(x: float) -> float:
    return math.copysign(log(abs(x) + math.sqrt(x * x + 1)), x)
