"""The voltage model of a stack, and the health indicators that follow from it."""

from skfcprog.physics._polarization import PolarizationCurve, fit_polarization, soh_from_curves
from skfcprog.physics._voltage import stack_voltage

# isort: split
# For the other packages alone: what is not in `__all__` may change.
from skfcprog.physics._polarization import curve_points

__all__ = ["PolarizationCurve", "fit_polarization", "soh_from_curves", "stack_voltage"]
