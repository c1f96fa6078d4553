"""How a stack has been used, by operating hour."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from skfcprog._signals.counters import count_since_start
from skfcprog._utils.validation import FloatArray
from skfcprog.base import RECENT_HOURS
from skfcprog.preprocessing import too_coarse


@dataclass(frozen=True, eq=False, repr=False)
class Usage:
    """A stack's use, as `UsageTransformer` counts it.

    Attributes
    ----------
    totals : DataFrame
        The running total of each kind of use and of the user's own counters, by operating hour.
    rated_current : float or None
        In A; None if the use was not counted from the current here.
    step : float
        The usual hours between the log's rows.
    """

    totals: pd.DataFrame
    rated_current: float | None
    step: float

    @property
    def too_coarse(self) -> list[str]:
        """The counts that are too low, as the log's rows lie too far apart."""
        return too_coarse(self.step) if self.rated_current else []

    def summary(self) -> pd.DataFrame:
        """Return each kind's `total`, and its mean an operating hour: `overall` and `recent`."""
        first, last = self.totals.index[[0, -1]]
        recent_from = max(first, last - RECENT_HOURS)
        at_first, at_recent, at_last = totals_at(self, np.array([first, recent_from, last]))
        columns = {
            "total": at_last - at_first,
            "overall": (at_last - at_first) / ((last - first) or np.nan),
            "recent": (at_last - at_recent) / ((last - recent_from) or np.nan),
        }
        return pd.DataFrame(columns, index=self.totals.columns)


def totals_at(usage: Usage, hours: FloatArray) -> FloatArray:
    """Return the totals at these operating hours, without their resets."""
    totals = usage.totals.ffill().bfill().fillna(0)
    counts = (count_since_start(totals[name].to_numpy()) for name in totals)
    return np.transpose([np.interp(hours, totals.index, count) for count in counts])
