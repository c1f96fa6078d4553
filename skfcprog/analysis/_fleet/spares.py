"""How many spares a fleet will need, by quarter."""

from collections.abc import Callable, Collection
from datetime import datetime

import numpy as np
import pandas as pd

from skfcprog._fleet.failures import count_failures
from skfcprog._utils.conversion import YEAR
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._life import StackLife

_N_QUARTERS = 8


def spares_by_quarter(
    lives: Collection[StackLife], joint_draws: Callable[[], FloatArray | None]
) -> pd.DataFrame:
    """Count up to the quarter by which all are needed, and no further than was looked."""
    first = next(iter(lives))
    schedule, ends = first.schedule, _quarter_ends(first.schedule.today)
    chances = np.ones((len(lives), len(ends)))
    is_known = np.full(len(ends), first.indicator.time_unit == "h")
    for chance, life in zip(chances, lives, strict=True):
        if life.advice().action != "replace":
            waits = np.array([schedule.wait_until(life, end + schedule.review) for end in ends])
            chance[:] = life.rul.cdf(waits)
            is_known &= (waits <= life.rul.horizon) | (chance == 1)
    is_known[1:] &= (1 - chances).sum(axis=0)[:-1] > (1 - first.settings.coverage) / 2
    if not is_known.any():
        return pd.DataFrame(columns=["expected", "total", "lower", "upper"], index=ends.index[:0])
    counts = count_failures(chances[:, is_known], first.settings.coverage, joint_draws())
    counts = counts.rename(columns={"expected": "total"}).set_axis(ends.index[is_known])
    counts.insert(0, "expected", np.diff(counts["total"], prepend=0))
    return counts


def _quarter_ends(today: datetime | None) -> pd.Series:
    """Return the hours from today to each quarter's end, by its name."""
    if today is None:
        numbers = np.arange(1, _N_QUARTERS + 1)
        return pd.Series(numbers * YEAR / 4, pd.Index(numbers, name="quarter"))
    # A log that ends on a quarter's last day has no use for that quarter.
    now = today.replace(tzinfo=None)
    quarters = pd.period_range(pd.Period(now, "D") + 1, periods=_N_QUARTERS, freq="Q")
    ends = [datetime(one.year, one.month - 2, 1) - now for one in quarters + 1]
    names = pd.Index([f"{one.year} Q{one.quarter}" for one in quarters], name="quarter")
    return pd.Series([end.total_seconds() / 3600 for end in ends], names)
