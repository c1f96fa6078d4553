"""A fleet's stacks: their courses, their remaining lives, and the failures to expect."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from skfcprog._diagnostics.rates import coarse_course
from skfcprog._records.indicator import Indicator
from skfcprog._utils.series import spread_over
from skfcprog._utils.validation import FloatArray
from skfcprog.distribution import RULDistribution
from skfcprog.plotting._display import (
    ABOVE,
    BLUE,
    GREY,
    INK,
    Display,
    life_label,
    line_style,
    name_rows,
    percent,
)

_POINTS_A_COURSE = 60
_MOST_COURSES = 200
_LONGEST_LABEL = 14


@dataclass(eq=False, repr=False)
class FleetCoursesDisplay(Display):
    """How far each stack has gone from its baseline towards its threshold, by age.

    Parameters
    ----------
    indicators : dict of Indicator
        By stack, such as the `running` or the `history` of a `FleetAnalysis`.
    highlight : list, default=()
        The stacks to draw in colour. The others are grey, and at most 200 of them are drawn.
    time_unit : str, default="operating hours"

    Examples
    --------
    >>> from skfcprog.analysis import Settings, health_indicator
    >>> from skfcprog.datasets import make_stack
    >>> indicators = {"A": health_indicator(make_stack(300, random_state=0), Settings("5%"))}
    >>> FleetCoursesDisplay(indicators, highlight=["A"]).plot().ax_.get_xlabel()
    'Age (operating hours)'
    """

    indicators: Mapping[Any, Indicator]
    _: KW_ONLY
    highlight: Sequence[Any] = ()
    time_unit: str = "operating hours"

    def _draw(self, ax: Axes) -> dict[str, Any]:
        entries = {}
        for k, stack in enumerate(self.highlight):
            course = _course(self.indicators[stack])
            (line,) = ax.plot(
                *course, **line_style(k), linewidth=2, marker="o", markevery=[-1], zorder=3
            )
            entries[str(stack)[-_LONGEST_LABEL:]] = line
        others = [one for stack, one in self.indicators.items() if stack not in self.highlight]
        for indicator in spread_over(others, _MOST_COURSES):
            (entries["Other stacks"],) = ax.plot(*_course(indicator), color=GREY, linewidth=0.8)
        entries["End of life"] = ax.axhline(100, color=INK, linestyle=":")
        ax.set(xlabel=f"Age ({self.time_unit})", ylabel="Way to the end of life (%)")
        ax.set_ylim(top=min(ax.get_ylim()[1], 150))  # a collapse must not flatten the others
        return entries


def _course(indicator: Indicator) -> tuple[FloatArray, FloatArray]:
    age, share = coarse_course(indicator, _POINTS_A_COURSE)
    return age, 100 * share


@dataclass(eq=False, repr=False)
class FleetLivesDisplay(Display):
    """Each stack's median RUL and interval, from the top down in the order given.

    Parameters
    ----------
    lives : dict of RULDistribution
        By stack, such as the `rul` of a `FleetAnalysis`.
    coverage : float, default=0.9
    time_unit : str, default="h"

    Examples
    --------
    >>> lives = {"A": RULDistribution([80, 100, 130]), "B": RULDistribution([300, 400, 600])}
    >>> FleetLivesDisplay(lives).plot().ax_.get_xlabel()
    'Remaining useful life (h)'
    """

    lives: Mapping[Any, RULDistribution]
    _: KW_ONLY
    coverage: float = 0.9
    time_unit: str = "h"

    def _draw(self, ax: Axes) -> dict[str, Any]:
        lives, rows = self.lives.values(), np.arange(len(self.lives))
        lower, upper, median = np.array([(*r.interval(self.coverage), r.median()) for r in lives]).T
        horizon, entries = np.array([rul.horizon for rul in lives]), dict[str, Any]()
        (entries["Median"],) = ax.plot(median, rows, "o", color=INK, markersize=4, zorder=3)
        entries[f"{percent(self.coverage)} interval"] = ax.hlines(
            rows, *np.minimum([lower, upper], horizon), color=BLUE, linewidth=4, alpha=0.6
        )
        if (open_ended := np.isinf(upper)).any():
            (entries["Past the horizon"],) = ax.plot(
                horizon[open_ended], rows[open_ended], ">", color=BLUE
            )
        name_rows(ax, self.lives)
        ax.set_xlabel(life_label(self.time_unit))
        ax.set_xlim(left=0)
        return entries

    def _legend_place(self) -> dict[str, Any]:
        return ABOVE


@dataclass(eq=False, repr=False)
class ExpectedFailuresDisplay(Display):
    """How many of a fleet's stacks will have failed, by the time from now.

    Parameters
    ----------
    failures : DataFrame
        From `skfcprog.analysis.FleetAnalysis.expected_failures`.
    coverage : float, default=0.9
    time_unit : str, default="h"

    Examples
    --------
    >>> failures = pd.DataFrame({"expected": [0, 1.5], "lower": [0, 1], "upper": [0, 2]}, [0, 100])
    >>> ExpectedFailuresDisplay(failures).plot().ax_.get_ylabel()
    'Stacks failed'
    """

    failures: pd.DataFrame
    _: KW_ONLY
    coverage: float = 0.9
    time_unit: str = "h"

    def _draw(self, ax: Axes) -> dict[str, Any]:
        failures, entries = self.failures, dict[str, Any]()
        (entries["Expected"],) = ax.plot(failures["expected"], color=BLUE)
        entries[f"{percent(self.coverage)} band"] = ax.fill_between(
            failures.index, failures["lower"], failures["upper"], color=BLUE, alpha=0.2, linewidth=0
        )
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set(xlabel=f"Time from now ({self.time_unit})", ylabel="Stacks failed")
        return entries
