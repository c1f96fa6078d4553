"""Signs that a log's rows are not what the chain took them for."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from skfcprog._signals.counters import is_reset
from skfcprog._signals.headings import is_an_hour_meter
from skfcprog._utils.series import sample_where
from skfcprog.analysis._chain.steps import runs_by_its_own_clock
from skfcprog.analysis._indicator import Indicator
from skfcprog.analysis._signals import floats, logged

# So many of the rows are under this share of the voltage's high value, and it follows the load.
_SHARE_OF_ROWS = 0.03
_LOW_VOLTAGE = 0.7
_RISES_WITH = 0.5
# An hour meter and the counted hours may differ by this share.
_METER_TOLERANCE = 0.15


def doubts_about_the_rows(indicator: Indicator) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Yield the code, the reason and the facts of each."""
    if _are_means_over_stops(indicator):
        yield "invalid-readings", "means-over-stops", {}
    table, counted = indicator.table, float(np.ptp(indicator.clock.hours))
    names = [] if runs_by_its_own_clock(table) else table.select_dtypes("number").columns
    for name in (
        name for name in names if name != "operating_hours" and is_an_hour_meter(str(name))
    ):
        readings = sample_where(floats(table, name), indicator.running)
        if len(readings) > 1 and not is_reset(readings).any():
            metered = float(np.ptp(readings))
            if 0 < metered < (1 - _METER_TOLERANCE) * counted:
                yield "pause", "hour-meter", {"name": name, "metered": metered, "counted": counted}
                return


def _are_means_over_stops(indicator: Indicator) -> bool:
    """In those, the voltage rises with the current, and far more than an electrolyser's does."""
    voltage, current = (logged(indicator.table, name) for name in ("voltage", "current"))
    if voltage is None or current is None:
        return False
    both = indicator.running & ~np.isnan(voltage) & ~np.isnan(current)
    volts, amperes = (np.abs(sample_where(column, both)) for column in (voltage, current))
    if not len(volts) or np.mean(volts < _LOW_VOLTAGE * np.quantile(volts, 0.95)) < _SHARE_OF_ROWS:
        return False
    return bool(np.ptp(amperes) > 0 and np.corrcoef(volts, amperes)[0, 1] > _RISES_WITH)
