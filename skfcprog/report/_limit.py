"""A threshold as the user gave it, made into a level and a direction."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from skfcprog._utils.validation import FloatArray, check_number, check_option
from skfcprog.base import end_of_life
from skfcprog.report._indicator import FIRST_HOURS, Indicator
from skfcprog.report._settings import Settings
from skfcprog.report._wording import quantity


@dataclass(frozen=True)
class Limit:
    """One stack's end-of-life rule. `loss` is the percentage that gave the level, if one did."""

    level: float
    direction: Literal["down", "up"]
    hold: float
    loss: float | None

    @classmethod
    def of(cls, indicator: Indicator, settings: Settings) -> "Limit":
        check_option(settings.direction, "direction", (None, "down", "up"))
        baseline, given = indicator.baseline, str(settings.threshold).strip()
        number = check_number(float(given.removesuffix("%")), "threshold")
        if not given.endswith("%"):
            direction = settings.direction or ("up" if number > baseline else "down")
            return cls(number, direction, settings.hold, None)
        direction = settings.direction or "down"
        # RPLR is P / P0 - 1, so a share of the power is a share of RPLR + 1.
        size = abs(baseline + (indicator.name == "rplr"))
        if size <= max(np.std(indicator.first_day), np.nanstd(indicator.y) / 2):
            raise ValueError(
                f"{indicator.name!r} starts near 0, so a percentage of it means nothing; give "
                "`threshold=` as a level."
            )
        change = size * check_number(number, "a percentage", above=0) / 100
        level = baseline + change if direction == "up" else baseline - change
        return cls(level, direction, settings.hold, number)

    def beyond(self, values: FloatArray | float) -> np.ndarray:
        """Return which values are at or past the level."""
        return (np.greater_equal if self.direction == "up" else np.less_equal)(values, self.level)

    def reached(self, indicator: Indicator) -> float:
        """Return when the measurements first met the rule, or `inf`."""
        return end_of_life(
            *indicator.measured, self.level, hold=self.hold, direction=self.direction
        )

    def describe(self, indicator: Indicator) -> str:
        """Word the rule, and where a percentage came from."""
        rule = self.rule(indicator.name, quantity(self.level, indicator.unit))
        if self.loss is None:
            return rule
        change = "less" if self.direction == "down" else "more"
        change += " power than at" if indicator.name == "rplr" else " than"
        baseline = quantity(indicator.baseline, indicator.unit)
        start = f"the median of the first {FIRST_HOURS:g} h"
        return f"{rule} ({self.loss:g}% {change} {baseline}, {start})"

    def rule(self, name: str, level: str, time_unit: str = "h") -> str:
        """Word the rule for a level that is already written out."""
        held = f" for {self.hold:g} {time_unit}" if self.hold else ""
        return f"{name} at or {'below' if self.direction == 'down' else 'above'} {level}{held}"
