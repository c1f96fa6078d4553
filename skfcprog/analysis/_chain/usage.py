"""How a stack has been used, and under which factors, by operating hour."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skfcprog._signals.counters import count_since_start
from skfcprog._signals.load import peak_current
from skfcprog._utils.robust import robust_spread
from skfcprog._utils.validation import FloatArray
from skfcprog.analysis._settings import Settings
from skfcprog.analysis._signals import find_column, find_signal, floats, logged
from skfcprog.base import RECENT_HOURS
from skfcprog.preprocessing import KINDS, UsageTransformer, sampling_step, too_coarse

# The recent use is compared with at least so many earlier stretches of the same length. It is
# clearly unlike them at so many of their scatters, and so many times more or less.
_EARLIER_STRETCHES, _SCATTERS, _FACTOR = 4, 4.0, 1.5
_SHORTEST_STRETCH = 48.0  # hours; a shorter one shows the day of the week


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
        at_first, at_recent, at_last = self._at(np.array([first, recent_from, last]))
        columns = {
            "total": at_last - at_first,
            "overall": (at_last - at_first) / ((last - first) or np.nan),
            "recent": (at_last - at_recent) / ((last - recent_from) or np.nan),
        }
        return pd.DataFrame(columns, index=self.totals.columns)

    def _changes(self) -> Iterator[tuple[str, float, float]]:
        """Yield each kind whose recent rate is clearly unlike its earlier one, with those two."""
        first, last = self.totals.index[[0, -1]]
        length = min(RECENT_HOURS, (last - first) / (_EARLIER_STRETCHES + 1))
        if length < _SHORTEST_STRETCH:
            return
        edges = last - length * np.arange(int((last - first) / length + 1e-9), -1, -1)
        for name, counts in zip(self.totals, np.diff(self._at(edges), axis=0).T, strict=True):
            usual, recent = float(np.median(counts[:-1])), counts[-1]
            low, high = sorted([usual, recent])
            # Use that has been as regular as a clock still scatters as a count does.
            scatter = max(robust_spread(counts[:-1] - usual), np.sqrt(low + 1))
            if high - low > _SCATTERS * scatter and high > _FACTOR * low:
                yield name, usual / length, recent / length

    def _at(self, hours: FloatArray) -> FloatArray:
        """Return the totals without their resets."""
        totals = self.totals.ffill().bfill().fillna(0)
        counts = (count_since_start(totals[name].to_numpy()) for name in totals)
        return np.transpose([np.interp(hours, totals.index, count) for count in counts])


def usage_at(
    times: FloatArray,
    table: pd.DataFrame,
    hours: FloatArray,
    running: np.ndarray,
    settings: Settings,
) -> Usage | None:
    """Count the use up to each of these operating hours. Totals that the table has are kept."""
    if settings.usage is not None and not len(settings.usage):
        return None
    own = [kind for kind in KINDS if kind in table and table[kind].dtype.kind in "iuf"]
    own += [find_signal(table, name, "usage") for name in settings.usage or () if name not in KINDS]
    rows, time = _last_rows(hours, times), floats(table, "time")
    totals, rated = {}, None
    current = None if "n_curves" in table.attrs else logged(table, "current")
    if current is not None and not set(KINDS) <= set(own):
        rated = settings.rated_current or peak_current(current, running) or None
    if rated and current is not None:
        counts = UsageTransformer()._totals_at(rows, rated, time, hours, current, running)
        totals = dict(zip(KINDS, counts.T, strict=True))
    totals |= {
        name: _latest(table[name], rows).to_numpy(np.float64, na_value=np.nan) for name in own
    }
    if not totals:
        return None
    return Usage(pd.DataFrame(totals, pd.Index(times, name="hours")), rated, sampling_step(time))


def factors_at(
    times: FloatArray,
    table: pd.DataFrame,
    hours: FloatArray,
    running: np.ndarray,
    settings: Settings,
) -> pd.DataFrame:
    """Return each number's mean under load since the time before, and each text's latest value."""
    columns, rows = {}, _last_rows(hours, times)
    for name in (find_column(table, wanted, "factor") for wanted in settings.factors or ()):
        if table[name].dtype.kind not in "iuf":
            columns[name] = _latest(table[name], rows)
            continue
        values = floats(table, name)
        known = running & np.isfinite(values)
        sums, counts = (
            np.diff(np.cumsum(part)[rows], prepend=0)
            for part in (np.where(known, values, 0), known)
        )
        columns[name] = sums / np.where(counts > 0, counts, np.nan)
    return pd.DataFrame(columns, index=range(len(times)))


def _last_rows(hours: FloatArray, times: FloatArray) -> np.ndarray:
    return np.maximum(hours.searchsorted(times + 1e-9, "right") - 1, 0)


def _latest(column: pd.Series, rows: np.ndarray) -> pd.Series:
    """Return the last reading up to each of the rows, if it came after the row before."""
    known = np.flatnonzero(column.notna().to_numpy())
    if not len(known):
        return pd.Series(np.nan, index=range(len(rows)))
    latest = known.searchsorted(rows, "right") - 1
    is_new = np.diff(latest, prepend=-1) > 0
    return column.iloc[known[latest]].reset_index(drop=True).where(is_new)
