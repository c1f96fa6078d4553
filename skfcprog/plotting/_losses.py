"""Where a stack's loss is: at which currents, and how much of it comes back."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from skfcprog._diagnostics.losses import LossByCurrent
from skfcprog.analysis import loss_by_current
from skfcprog.base import unwrap
from skfcprog.plotting._display import BLUE, GREY, INK, ORANGE, Display, percent


@dataclass(eq=False, repr=False)
class LossByCurrentDisplay(Display):
    """The polarization curve at the start, now and as forecast.

    Parameters
    ----------
    losses : LossByCurrent

    Examples
    --------
    >>> import numpy as np
    >>> from skfcprog.physics import stack_voltage
    >>> current = np.arange(101.0)
    >>> curves = {t: np.c_[current, stack_voltage(current, t / 1e4)] for t in range(0, 600, 100)}
    >>> LossByCurrentDisplay.from_curves(curves).ax_.get_xlabel()
    'Current (A)'
    """

    losses: LossByCurrent

    @classmethod
    def from_curves(
        cls, curves: Any, ahead: float | None = None, *, ax: Axes | None = None
    ) -> "LossByCurrentDisplay":
        """Draw `skfcprog.analysis.loss_by_current(curves, ahead)`."""
        return cls(loss_by_current(curves, ahead)).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        losses, curves, entries = self.losses, self.losses.curves, dict[str, Any]()
        lines = {
            "start": ("At the start", GREY, "-"),
            "now": (f"Now, {losses.now:,.0f} h", INK, "-"),
            "forecast": (f"Forecast, {losses.then:,.0f} h", BLUE, "--"),
        }
        for column, (label, colour, dash) in lines.items():
            (entries[label],) = ax.plot(curves[column], dash, color=colour, marker="o", ms=3)
        entries[f"{percent(losses.coverage)} band"] = ax.fill_between(
            curves.index, curves["lower"], curves["upper"], color=BLUE, alpha=0.2, linewidth=0
        )
        ax.set(xlabel="Current (A)", ylabel="Voltage (V)")
        return entries


@dataclass(eq=False, repr=False)
class DecompositionDisplay(Display):
    """The irreversible change of an indicator, and the reversible one on top of it.

    Parameters
    ----------
    parts : DataFrame
        The `decomposition_` of a `TrendRecoveryForecaster`.
    xlabel, ylabel : str, optional

    Examples
    --------
    >>> from skfcprog import TrendRecoveryForecaster
    >>> from skfcprog.datasets import make_stack
    >>> log = make_stack(random_state=0)
    >>> model = TrendRecoveryForecaster().fit(log[["time"]], log["voltage"])
    >>> DecompositionDisplay.from_estimator(model).ax_.get_ylabel()
    'Change since the start'
    """

    parts: pd.DataFrame
    _: KW_ONLY
    xlabel: str = "Time (h)"
    ylabel: str = "Change since the start"

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Axes | None = None, **labels: str
    ) -> "DecompositionDisplay":
        """Draw the parts of a fitted `TrendRecoveryForecaster`."""
        forecaster = unwrap(estimator)[0]
        if not hasattr(type(forecaster), "decomposition_"):
            raise ValueError(
                f"{type(forecaster).__name__} does not split the loss; use the default model."
            )
        return cls(forecaster.decomposition_, **labels).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        parts = self.parts.iloc[:: len(self.parts) // 2000 + 1]
        lasting, entries = parts["irreversible"], dict[str, Any]()
        (entries["Irreversible"],) = ax.plot(lasting, color=BLUE)
        entries["Reversible"] = ax.fill_between(
            parts.index,
            lasting,
            lasting + parts["reversible"],
            color=ORANGE,
            alpha=0.6,
            linewidth=0,
        )
        ax.set(xlabel=self.xlabel, ylabel=self.ylabel)
        return entries
