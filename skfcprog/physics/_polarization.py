"""A fitted polarization curve, and the losses measured against it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skfcprog._utils.conversion import as_floats
from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.physics._fitting import fit_physical, fit_sine, on_curve_bins
from skfcprog.physics._voltage import stack_voltage


@dataclass(frozen=True)
class PolarizationCurve:
    """A stack's voltage against its current, as `fit_polarization` returns it.

    Every method gives NaN for a current outside `current_range`, give or take 1%.

    Attributes
    ----------
    model : {"physical", "sine"}
    parameters : dict
        For "physical", the keywords of `stack_voltage` with `n_cells=1` and `area=1`: they
        describe the whole stack, in V, Ω and A. For "sine", `a` (W), `b` (1/A) and `c`.
    current_range : tuple of float
        The lowest and highest current fitted, in A.
    rmse : float
        Of the fit, in V, over the currents that were on the curve.

    Examples
    --------
    >>> new = PolarizationCurve("sine", {"a": 861.9, "b": 0.007438, "c": 0.003801}, (10, 170))
    >>> new.rplr(current=[100, 0], voltage=[5.6, 7.9]).round(3)
    array([-0.044,    nan])
    """

    model: str
    parameters: dict[str, float]
    current_range: tuple[float, float]
    rmse: float = float("nan")

    def __post_init__(self) -> None:
        check_option(self.model, "model", ("physical", "sine"))

    def voltage(self, current: ArrayLike) -> FloatArray:
        """Return the curve's voltage in V, at a current in A."""
        load = np.abs(as_floats(current, "current"))
        low, high = self.current_range
        load = np.where((load > 0.99 * low) & (load <= 1.01 * high), load, np.nan)
        if self.model == "physical":
            return stack_voltage(load, n_cells=1, area=1, **self.parameters)
        a, b, c = (self.parameters[name] for name in "abc")
        return a * np.sin(b * load + c) / load

    def rplr(self, current: ArrayLike, voltage: ArrayLike) -> FloatArray:
        """Return the relative power-loss rate `(P - P0) / P0` of Hua et al. (2021).

        It is 0 on this curve and negative below it.
        """
        return as_floats(voltage, "voltage") / self.voltage(current) - 1

    def soh(self, current: ArrayLike, voltage: ArrayLike) -> FloatArray:
        """Return the γ of Zhang et al. (2019) that moves this curve to each operating point.

        It is 0 on this curve and positive below it.
        """
        if self.model != "physical":
            raise ValueError("SOH needs the open-circuit voltage and resistance: model='physical'.")
        ohmic = self.parameters["resistance"] * np.abs(np.asarray(current, dtype=np.float64))
        loss = self.voltage(current) - as_floats(voltage, "voltage")
        return loss / (self.parameters["open_circuit_voltage"] + ohmic)


def fit_polarization(curve: Any, *, model: str = "physical") -> PolarizationCurve:
    """Fit a measured polarization curve.

    Empty cells and currents under 5% of the highest are left out. So are off-curve segments
    that span up to a fifth of the sweep, if it has 20 or more currents.

    Parameters
    ----------
    curve : DataFrame or array-like of shape (n, 2)
        `current` (A), of either sign, and `voltage` (V), in any row order.
    model : {"physical", "sine"}, default="physical"
        The equation of `stack_voltage`, or the power `a sin(b I + c)` that matches the
        constants of Hua et al. (2021).

    Examples
    --------
    >>> current = np.arange(101.0)
    >>> new = fit_polarization(np.column_stack([current, stack_voltage(current)]))
    >>> round(float(new.voltage(70)), 3), round(float(new.soh(70, 2.384)), 2)
    (3.286, 0.15)
    """
    current, voltage = curve_points(curve)
    bins = on_curve_bins(current, voltage)
    parameters = fit_physical(bins, current, voltage) if model == "physical" else fit_sine(bins)
    span = float(bins["low"].min()), float(bins["high"].max())
    fitted = PolarizationCurve(model, parameters, span)
    errors = fitted.voltage(bins["current"]) - bins["voltage"].to_numpy()
    return replace(fitted, rmse=float(np.sqrt(np.mean(errors**2))))


def soh_from_curves(curves: Mapping[float, Any]) -> pd.DataFrame:
    """Return the degradation γ at each polarization curve of a stack, against the earliest.

    Each curve is fitted, and γ is averaged over the currents it shares with the earliest.

    Parameters
    ----------
    curves : dict
        From the time in hours to a curve as `fit_polarization` takes it.

    Returns
    -------
    DataFrame
        `time` (h) and `soh`, sorted by time.

    Examples
    --------
    >>> current = np.arange(101.0)
    >>> curves = {t: np.column_stack([current, stack_voltage(current, t / 1e4)]) for t in (0, 500)}
    >>> soh_from_curves(curves).round(3)
        time   soh
    0    0.0  0.00
    1  500.0  0.05
    """
    if not isinstance(curves, Mapping) or not curves:
        raise ValueError("curves must be a dict from hours to polarization curves, not empty.")
    fits = {}
    for time, curve in curves.items():
        try:
            fits[check_number(time, "its time")] = fit_polarization(curve)
        except ValueError as error:
            raise ValueError(f"The curve at {time!r} h: {error}") from error
    new, rows = fits[min(fits)], []
    for time in sorted(fits):
        current = np.linspace(*fits[time].current_range, 200)
        gamma = new.soh(current, fits[time].voltage(current))
        if np.isnan(gamma).all():
            raise ValueError(f"The curve at {time:g} h shares no current with the earliest one.")
        rows.append((time, np.nanmean(gamma)))
    return pd.DataFrame(rows, columns=["time", "soh"])


def curve_points(curve: Any) -> FloatArray:
    expected = "A polarization curve must have the numeric columns 'current' and 'voltage'"
    try:
        if hasattr(curve, "columns") or isinstance(curve, Mapping):
            if not {"current", "voltage"} <= set(getattr(curve, "columns", curve)):
                raise ValueError(f"it has {list(getattr(curve, 'columns', curve))}")
            curve = np.column_stack([curve["current"], curve["voltage"]])
        points = as_floats(curve, "curve")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{expected}: {error}.") from error
    if points.ndim != 2 or points.shape[1] != 2:
        raise ValueError(f"{expected}, or the shape (n, 2); got the shape {points.shape}.")
    current, voltage = points[np.isfinite(points).all(axis=1)].T
    return np.array([-current if current.sum() < 0 else current, voltage])
