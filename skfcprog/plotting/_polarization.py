"""Polarization curves over a stack's life."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from skfcprog.physics import PolarizationCurve, curve_points, fit_polarization
from skfcprog.plotting._display import Display, line_style

_MAX_MARKERS = 150


@dataclass(eq=False, repr=False)
class PolarizationDisplay(Display):
    """Measured polarization curves and their fits, from dark to light in the order given.

    Parameters
    ----------
    curves : dict
        From hours, or a name, to a curve as `fit_polarization` takes it.
    fits : dict of PolarizationCurve, optional
        With the same keys.

    Examples
    --------
    >>> from skfcprog.physics import stack_voltage
    >>> current = np.arange(101.0)
    >>> curves = {t: np.column_stack([current, stack_voltage(current, t / 1e4)]) for t in (0, 500)}
    >>> display = PolarizationDisplay.from_curves(curves)
    >>> [text.get_text() for text in display.ax_.get_legend().get_texts()]
    ['0 h', '500 h']
    """

    curves: Mapping[Any, Any]
    fits: Mapping[Any, PolarizationCurve] | None = None

    @classmethod
    def from_curves(
        cls, curves: Any, *, model: str | None = "physical", ax: Axes | None = None
    ) -> "PolarizationDisplay":
        """Draw one curve or a dict of them, each with a fit of `model` unless that is None."""
        if not isinstance(curves, Mapping) or "current" in curves:
            curves = {"Measured": curves}
        if model is None:
            return cls(curves).plot(ax)
        fits = {key: fit_polarization(curve, model=model) for key, curve in curves.items()}
        return cls(curves, fits).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        colours = colormaps["viridis"](np.linspace(0, 0.85, len(self.curves)))
        for index, (key, curve) in enumerate(self.curves.items()):
            points, colour = curve_points(curve), colours[index]
            points = points[:, :: points.shape[1] // _MAX_MARKERS + 1]
            artists = ax.plot(*points, ".", color=colour, markersize=3, alpha=0.6)
            if self.fits:
                current = np.linspace(*self.fits[key].current_range, 200)
                style = line_style(index)
                style.update(color=colour, linewidth=1)
                artists += ax.plot(current, self.fits[key].voltage(current), **style)
            entries[f"{float(key):g} h" if isinstance(key, Real) else str(key)] = tuple(artists)
        ax.set(xlabel="Current (A)", ylabel="Stack voltage (V)")
        return entries
