"""Normal draws by the thousand, on SIMD lanes."""

import math

import numpy as np

from skfcprog._utils.jit import inline, kernel
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import cos, log

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIX = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LOW_HALF = np.uint64(0xFFFFFFFF)
_ONE_BITS = np.uint64(0x3FF0000000080000)


@inline
def _hash(counter: np.uint64) -> np.uint64:
    """Mix a counter's bits by the output function of SplitMix64."""
    counter = (counter ^ (counter >> np.uint64(30))) * _MIX[0]
    counter = (counter ^ (counter >> np.uint64(27))) * _MIX[1]
    return counter ^ (counter >> np.uint64(31))


@inline
def _uniform(half: np.uint64) -> float:
    """Put 32 bits into the mantissa of a number in (1, 2), and take 1 off."""
    return np.uint64((half << np.uint64(20)) | _ONE_BITS).view(np.float64) - 1


@kernel
def normals(n: int, mirrored: bool, rng: np.random.Generator) -> FloatArray:
    """Return `n` standard normals (Box-Muller, on counters that start from one draw of `rng`).

    `mirrored` makes each odd one the opposite of the one before, which halves the work and
    pins the median of whatever they drive.
    """
    n_pairs = (n + 3) // 4 if mirrored else (n + 1) // 2
    start = _hash(np.uint64(rng.random() * 2.0**53))
    draws = np.empty(2 * n_pairs)
    second = draws[n_pairs:]
    for i in range(n_pairs):
        bits = _hash(start + np.uint64(i) * _GOLDEN)
        radius = math.sqrt(-2 * log(_uniform(bits >> np.uint64(32))))
        turn = _uniform(bits & _LOW_HALF) - 0.5
        cosine = cos(2 * math.pi * turn)
        draws[i] = radius * cosine
        second[i] = math.copysign(radius * math.sqrt(max(1 - cosine * cosine, 0.0)), turn)
    if not mirrored:
        return draws[:n]
    paired = np.empty(2 * len(draws))
    for i in range(len(draws)):
        paired[2 * i], paired[2 * i + 1] = draws[i], -draws[i]
    return paired[:n]
