"""What costs a fleet life, and what another use would give."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from skfcprog._utils.text import printable
from skfcprog._utils.validation import check_option
from skfcprog.base import unwrap
from skfcprog.distribution import RULDistribution
from skfcprog.plotting._display import (
    ABOVE,
    BLUE,
    GREY,
    INK,
    ORANGE,
    Display,
    life_label,
    name_rows,
    percent,
)

# By kind: the axis label, the factor on the values, and the value that means no effect.
_KINDS = {
    "usage": ("Share of the fleet's wear (%)", 100, 0),
    "group": ("Life over the first group's", 1, 1),
    "temperature": ("Activation energy (eV)", 1, 0),
    "slope": ("Change in log life per unit", 1, 0),
}


@dataclass(eq=False, repr=False)
class EffectsDisplay(Display):
    """A fleet's effects of one kind, with their 90% intervals.

    Parameters
    ----------
    effects : DataFrame
        As `PopulationRegressor.effects_`.
    kind : {"usage", "group", "temperature", "slope"}, optional
        By default that of the first effect.

    Examples
    --------
    >>> row = {"name": "starts", "kind": "usage", "value": 0.3, "lower": 0.2, "upper": 0.4}
    >>> EffectsDisplay(pd.DataFrame([row])).plot().ax_.get_xlabel()
    "Share of the fleet's wear (%)"
    """

    effects: pd.DataFrame
    kind: str | None = None

    @classmethod
    def from_estimator(
        cls, estimator: Any, kind: str | None = None, *, ax: Axes | None = None
    ) -> "EffectsDisplay":
        """Plot those of a fitted `PopulationRegressor`, or of a pipeline that ends in one."""
        return cls(unwrap(estimator)[0].effects_, kind).plot(ax)

    def _draw(self, ax: Axes) -> dict[str, Any]:
        if self.effects.empty:
            raise ValueError("There is no effect to plot; fit the model with usage or factors.")
        kind = self.kind or self.effects["kind"].iloc[0]
        check_option(kind, "kind", tuple(self.effects["kind"].unique()))
        label, factor, no_effect = _KINDS[kind]
        shown = self.effects[self.effects["kind"] == kind]
        value, lower, upper = factor * shown[["value", "lower", "upper"]].to_numpy().T
        rows, entries = np.arange(len(shown)), dict[str, Any]()
        ax.axvline(no_effect, color=GREY, linewidth=0.8)
        (entries["Estimate"],) = ax.plot(value, rows, "o", color=INK, markersize=5, zorder=3)
        entries["90% interval"] = ax.hlines(rows, lower, upper, color=BLUE, linewidth=6, alpha=0.6)
        names = [printable(str(name)).replace("_", " ") for name in shown["name"]]
        ax.set_yticks(rows, names, parse_math=False)
        ax.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
        return entries

    def _legend_place(self) -> dict[str, Any]:
        return ABOVE


@dataclass(eq=False, repr=False)
class WhatIfDisplay(Display):
    """Each stack's RUL under its recent use, beside that under another.

    Parameters
    ----------
    present, supposed : dict of RULDistribution
        By stack, such as the `operating_rul` and the `what_if` of a `FleetAnalysis`.
    coverage : float, default=0.9
    time_unit : str, default="h"

    Examples
    --------
    >>> lives = [{"A": RULDistribution([k, 2 * k, 3 * k])} for k in (100, 150)]
    >>> WhatIfDisplay(*lives).plot().ax_.get_xlabel()
    'Remaining useful life (h)'
    """

    present: Mapping[Any, RULDistribution]
    supposed: Mapping[Any, RULDistribution]
    _: KW_ONLY
    coverage: float = 0.9
    time_unit: str = "h"

    def _draw(self, ax: Axes) -> dict[str, Any]:
        entries = {}
        cases = ("As of late", self.present, BLUE, -0.17), ("What if", self.supposed, ORANGE, 0.17)
        for label, by_stack, colour, offset in cases:
            lives = [by_stack[stack] for stack in self.present]
            rows = np.arange(len(lives)) + offset
            ends = [np.minimum(rul.interval(self.coverage), rul.horizon) for rul in lives]
            bars = ax.hlines(rows, *np.transpose(ends), color=colour, linewidth=3, alpha=0.7)
            ax.plot([rul.median() for rul in lives], rows, "o", color=INK, markersize=3)
            entries[f"{label}, with its {percent(self.coverage)} interval"] = bars
        name_rows(ax, self.present)
        ax.set_xlabel(life_label(self.time_unit))
        ax.set_xlim(left=0)
        return entries

    def _legend_place(self) -> dict[str, Any]:
        return ABOVE
