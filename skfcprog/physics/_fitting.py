"""Least-squares fits of a polarization sweep that leave out its off-curve segments."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation
from scipy.optimize import least_squares, nnls

from skfcprog._utils.validation import FloatArray

_N_BINS = 100
_MIN_BINS = 5
# Shares of the highest current: under the first the relative loss is ill-defined, and the second
# is the exchange current of a cell swept to about 1 A/cm².
_NEAR_ZERO = 0.05
_EXCHANGE = 1e-3


def on_curve_bins(current: FloatArray, voltage: FloatArray) -> pd.DataFrame:
    """Return the median `current` and `voltage`, and the `low` and `high` current, of each bin.

    Bins make a long dwell at one current count once. Those off the physical curve are dropped.
    """
    top = current.max(initial=0)
    loaded = (current > 0) & (current >= _NEAR_ZERO * top) & (voltage > 0)
    points = pd.DataFrame({"current": current[loaded], "voltage": voltage[loaded]})
    groups = points.groupby(np.ceil(points["current"] / top * _N_BINS).to_numpy())
    bins = groups.median().assign(low=groups["current"].min(), high=groups["current"].max())
    if len(bins) < _MIN_BINS or bins["low"].min() > 0.8 * top:
        raise ValueError(
            f"A polarization curve needs a positive voltage at {_MIN_BINS} or more currents, "
            f"spread over a fifth of the highest or more; got {len(bins)} up to {top:g} A."
        )
    if np.corrcoef(bins["current"].rank(), bins["voltage"].rank(method="first"))[0, 1] > 0:
        raise ValueError("The voltage does not fall with the current: not a polarization curve.")
    if len(bins) < 4 * _MIN_BINS:  # too few to tell a stray point from the curve's shape
        return bins
    return bins[_inliers(bins["current"].to_numpy() / top, bins["voltage"].to_numpy())]


def _inliers(load: FloatArray, voltage: FloatArray) -> NDArray[np.bool_]:
    """Least trimmed squares, with each quarter of the sweep left out in turn."""
    rank, trials = np.linspace(0, 1, len(load)), []
    for centre in np.linspace(0.12, 0.88, 17):
        keep = outside = np.abs(rank - centre) > 0.125
        for _ in range(3):
            error = np.abs(_solve(load, voltage, keep, n_exponents=7)[2])
            keep = outside & (error <= np.quantile(error[outside], 0.9))
        trials.append((np.mean(error[keep] ** 2), keep, error))
    _, keep, error = min(trials, key=lambda trial: trial[0])
    # Take back what was trimmed from the curve itself, but only next to what is kept: further
    # out, the extrapolation may cross a stray segment.
    for _ in range(15):
        close = error <= max(6 * np.median(error), 0.003 * np.median(voltage))
        keep = close & binary_dilation(keep, iterations=2)
        error = np.abs(_solve(load, voltage, keep)[2])
    return keep


def _solve(
    load: FloatArray, voltage: FloatArray, keep: NDArray[np.bool_] | slice, n_exponents: int = 49
) -> tuple[FloatArray, float, FloatArray]:
    """Return the linear coefficients, the mass-transport exponent and every residual."""
    fits = []
    for exponent in np.linspace(2, 14, n_exponents):
        losses = [load, np.log(load / _EXCHANGE), np.exp(exponent * (load - 1))]
        design = np.column_stack([np.ones_like(load), *np.negative(losses)])
        coefficients, misfit = nnls(design[keep], voltage[keep], maxiter=200)
        fits.append((misfit, coefficients, float(exponent), voltage - design @ coefficients))
    return min(fits, key=lambda fit: fit[0])[1:]


def fit_physical(bins: pd.DataFrame, current: FloatArray, voltage: FloatArray) -> dict[str, float]:
    """Return the keywords of `stack_voltage` for the whole stack as one cell of 1 cm²."""
    top = bins["high"].max()
    (open_circuit, ohmic, tafel, transport), exponent, _ = _solve(
        bins["current"].to_numpy() / top, bins["voltage"].to_numpy(), slice(None)
    )
    exchange = _EXCHANGE * top
    # Under load only E + A ln(I0) shows, so E itself is read at the open circuit if there is one.
    at_rest = voltage[(np.abs(current) <= exchange) & (voltage > bins["voltage"].max())]
    if len(at_rest) and abs(shift := np.median(at_rest) - open_circuit) < 3.5 * tafel:
        open_circuit, exchange = open_circuit + shift, exchange * np.exp(-shift / tafel)
    return {
        "open_circuit_voltage": float(open_circuit),
        "resistance": float(ohmic / top),
        "tafel_slope": float(tafel),
        "exchange_density": float(exchange),
        "m1": float(transport * np.exp(-exponent)),
        "m2": float(exponent / top),
    }


def fit_sine(bins: pd.DataFrame) -> dict[str, float]:
    """Return a, b and c of the power `a sin(b I + c)`."""
    top, power = bins["high"].max(), (bins["current"] * bins["voltage"]).to_numpy()
    load, peak = bins["current"].to_numpy() / top, power.max()
    a, b, c = least_squares(lambda p: p[0] * np.sin(p[1] * load + p[2]) - power / peak, [1, 1, 0]).x
    return {"a": float(a * peak), "b": float(b / top), "c": float(c)}
