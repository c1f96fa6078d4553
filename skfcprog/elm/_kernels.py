"""Kernels of the summation-wavelet extreme learning machine, on inputs scaled to [-1, 1]."""

import numpy as np

from skfcprog._utils.jit import kernel
from skfcprog._utils.validation import FloatArray
from skfcprog._utils.vector_math import arcsinh, cos, exp

# The wavelet is centred on the inputs' range, and dilated by a fifth of that range's width.
DILATION = 0.4


@kernel
def _activate(weights: FloatArray, inputs: FloatArray, out: FloatArray) -> None:
    """Write the hidden layer to `out`. `weights` has a row an input, and the biases last."""
    bias = weights[len(inputs)]
    for i in range(len(out)):
        out[i] = bias[i]
    for a in range(len(inputs)):
        row, value = weights[a], inputs[a]
        for i in range(len(out)):
            out[i] += row[i] * value
    for i in range(len(out)):
        dilated = out[i] * (1 / DILATION)
        out[i] = 0.5 * (arcsinh(out[i]) + cos(5 * dilated) * exp(-0.5 * dilated * dilated))


@kernel
def hidden_layer(weights: FloatArray, inputs: FloatArray) -> FloatArray:
    """Return the nodes' outputs, a row for each row of inputs."""
    hidden = np.empty((len(inputs), weights.shape[1]))
    for k in range(len(inputs)):
        _activate(weights, inputs[k], hidden[k])
    return hidden


@kernel
def _dot(first: FloatArray, second: FloatArray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@kernel
def _median(values: FloatArray) -> float:
    """Return the median of a few values by insertion, which compiles faster than NumPy's."""
    ordered = values.copy()
    for k in range(1, len(ordered)):
        value, i = ordered[k], k
        while i and ordered[i - 1] > value:
            ordered[i] = ordered[i - 1]
            i -= 1
        ordered[i] = value
    return 0.5 * (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2])


@kernel
def _learn_row(inverse: FloatArray, readout: FloatArray, hidden: FloatArray, error: float) -> None:
    """Update a ridge readout and its inverse Gram matrix for one more row (Sherman-Morrison)."""
    spread = np.empty(len(hidden))
    for a in range(len(hidden)):
        spread[a] = _dot(inverse[a], hidden)
    weight = 1 / (1 + _dot(spread, hidden))
    for a in range(len(hidden)):
        row, gain = inverse[a], spread[a] * weight
        readout[a] += gain * error
        for i in range(len(hidden)):
            row[i] -= gain * spread[i]


@kernel
def run_free(
    weights: FloatArray,
    readouts: FloatArray,
    inverses: FloatArray,
    lags: FloatArray,
    known: FloatArray,
    n_groups: int,
    limit: float,
) -> FloatArray:
    """Return each group's median at each step; the inputs are the lags, then a row of `known`.

    Without `inverses`, each network feeds on its own output. With them, all feed on the median
    of the groups and learn from it, which changes `readouts` and `inverses`.
    """
    n_networks, n_lags, size = len(weights), len(lags), len(weights) // n_groups
    inputs = np.empty((n_networks, n_lags + known.shape[1]))
    hidden, raw, outputs = np.empty(readouts.shape), np.empty(n_networks), np.empty(n_networks)
    groups = np.empty((len(known), n_groups))
    for m in range(n_networks):
        for a in range(n_lags):
            inputs[m, a] = lags[a]
    for k in range(len(known)):
        for m in range(n_networks):
            for a in range(known.shape[1]):
                inputs[m, n_lags + a] = known[k, a]
            _activate(weights[m], inputs[m], hidden[m])
            raw[m] = _dot(hidden[m], readouts[m])
            outputs[m] = min(max(raw[m], -limit), limit)
        for g in range(n_groups):
            groups[k, g] = _median(outputs[g * size : (g + 1) * size])
        agreed = _median(groups[k])
        for m in range(n_networks):
            for a in range(n_lags - 1):
                inputs[m, a] = inputs[m, a + 1]
            inputs[m, n_lags - 1] = agreed if len(inverses) else outputs[m]
            if len(inverses):
                _learn_row(inverses[m], readouts[m], hidden[m], agreed - raw[m])
    return groups
