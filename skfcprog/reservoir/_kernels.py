"""Kernels of the echo state network.

The reservoir's matrix is stored by its wrapped diagonals: unit i listens to the units
i + offset. That is as sparse and as random as scattered links, but needs no gathering.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import tanh


class Reservoir(NamedTuple):
    """The state moves to `kept * state + gain * tanh(input @ input_weights + W @ state)`."""

    input_weights: FloatArray
    diagonals: FloatArray
    offsets: NDArray[np.int64]
    kept: float
    gain: float


@kernel
def _add_product(
    diagonals: FloatArray, offsets: NDArray[np.int64], state: FloatArray, out: FloatArray
) -> None:
    n = len(state)
    doubled = np.empty(2 * n)
    second = doubled[n:]
    for i in range(n):
        doubled[i] = second[i] = state[i]
    for d in range(len(offsets)):
        weights, shifted = diagonals[d], doubled[offsets[d] :]
        for i in range(n):
            out[i] += weights[i] * shifted[i]


@kernel
def _update(reservoir: Reservoir, state: FloatArray, inputs: FloatArray, out: FloatArray) -> None:
    """Write the new state and then the inputs to `out`, which is what the readout sees."""
    n = len(state)
    drive = np.zeros(n)
    for a in range(len(inputs)):
        weights, value = reservoir.input_weights[a], inputs[a]
        for i in range(n):
            drive[i] += weights[i] * value
        out[n + a] = value
    _add_product(reservoir.diagonals, reservoir.offsets, state, drive)
    for i in range(n):
        state[i] = out[i] = reservoir.kept * state[i] + reservoir.gain * tanh(drive[i])


@kernel
def collect_states(reservoir: Reservoir, inputs: FloatArray) -> FloatArray:
    """Drive the reservoir from rest; return a row of states and inputs for each step."""
    state = np.zeros(reservoir.diagonals.shape[1])
    rows = np.empty((len(inputs), len(state) + inputs.shape[1]))
    for k in range(len(inputs)):
        _update(reservoir, state, inputs[k], rows[k])
    return rows


@kernel
def run_free(
    reservoir: Reservoir,
    readout: FloatArray,
    state: FloatArray,
    lags: FloatArray,
    load: FloatArray,
    bounds: tuple[float, float],
) -> FloatArray:
    """Feed each output back as the newest lag. The inputs are the lags, the load and a 1."""
    state, row, outputs = state.copy(), np.empty(len(readout)), np.empty(len(load))
    inputs, n_lags = np.ones(len(reservoir.input_weights)), len(lags)
    for a in range(n_lags):
        inputs[a] = lags[a]
    for k in range(len(load)):
        for a in range(load.shape[1]):
            inputs[n_lags + a] = load[k, a]
        _update(reservoir, state, inputs, row)
        output = 0.0
        for i in range(len(row)):
            output += readout[i] * row[i]
        for a in range(n_lags - 1):
            inputs[a] = inputs[a + 1]
        inputs[n_lags - 1] = outputs[k] = min(max(output, bounds[0]), bounds[1])
    return outputs


@kernel
def leading_block(
    diagonals: FloatArray, offsets: NDArray[np.int64], n_powers: int, size: int
) -> FloatArray:
    """Return a small matrix with the same leading eigenvalues: power steps, then Arnoldi's."""
    n = diagonals.shape[1]
    basis, block = np.ones((size + 1, n)), np.zeros((size + 1, size))
    for step in range(-n_powers, size):
        k = max(step, 0)
        vector = np.zeros(n)
        _add_product(diagonals, offsets, basis[k], vector)
        for j in range(step + 1):
            overlap, other = 0.0, basis[j]
            for i in range(n):
                overlap += other[i] * vector[i]
            for i in range(n):
                vector[i] -= overlap * other[i]
            block[j, k] = overlap
        square = 0.0
        for i in range(n):
            square += vector[i] ** 2
        if step >= 0:
            if square < 1e-18:  # the leading eigenvectors are all found
                return block[: k + 1, : k + 1]
            block[k + 1, k] = np.sqrt(square)
        following, scale = basis[max(step + 1, 0)], 1 / np.sqrt(square)
        for i in range(n):
            following[i] = vector[i] * scale
    return block[:size, :size]
