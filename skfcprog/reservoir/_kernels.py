"""Kernels of the echo state network.

The reservoir's matrix is stored by its wrapped diagonals: unit i listens to the units
i + offset. That is as sparse and as random as scattered links, but needs no gathering.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from skfcprog._utils.jit import borrowed, kernel
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import single_tanh, tanh


class Reservoir(NamedTuple):
    """The state moves to `kept * state + gain * tanh(input @ input_weights + W @ state)`.

    All its numbers have one precision, single or double, in which the kernels then work.
    """

    input_weights: NDArray[Any]
    diagonals: NDArray[Any]
    offsets: NDArray[np.int64]
    kept: Any
    gain: Any


@kernel
def _add_product(
    diagonals: NDArray[Any], offsets: NDArray[np.int64], doubled: NDArray[Any], out: NDArray[Any]
) -> None:
    """Add the reservoir's matrix times the state to `out`.

    `doubled` holds the state twice in a row, so that no diagonal has to wrap.
    """
    for d in range(len(offsets)):
        weights, shifted = borrowed(diagonals)[d], borrowed(doubled)[offsets[d] :]
        for i in range(len(out)):
            out[i] += weights[i] * shifted[i]


@kernel
def _twice(state: NDArray[Any]) -> NDArray[Any]:
    doubled = np.empty(2 * len(state), state.dtype)
    second = doubled[len(state) :]
    for i in range(len(state)):
        doubled[i] = second[i] = state[i]
    return doubled


@kernel
def _update(reservoir: Reservoir, doubled: NDArray[Any], row: NDArray[Any]) -> None:
    """Write the new state into `row`, before the inputs that it ends with."""
    n = len(doubled) // 2
    drive, second = borrowed(row)[:n], borrowed(doubled)[n:]
    for i in range(n):
        drive[i] = 0
    for a in range(len(row) - n):
        weights, value = borrowed(reservoir.input_weights)[a], row[n + a]
        for i in range(n):
            drive[i] += weights[i] * value
    _add_product(reservoir.diagonals, reservoir.offsets, doubled, drive)
    for i in range(n):
        drive[i] = single_tanh(drive[i]) if drive.itemsize == 4 else tanh(drive[i])
    for i in range(n):
        drive[i] = doubled[i] = reservoir.kept * doubled[i] + reservoir.gain * drive[i]
    for i in range(n):
        second[i] = drive[i]


@kernel
def collect_states(reservoir: Reservoir, inputs: FloatArray) -> NDArray[Any]:
    """Drive the reservoir from rest; return a row of states and inputs for each step."""
    n, precision = reservoir.diagonals.shape[1], reservoir.diagonals.dtype
    doubled = np.zeros(2 * n, precision)
    rows = np.empty((len(inputs), n + inputs.shape[1]), precision)
    for k in range(len(inputs)):
        for a in range(inputs.shape[1]):
            rows[k, n + a] = inputs[k, a]
        _update(reservoir, doubled, borrowed(rows)[k])
    return rows


@kernel
def run_free(
    reservoir: Reservoir,
    readout: NDArray[Any],
    state: NDArray[Any],
    lags: FloatArray,
    load: FloatArray,
    bounds: tuple[float, float],
) -> FloatArray:
    """Feed each output back as the newest lag. The inputs are the lags, the load and a 1."""
    doubled, row, outputs = _twice(state), np.ones_like(readout), np.empty(len(load))
    inputs, n_lags = row[len(state) :], len(lags)
    for a in range(n_lags):
        inputs[a] = lags[a]
    for k in range(len(load)):
        for a in range(load.shape[1]):
            inputs[n_lags + a] = load[k, a]
        _update(reservoir, doubled, row)
        output: Any = np.float32(0)  # which widens to the reservoir's precision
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
        _add_product(diagonals, offsets, _twice(basis[k]), vector)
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
